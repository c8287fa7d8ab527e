"""Finds what stands behind a wrapped, vector or SB3 env."""

from typing import Any

from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.simulation import Simulator


def scenario_of(env: Any) -> Scenario:
    """The scenario behind any wrapped, vector or SB3 env of this package."""
    if isinstance(env, Scenario):
        return env
    inner = getattr(env, "unwrapped", env)
    if "scenario" in vars(inner):
        return inner.scenario
    try:
        return (env.get_attr if hasattr(env, "get_attr") else inner.call)("scenario")[0]
    except AttributeError:
        raise InputError(f"Expected a noma-gym env, not {env!r}. Pass gym.make's result.") from None


def simulator_of(env: Any) -> Simulator:
    """The live simulator behind a single env or one of the native vector envs."""
    inner = getattr(env, "unwrapped", env)
    if len(getattr(inner, "envs", ())) == 1:
        return simulator_of(inner.envs[0])
    if not hasattr(inner, "_simulator"):
        raise InputError(f"Expected an env from gym.make or gym.make_vec, not {env!r}.")
    return inner._simulator


def id_of(env: Any) -> str | None:
    """The registered id that an env was made from, if any."""
    spec = getattr(getattr(env, "unwrapped", env), "spec", None)
    if spec is None and hasattr(env, "get_attr"):
        spec = env.get_attr("spec")[0]
    elif spec is None and hasattr(env, "call"):
        spec = env.call("spec")[0]
    return spec.id if spec else None
