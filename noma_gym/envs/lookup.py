"""Finds what stands behind a wrapped, vector or SB3 env."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from noma_gym.checks import InputError
from noma_gym.config import Scenario, is_plain, problem_fields
from noma_gym.hetnet.simulation import Simulator
from noma_gym.kinds import own_spaces

NOT_ASSIGNABLE = (
    "An env's scenario cannot be assigned. Call change_scenario(field=value), or on an SB3 vector "
    'env, env_method("change_scenario", field=value).'
)


def _differ(shown: Any, played: Scenario) -> bool:
    """Only plain fields count, since copies of others from another process need not be equal."""
    plain = (name for name in problem_fields(played) if is_plain(getattr(played, name)))
    return type(shown) is type(played) and any(
        repr(getattr(shown, name)) != repr(getattr(played, name)) for name in plain
    )


def scenario_of(env: Any) -> Scenario:
    """The scenario behind any wrapped, vector or SB3 env of this package."""
    inner = getattr(env, "unwrapped", env)
    if hasattr(type(inner), "change_scenario"):
        return inner._played_scenario
    try:
        ask = env.get_attr if hasattr(env, "get_attr") else inner.call
        shown, played = ask("scenario"), ask("_played_scenario")
    except AttributeError:
        raise InputError(f"Expected a noma-gym env, not {env!r}. Pass gym.make's result.") from None
    if any(map(_differ, shown, played)):
        raise InputError(f"set_attr changed only a wrapper. {NOT_ASSIGNABLE}")
    return played[0]


def simulator_of(env: Any) -> Simulator:
    """The live simulator behind a single env or one of the native vector envs."""
    inner = getattr(env, "unwrapped", env)
    if len(getattr(inner, "envs", ())) == 1:
        return simulator_of(inner.envs[0])
    if not hasattr(inner, "_simulator"):
        raise InputError(f"Expected an env from gym.make or gym.make_vec, not {env!r}.")
    return inner._simulator


def has_simulator(env: Any) -> bool:
    try:
        simulator_of(env)
    except InputError:
        return False
    return True


def id_of(env: Any) -> str | None:
    """The registered id that an env was made from, if any."""
    spec = getattr(getattr(env, "unwrapped", env), "spec", None)
    if spec is None and hasattr(env, "get_attr"):
        spec = env.get_attr("spec")[0]
    elif spec is None and hasattr(env, "call"):
        spec = env.call("spec")[0]
    return spec.id if spec else None


def layers_of(env: Any) -> Iterator[Any]:
    """An env and everything that it wraps, through vector envs to the first of their envs."""
    while env is not None:
        yield env
        own = vars(env)
        env = own.get("env", own.get("venv", (own.get("envs") or [None])[0]))


def has_wrapper(env: Any, kind: Any) -> bool:
    return any(isinstance(layer, kind) for layer in layers_of(env))


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The observation and action spaces of one env of ``env``, as its wrappers leave them."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def same_space(first: Any, second: Any) -> bool:
    """Whether two spaces hold the same values, whatever their number type."""
    if isinstance(first, spaces.Box) and isinstance(second, spaces.Box):
        alike = first.shape == second.shape
        return alike and np.allclose([first.low, first.high], [second.low, second.high])
    return first == second


def check_unwrapped_spaces(env: Any, user: str, actions: Any = None) -> None:
    """Refuse an env whose wrappers change what an observation or an action means.

    ``actions`` is the space that the ``user`` acts in, if that is not the env's own.
    """
    if hasattr(env, "possible_agents"):
        return
    (seen, acts), (own_seen, own_acts) = spaces_of(env), own_spaces(scenario_of(env))
    own_acts = own_acts if actions is None else actions
    # ClipAction only widens the space, and the env clips as it does.
    unbounded = (
        isinstance(acts, spaces.Box) and acts.shape == own_acts.shape and np.isinf(acts.high).all()
    )
    if not same_space(seen, own_seen) or any(vars(x).get("norm_obs") for x in layers_of(env)):
        raise InputError(
            f"{user} reads the env's own observation, and a wrapper changes it. Do not normalise "
            "it, stack it or use Compact: take that wrapper off."
        )
    if not (unbounded or same_space(acts, own_acts)):
        raise InputError(
            f"{user} gives the env's own actions, and a wrapper such as RescaleAction changes "
            "their meaning. Take that wrapper off."
        )
