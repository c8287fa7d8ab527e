"""Readies a user's own SB3 model for an env. Opening a zip unpickles it, which can run any code."""

import inspect
import pickle
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.save_util import load_from_zip_file

from agents.networks import known_radio, layout_of
from agents.policies import ClusterPolicy, ClusterSacPolicy, ClusterTd3Policy, RunPolicy
from agents.storage.fit import OWN_METHOD, check_fit
from agents.storage.loading import built, with_its_memory
from agents.storage.runs import read_zip_record
from agents.storage.spaces import Wrapped, could_be_seen, wrapper_for
from noma_gym.checks import InputError
from noma_gym.config import ProblemScenario, Scenario
from noma_gym.envs import layers_of
from noma_gym.kinds import allocates, kind_of, own_spaces

_ANY_SIZE = (ClusterPolicy, RunPolicy, ClusterSacPolicy, ClusterTd3Policy)


def _read(path: Path) -> tuple[dict[str, Any], Any]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Could not deserialize")  # a schedule is not needed
            data, parameters, _ = load_from_zip_file(path, device="cpu")
        if not data or "policy_class" not in data:
            raise ValueError("it names no policy that can be imported")
        return data, parameters["policy"]
    except (ValueError, KeyError, RuntimeError, EOFError, pickle.UnpicklingError) as error:
        raise InputError(
            f"{path} is not an SB3 model ({error}). Save it with model.save."
        ) from error


def _was_normalised(data: dict[str, Any], wrapper: Any, scenario: Scenario) -> bool:
    """Whether a model's last observations show the mark of VecNormalize."""
    if data.get("_last_original_obs") is None:
        return False
    # It was given a new env, or any observation is possible. Only VecNormalize gives PPO the other.
    if data["_last_obs"] is None or isinstance(scenario, ProblemScenario):
        return "buffer_size" not in data
    return not could_be_seen(data["_last_obs"], data["observation_space"], wrapper, scenario)


def _warn_of_lost_statistics(name: str) -> None:
    warnings.warn(
        f"{name} was trained under VecNormalize, whose statistics it does not hold, so these "
        "scores are wrong if it scaled observations. Give it a wrap method that applies them. "
        f"{OWN_METHOD}",
        stacklevel=3,
    )


def _warn_of_a_lost_mask(name: str, model: Any, scenario: Scenario) -> None:
    """A model that takes masks cannot have been trained without one."""
    if "action_masks" not in inspect.signature(model.predict).parameters:
        return
    layers = list(layers_of(getattr(model, "env", None)))[:-1]
    is_a_wrappers = any("action_masks" in vars(type(x)) for x in layers)
    if is_a_wrappers or not kind_of(scenario).offers("action_masks"):
        warnings.warn(
            f"{name} was trained with an action mask that it does not hold, so these scores are "
            f"wrong. Give it a wrap method that adds the mask. {OWN_METHOD}",
            stacklevel=3,
        )


def _resized(policy: Any, scenario: Scenario) -> Any:
    """Our networks serve any number of users and cells, and are told the radio."""
    if type(policy) not in _ANY_SIZE or not allocates(scenario):
        return policy
    wanted = own_spaces(scenario)
    if not layout_of(policy.observation_space, policy.action_space).like(layout_of(*wanted)):
        return policy
    options = policy._get_constructor_parameters()
    del options["observation_space"], options["action_space"], options["lr_schedule"]
    if options.get("radio"):
        options["radio"] = known_radio(scenario)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This policy has its own network")  # SB3 lists them all
        return built(type(policy), wanted, options, policy.state_dict())


def ready_model(name: str, model: Any, scenario: Scenario, owner: Any = None) -> Wrapped:
    """An SB3 model or policy in memory, with the wrapper of ours that its spaces show.

    ``owner`` is the model itself, or the one that holds the policy, if it is known.
    """
    policy = getattr(model, "policy", model)
    resized = _resized(policy, scenario)
    wrapper = wrapper_for(name, resized.observation_space, resized.action_space, scenario)
    statistics = None if owner is None else owner.get_vec_normalize_env()
    if owner is None and not (type(policy) in _ANY_SIZE or hasattr(policy, "is_from_a_file")):
        warnings.warn(
            f"{name} is a policy without its model, so these scores are wrong if it was trained "
            "under VecNormalize. Give the model.",
            stacklevel=2,
        )
    elif owner and not statistics and _was_normalised(vars(owner), wrapper, scenario):
        _warn_of_lost_statistics(name)
    _warn_of_a_lost_mask(name, owner or model, scenario)
    normalise = statistics.normalize_obs if statistics else None
    ready = Wrapped(model if resized is policy else resized, wrapper, normalise)
    ready.made_from = owner or model
    return ready


def load_model(path: Path, scenario: Scenario) -> Wrapped:
    """The policy of any SB3 algorithm's ``.zip``."""
    record = read_zip_record(path)
    check_fit(str(path), record, scenario)
    data, weights = _read(path)
    kind, options = data["policy_class"], dict(data["policy_kwargs"])
    if issubclass(kind, ActorCriticPolicy):
        options["use_sde"] = data["use_sde"]
    policy = built(kind, (data["observation_space"], data["action_space"]), options, weights)
    ready = ready_model(str(path), policy, scenario)
    ready.made_from = SimpleNamespace(**data | {"policy": policy})
    ready.predict = with_its_memory(ready.model, record, scenario).predict
    if _was_normalised(data, ready.wrapper, scenario):
        _warn_of_lost_statistics(str(path))
    return ready
