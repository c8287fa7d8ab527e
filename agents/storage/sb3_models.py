"""Readies a user's own SB3 model for an env. Opening a zip unpickles it, which can run any code."""

import inspect
import pickle
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.save_util import load_from_zip_file

from agents.networks import known_radio, layout_of
from agents.policies import (
    ClusterPolicy,
    ClusterSacPolicy,
    ClusterTd3Policy,
    EachUser,
    ProblemPolicy,
    RunPolicy,
    told_of,
)
from agents.storage.fit import OWN_METHOD, check_fit
from agents.storage.loading import built, with_its_memory
from agents.storage.runs import SAMPLING, read_zip_record
from agents.storage.spaces import Wrapped, could_be_seen, wrapper_for
from agents.user_codec import UserCodec
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.core import random_actions
from noma_gym.envs import layers_of
from noma_gym.kinds import allocates, kind_of, make_simulator, own_spaces

_ANY_SIZE = (ClusterPolicy, RunPolicy, ClusterSacPolicy, ClusterTd3Policy)
_SAMPLED_ENVS, _SAMPLED_STEPS = 32, 64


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


def _is_standardised(last: Array, original: Array, scenario: Scenario) -> bool:
    """Whether each of the ``last`` observations is its ``original`` on a standard scale.

    Without VecNormalize, an off-policy model keeps the observation before as its original. So this
    asks whether the pair is closer on that scale than any two that follow each other in the env.
    """
    simulator, rng = make_simulator(scenario, _SAMPLED_ENVS), np.random.default_rng(0)
    seen = [simulator.reset(range(_SAMPLED_ENVS))]
    while len(seen) <= _SAMPLED_STEPS:
        actions = random_actions(simulator.action_space, rng, _SAMPLED_ENVS)
        following = simulator.step(simulator.checked(actions, (_SAMPLED_ENVS,)))[0]
        over = np.logical_or(*simulator.flags())
        if over.any():
            following = simulator.reset() if over.all() else simulator.restart(over)
        seen.append(following)
    steps = np.array(seen, float)
    mean, deviation = steps.mean(axis=(0, 1)), steps.std(axis=(0, 1)) + 1e-4

    def distance(now: Array, before: Array) -> Array:
        return np.square(now - (before - mean) / deviation).sum(axis=-1)

    return bool(distance(last, original).mean() < distance(steps[1:], steps[:-1]).min() / 2)


def _was_normalised(saved: dict[str, Any], wrapper: Any, scenario: Scenario) -> bool:
    """Whether a model's last observations show the mark of VecNormalize."""
    last, original = saved.get("_last_obs"), saved.get("_last_original_obs")
    if original is None:
        return False
    if last is not None and kind_of(scenario).offers("could_show"):
        return not could_be_seen(last, saved["observation_space"], wrapper, scenario)
    if "buffer_size" not in saved:  # only VecNormalize gives an on-policy model an original
        return True
    return last is not None and _is_standardised(last, original, scenario)


def _check_keeps_its_mask(name: str, model: Any, scenario: Scenario) -> None:
    """A model that takes masks cannot have been trained without one."""
    if "action_masks" not in inspect.signature(model.predict).parameters:
        return
    layers = list(layers_of(getattr(model, "env", None)))[:-1]
    is_a_wrappers = any("action_masks" in vars(type(x)) for x in layers)
    if is_a_wrappers or not kind_of(scenario).offers("action_masks"):
        raise InputError(
            f"{name} was trained with an action mask that it does not hold, so its scores would be "
            f"wrong. Give an object with its predict, and a wrap that adds the mask. {OWN_METHOD}"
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


def _wrapped(name: str, model: Any, saved: dict[str, Any], scenario: Scenario) -> Wrapped:
    """A model or a policy, with the wrapper of ours that its spaces show.

    ``saved`` are the attributes of the model, as in its zip.
    """
    policy = getattr(model, "policy", model)
    resized = _resized(policy, scenario)
    wrapper = wrapper_for(name, resized.observation_space, resized.action_space, scenario)
    statistics = saved.get("_vec_normalize_env")
    if not statistics and _was_normalised(saved, wrapper, scenario):
        raise InputError(
            f"{name} was trained under VecNormalize, whose statistics it does not hold, so its "
            "scores would be wrong. Give an object with its predict, and a wrap that applies them. "
            f"If only rewards were scaled, wrap returns the env as it is. {OWN_METHOD}"
        )
    _check_keeps_its_mask(name, model, scenario)
    normalise = statistics.normalize_obs if statistics else None
    return Wrapped(model if resized is policy else resized, wrapper, normalise)


def ready_model(name: str, model: Any, scenario: Scenario) -> Wrapped:
    """An SB3 model in memory, or a policy that is known to read the env's own observations."""
    record = getattr(model, "_training_record", {})
    if not (isinstance(model, BaseAlgorithm) or record or type(model) in _ANY_SIZE):
        raise InputError(
            f"{name} is an SB3 policy without its model, which alone knows whether it was trained "
            "under VecNormalize. Give the model, or an object with its predict and a wrap. "
            f"{OWN_METHOD}"
        )
    ready = _wrapped(name, model, vars(model), scenario)
    ready.made_from, ready._training_record = model, record
    return ready


def load_model(path: Path, scenario: Scenario) -> Wrapped:
    """The policy of any SB3 algorithm's ``.zip``."""
    record = read_zip_record(path)
    check_fit(str(path), record, scenario)
    data, weights = _read(path)
    kind, options = data["policy_class"], dict(data["policy_kwargs"])
    if issubclass(kind, ActorCriticPolicy):
        options["use_sde"] = data["use_sde"]
    both_spaces = data["observation_space"], data["action_space"]
    if kind is ProblemPolicy:  # whose episodes may be of another length here, or of another size
        both_spaces, options = own_spaces(scenario), options | told_of(scenario)
    policy = built(kind, both_spaces, options, weights)
    if record.get("policy") == "local" and kind is not ProblemPolicy and not allocates(scenario):
        codec = UserCodec(scenario, "dqn" if hasattr(policy, "q_net") else "ppo")
        ready = Wrapped(EachUser(policy, codec), None, None)
    else:
        ready = _wrapped(str(path), policy, data, scenario)
    if SAMPLING in record:
        ready.model.sampling = record[SAMPLING]
    ready.made_from = SimpleNamespace(**data | {"policy": policy})
    ready.predict = with_its_memory(ready.model, record, scenario).predict
    return ready
