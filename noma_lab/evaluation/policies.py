"""Turns a policy as the command line names it into an object with ``predict``."""

from pathlib import Path
from typing import Any

import numpy as np

import agents
import baselines
from agents.storage import runs
from agents.storage.onnx_files import load_onnx
from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_callable, require, unknown
from noma_gym.config import Task, parse_value, split_assignment
from noma_gym.envs import scenario_of

HELP = (
    "a baseline (with options: robust@fade_margin_db=3), pretrained, untrained, a run folder, "
    "an .onnx file, an SB3 .zip (which is unpickled, so trust it first), or module:factory"
)
_MODEL_FILES = (".zip", ".onnx")
_LEARNED = (*runs.SHIPPED, "untrained")


class _EachAlone:
    """Calls a user's policy on one observation at a time, keeping each env's own state."""

    def __init__(self, name: str, policy: Any) -> None:
        if not callable(getattr(policy, "predict", None)):
            raise InputError(f"{name} must return an object with a predict(observation) method.")
        self._name, self._policy = name, policy

    def _one(self, observation: Array, state: Any) -> tuple[Array, Any]:
        memory = {} if state is None else {"state": state}
        answer = self._policy.predict(observation, deterministic=True, **memory)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"The predict of {self._name} must return a pair (action, state).")
        return answer

    def predict(self, observation: Array, state: Any = None, **_: Any) -> tuple[Any, Any]:
        if observation.ndim == 1:
            return self._one(observation, state)
        pairs = zip(observation, state or [None] * len(observation), strict=True)
        actions, states = zip(*(self._one(*pair) for pair in pairs), strict=True)
        return np.array(actions), states


def is_ours(name: str) -> bool:
    return name.partition("@")[0] in (*baselines.NAMES, *_LEARNED)


def sees_the_present(name: str) -> bool:
    return name.partition("@")[0] == "clairvoyant"


def is_run(name: str) -> bool:
    return not is_ours(name) and Path(name).is_dir()


def label_of(name: str) -> str:
    return name + runs.progress_note(Path(name)) if is_run(name) else name


def is_model(name: str) -> bool:
    return name.lower().endswith(_MODEL_FILES) and Path(name).is_file()


def _untrained(env: Any) -> Any:
    from agents.policies import PlacingPolicy

    kind = PlacingPolicy if scenario_of(env).agent_clusters else agents.ClusterPolicy
    return kind(env.observation_space, env.action_space, lambda _: 0.0)


def player_for(name: str, task: Task, env: Any) -> Any:
    """A policy to play ``env``. It gets an env of its own, so it cannot try actions on this one."""
    return make_policy(name, env if sees_the_present(name) else task.make())


def make_policy(name: str, env: Any) -> Any:
    """``env`` is a single env; only ``clairvoyant`` needs the very env that it will play."""
    base, *options = name.split("@")
    if base in baselines.NAMES:
        values = {key: parse_value(text) for key, text in map(split_assignment, options)}
        return baselines.make(base, env, **values)
    if name in _LEARNED or is_run(name):
        require("torch", "A learned policy", "train").set_num_threads(1)
        return _untrained(env) if name == "untrained" else agents.load(name, env)
    if is_model(name) and name.lower().endswith(".onnx"):
        return load_onnx(Path(name), scenario_of(env))
    if is_model(name):
        require("torch", "A learned policy", "train").set_num_threads(1)
        return require("agents.storage.sb3_zips", "An SB3 model", "train").load_model(
            Path(name), scenario_of(env)
        )
    if ":" in name:
        return _EachAlone(name, as_callable(name)(env))
    if name.lower().endswith(_MODEL_FILES):
        raise InputError(f"{name} does not exist. Give the file that model.save or export wrote.")
    if len(Path(name).parts) > 1:
        raise InputError(f"{name} is not a folder. Give the --out of a training run.")
    raise unknown("policy or run folder", name, [*baselines.NAMES, *_LEARNED])
