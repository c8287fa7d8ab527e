"""Which policies share a row of a table, as the training seeds of one experiment."""

import dataclasses
import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.storage import runs
from noma_gym.checks import InputError
from noma_gym.config import FUNCTION_FIELDS, Scenario, Task, problem_fields
from noma_gym.envs import layers_of
from noma_gym.problems import Problem
from noma_lab.evaluation import policies as naming
from noma_lab.evaluation.policies import InMemory, Policy, as_policy, runs_of
from noma_lab.evaluation.sb3_objects import is_sb3
from noma_lab.evaluation.scoring import scoring_of

_NOT_LEARNT_WITH = {"policy", "env", "seed", "verbose", "tensorboard_log", "device"}
_ALSO_LEARNT_WITH = {"policy_class", "observation_space", "action_space", "n_envs"}
_ALSO_LEARNT_WITH |= {"num_timesteps", "_total_timesteps"}
# The settings of those of SB3's layers that we know. Its Monitors change nothing.
_OF_SB3 = {
    "VecNormalize": ("norm_obs", "norm_reward", "clip_obs", "clip_reward", "gamma", "epsilon"),
    **dict.fromkeys(("DummyVecEnv", "VecFrameStack", "Monitor", "VecMonitor"), ()),
}


class _Unknown(Exception):
    """Something about a training cannot be seen."""


def _spelt(value: Any) -> Any:
    """Plain data that is equal only for equal values. Two functions may share a name."""
    if isinstance(value, Scenario):
        return [_spelt(getattr(value, x)) for x in problem_fields(value)], value.survey.sha256
    if isinstance(value, Problem):
        return [_spelt(getattr(value, x)) for x in problem_fields(value)], id(type(value))
    if isinstance(value, Mapping):
        return [(name, _spelt(x)) for name, x in sorted(value.items(), key=lambda x: str(x[0]))]
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [_spelt(x) for x in value]
    return id(value) if callable(value) and not hasattr(value, "reset") else repr(value)


def _layers(env: Any) -> list[Any]:
    """Each layer of a model's training envs, with its settings."""
    found: list[Any] = []
    for layer in layers_of(env):
        own, kind = vars(layer), type(layer)
        found.append(id(kind))
        if hasattr(kind, "change_scenario"):
            found.append(_spelt(layer.scenario))
        elif kind.__module__.startswith("stable_baselines3.") and kind.__name__ in _OF_SB3:
            found += [_spelt(own[name]) for name in _OF_SB3[kind.__name__]]
            found += [_layers(other) for other in own.get("envs", ())[1:]]
        elif kind.__module__.startswith(("gymnasium.", "noma_gym.")) and "_saved_kwargs" in own:
            found.append(_spelt(own["_saved_kwargs"]))
        else:  # a user's wrapper, or envs in other processes
            raise _Unknown
    return found


def _training_of_model(model: Any) -> str:
    # A model that was loaded, or given another env, has lost the envs that it learnt on.
    if model.get_env() is None or (model.num_timesteps and model._last_obs is None):
        raise _Unknown
    names = inspect.signature(type(model)).parameters.keys() - _NOT_LEARNT_WITH | _ALSO_LEARNT_WITH
    settings = {name: getattr(model, name, None) for name in names}
    for name in {"learning_rate", "clip_range", "clip_range_vf"} & names:
        if callable(schedule := settings[name]):
            settings[name] = [schedule(left) for left in np.linspace(0, 1, 21)]
    return repr([id(type(model)), _spelt(settings), _layers(model.get_env())])


def _training_of_run(folder: Path, fields: list[str]) -> tuple[str, int]:
    config = runs.read_config(folder)
    # A run keeps only a function's name, which says nothing of a lambda or of a script's own.
    in_a_script = any(str(config.scenario.get(x)).startswith("__main__:") for x in FUNCTION_FIELDS)
    if runs.progress_note(folder) or in_a_script or "given_in_python" in config.settings:
        raise _Unknown
    recipe = dataclasses.replace(config, seed=0, command="", versions={})
    return json.dumps([dataclasses.asdict(recipe), fields], sort_keys=True), config.seed


def _recipe_and_seed(policy: Policy) -> tuple[str, Any] | None:
    """All else that a finished run or an SB3 model was trained with, if that can be shown."""
    run = naming.bare(policy)
    try:
        if isinstance(policy, InMemory) and is_sb3(policy.thing):
            return _training_of_model(policy.thing), policy.thing.seed
        fields = sorted(str(policy).removeprefix(str(run)).split("@"))
        return _training_of_run(Path(str(run)), fields) if naming.is_run(run) else None
    except _Unknown:
        return None


def usual_policies(task: Task) -> list[str]:
    return scoring_of(scenario := task.scenario()).usual(scenario)


def _grouped(listed: list[Policy]) -> dict[str, list[Policy]]:
    """Runs or SB3 models that differ only in their seed share a row. All else stands alone."""
    groups: dict[Any, list[Policy]] = {}
    seen = set()
    for policy in dict.fromkeys(listed):
        trained = _recipe_and_seed(policy)
        is_a_copy = trained is not None and trained[1] is not None and trained in seen
        groups.setdefault(policy if trained is None or is_a_copy else trained[0], []).append(policy)
        seen.add(trained)
    labels = [naming.label_of_runs(group) for group in groups.values()]
    numbered = (
        f"{label} ({labels[: place + 1].count(label)})" if labels.count(label) > 1 else label
        for place, label in enumerate(labels)
    )
    return dict(zip(numbered, groups.values(), strict=True))


def rows_of(policies: Any, task: Task) -> dict[str, list[Policy]]:
    """Each row's label, and its policies."""
    if isinstance(policies, Mapping):
        rows = {str(label): runs_of(given, str(label)) for label, given in policies.items()}
    elif isinstance(policies, list | tuple):
        rows = _grouped([as_policy(given) for given in policies])
    else:
        rows = _grouped([*usual_policies(task)] if policies is None else [as_policy(policies)])
    if not rows:
        raise InputError("There is no policy to play. Name at least one, such as equal.")
    return rows
