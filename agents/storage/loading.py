"""Rebuilds a trained policy from a JSON config and plain arrays. Nothing is unpickled."""

import inspect
import os
import warnings
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import ConstantSchedule

from agents import policies
from agents.learners import MODELS
from agents.networks import known_radio
from agents.policies import (
    ClusterSacPolicy,
    ClusterTd3Policy,
    EachUser,
    ProblemPolicy,
    RunPolicy,
    told_of,
)
from agents.storage import runs
from agents.storage.fit import check_fit
from agents.storage.runs import RunConfig
from agents.storage.spaces import ThroughCompact, ThroughFlatAction
from agents.trainable import flat_codec, training_of
from agents.user_codec import UserCodec
from baselines.memory import Memory, Remembering, has_late_fades
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.envs import check_unwrapped_spaces, has_simulator, has_wrapper, id_of, scenario_of
from noma_gym.kinds import allocates, has_shield, own_spaces
from noma_gym.wrappers import Compact
from noma_gym.wrappers.compact_codec import CompactCodec
from noma_gym.wrappers.flat_action import FlatAction, FlatCodec, VectorFlatAction

_THROUGH: dict[type, Any] = {
    CompactCodec: ThroughCompact,
    FlatCodec: ThroughFlatAction,
    UserCodec: EachUser,
}


def codec_of(config: RunConfig, scenario: Scenario) -> CompactCodec | UserCodec | FlatCodec | None:
    """What stands between the env and the run's SB3 model."""
    if config.policy == "compact":
        return CompactCodec(scenario, discrete=config.algo == "dqn")
    if config.is_by_each_user:
        return UserCodec(scenario, config.algo)
    return flat_codec(config.algo, scenario)


def own_policy(scenario: Scenario) -> tuple[Any, dict[str, Any]]:
    """The class of our policy for this kind of problem, or else SB3's MLP; and what it is told."""
    training = training_of(scenario)
    if (name := training.policy_class(scenario)) is None:
        return ActorCriticPolicy, {}
    return getattr(policies, name), {x: getattr(scenario, x) for x in training.told_fields}


def policy_of(config: RunConfig, scenario: Scenario) -> tuple[Any, dict[str, Any]]:
    """The class of the run's policy, and its keywords when it plays ``scenario``."""
    options = config.settings.network | ({"n_critics": 1} if config.algo == "ddpg" else {})
    if config.has_a_problem_policy:
        form = {"by_user": config.policy != "mlp", "is_local": config.policy == "local"}
        return ProblemPolicy, options | form | told_of(scenario)
    if config.has_sb3s_network:
        return MODELS[config.algo].policy_aliases["MlpPolicy"], options
    if not allocates(scenario):
        kind, told = own_policy(scenario)
        return kind, options | told
    off_policy = {"sac": ClusterSacPolicy, "td3": ClusterTd3Policy, "ddpg": ClusterTd3Policy}
    return off_policy.get(config.algo, RunPolicy), options | {"radio": known_radio(scenario)}


def built(kind: Any, both_spaces: tuple[Any, Any], options: dict[str, Any], weights: Any) -> Any:
    takes = inspect.signature(kind).parameters  # ARS's policy takes no schedule
    schedule = [ConstantSchedule(0)] if [*takes][2:3] != ["net_arch"] else []
    with torch.random.fork_rng(devices=[]):  # loading leaves the caller's random state alone
        policy = kind(*both_spaces, *schedule, **options)
    policy.load_state_dict(weights)
    policy.set_training_mode(False)
    return policy


def with_its_memory(policy: Any, record: dict[str, Any], scenario: Scenario) -> Any:
    """A policy that was trained on forecasts is given them, where there is anything to forecast."""
    if record.get("memory") and has_late_fades(scenario):
        return Remembering(policy, Memory(scenario, record["memory"]))
    return policy


def read_weights(folder: Path) -> dict[str, torch.Tensor]:
    stored = runs.read_weights(folder)
    return {name: torch.from_numpy(x) for name, x in stored.items() if name != runs.SAMPLING}


def player_of(config: RunConfig, scenario: Scenario, weights: Any, is_wrapped: bool = False) -> Any:
    """It plays the env itself, unless that ``is_wrapped`` as it was in training."""
    codec, (seen, acts) = codec_of(config, scenario), own_spaces(scenario)
    if config.has_a_problem_policy and not is_wrapped:
        codec = None  # since it gives any space's actions
    if codec:
        seen, acts = getattr(codec, "observation_space", seen), codec.action_space
    kind, options = policy_of(config, scenario)
    if config.has_sb3s_network and config.settings.model.get("use_sde"):
        options["use_sde"] = True  # in training, the algorithm passes this on
    policy = built(kind, (seen, acts), options, weights)
    if codec and not is_wrapped:
        return _THROUGH[type(codec)](policy, codec)
    return with_its_memory(policy, config.record(), scenario)


def load(run: str | os.PathLike[str], env: Any) -> Any:
    """The best policy of a run, sized for an env. Nothing is unpickled.

    It warns if the env is outside the ranges that the run was trained on.

    Args:
        run: A run folder, or ``"pretrained"`` for the weights shipped for the env's id and its
            ``shield``. The shared band's ids also have ``"pretrained-local"`` and
            ``"pretrained-ppo"``, and Rush has ``"pretrained-memory"``.
        env: Any wrapped or vector env of this package. The policy gives that env's actions, with
            or without ``FlatAction``.

    Returns:
        An object whose ``predict(observation, deterministic=True)`` maps (..., length) to
            ``(action, state)``, with actions (..., actions). If it has a memory, pass each
            ``state`` to the next call.
    """
    scenario = scenario_of(env)
    folder = runs.folder_of(run, id_of(env), has_shield(scenario))
    config = runs.read_config(folder)
    for problem in config.file_problems():
        warnings.warn(problem, stacklevel=2)
    check_fit(str(run), config.record(), scenario, str(run))
    codec, is_wrapped = codec_of(config, scenario), False
    if isinstance(codec, FlatCodec) and has_wrapper(env, FlatAction | VectorFlatAction):
        check_unwrapped_spaces(env, str(run), codec.action_space)
        is_wrapped = True
    elif isinstance(codec, CompactCodec) and has_wrapper(env, Compact):
        is_wrapped = True
    else:
        check_unwrapped_spaces(env, str(run))
    try:
        policy = player_of(config, scenario, read_weights(folder), is_wrapped)
    except RuntimeError as error:
        raise InputError(
            f"The weights of {run} do not fit their config.json. Restore both."
        ) from error
    if isinstance(policy, ProblemPolicy | EachUser):
        policy.sampling = float(runs.read_weights(folder).get(runs.SAMPLING, 0.0))
    if isinstance(policy, ProblemPolicy) and has_simulator(env):
        policy.env = env
    policy._training_record = config.record()  # for the caption of a table
    return policy
