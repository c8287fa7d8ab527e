"""Plays a user's own SB3 model. Opening one unpickles it, which can run any code."""

import inspect
import pickle
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.save_util import load_from_zip_file

from agents.networks import known_radio, layout_of
from agents.policies import ClusterPolicy, ClusterSacPolicy, ClusterTd3Policy, RunPolicy
from agents.storage.loading import built
from agents.storage.ranges import warn_if_outside
from agents.storage.runs import read_zip_record
from agents.storage.spaces import ThroughCompact, spaces_through, tilts_for
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.envs import same_space
from noma_gym.interface import open_clusters

_ANY_SIZE = (ClusterPolicy, RunPolicy, ClusterSacPolicy, ClusterTd3Policy)


class _Masked:
    """Hands sb3-contrib's maskable policies the mask that the observation holds."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy

    def predict(self, observation: Array, *args: Any, **options: Any) -> tuple[Array, Any]:
        masks = open_clusters(observation, int(self._policy.action_space.n))
        return self._policy.predict(observation, *args, action_masks=masks, **options)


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


def _fits(found: tuple[Any, Any], wanted: tuple[Any, Any]) -> bool:
    return all(map(same_space, found, wanted))


def _was_normalised(data: dict[str, Any]) -> bool:
    """Whether the model's last observation shows the mark of VecNormalize."""
    last, space = data.get("_last_obs"), data["observation_space"]
    if last is None or not isinstance(space, spaces.Box):
        return False
    if "buffer_size" in data:  # off-policy algorithms keep an original with or without it
        return bool(np.any((last < space.low) | (last > space.high)))
    return data.get("_last_original_obs") is not None


def load_model(path: Path, scenario: Scenario) -> Any:
    """The policy of any SB3 algorithm's ``.zip``, on the env's own observations and actions."""
    data, weights = _read(path)
    kind, found = data["policy_class"], (data["observation_space"], data["action_space"])
    if _was_normalised(data):
        warnings.warn(
            f"{path} was trained under VecNormalize, whose statistics it does not hold. If that "
            "normalised observations, these scores are wrong: pass a module:factory instead.",
            stacklevel=2,
        )
    length = found[0].shape[0] if found[0].shape else None
    tilts = tilts_for(scenario, length, discrete=isinstance(found[1], spaces.Discrete))
    wanted = spaces_through(tilts, scenario)
    resizes = kind in _ANY_SIZE and not scenario.agent_clusters and not tilts
    if not (layout_of(*found).like(layout_of(*wanted)) if resizes else _fits(found, wanted)):
        raise InputError(
            f"{path} was trained on other spaces than this env's, or Compact's: observations "
            f"{found[0].shape} and actions {found[1]}. Give its own --env and --set."
        )
    options = dict(data["policy_kwargs"])
    if kind in _ANY_SIZE and options.get("radio"):
        options["radio"] = known_radio(scenario)
    if issubclass(kind, ActorCriticPolicy):
        options["use_sde"] = data["use_sde"]
    policy = built(kind, wanted if resizes else found, options, weights)
    warn_if_outside(str(path), read_zip_record(path).get("ranges", {}), scenario, "its run")
    if tilts is not None:
        return ThroughCompact(policy, tilts)
    maskable = "action_masks" in inspect.signature(policy.predict).parameters
    return _Masked(policy) if maskable else policy
