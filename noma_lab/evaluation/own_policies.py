"""Makes a user's policy anew for each episode: from a factory, an object or an SB3 model."""

from pathlib import Path
from typing import Any

from baselines.policy import Baseline
from noma_gym.checks import InputError, as_callable, require
from noma_gym.config import Scenario, Task, plain_fields
from noma_gym.hetnet.simulation import Simulator
from noma_lab.evaluation.fresh_copies import FreshCopies
from noma_lab.evaluation.policies import Policy, is_model
from noma_lab.evaluation.sb3_objects import bare_model, is_sb3, model_around

_NOT_PLANNED_FOR = ("episode_steps", "reward_function", "points")


def _sb3() -> Any:
    return require("agents.storage.sb3_models", "An SB3 model", "train")


def _ready(name: str, model: Any, scenario: Scenario) -> Any:
    owner = model if is_sb3(model) else model_around(model)
    return _sb3().ready_model(name, model, scenario, owner)


class Maker:
    """Gives a policy with a clean memory for the simulator that it will play."""

    copies: FreshCopies | None = None  # if it copies one object

    def __init__(self, ready: Any) -> None:
        self._ready = ready

    def make(self, played: Simulator) -> Any:
        return self._ready if self.copies is None else self.copies.make(played)


class _FromFactory(Maker):
    """The factory gets an env of its own, which answers for the played one until it is reset."""

    def __init__(self, name: str, factory: Any, task: Task) -> None:
        self._name, self._factory, self._env = name, factory, task.make()
        self._first: Any = None
        self._model: Any = None

    def make(self, played: Simulator) -> Any:
        self._env.unwrapped._show(played)
        policy = self._factory(self._env)
        self._env.unwrapped._show(played)
        if (model := bare_model(policy)) is not None:
            if model is not self._model:
                self._model, self._ready = model, _ready(self._name, model, played.scenario)
            return self._ready
        if self._first is None:
            self._first = policy  # which is only checked, and never plays
        elif policy is self._first:
            self.copies = self.copies or FreshCopies(policy)
            return self.copies.make(played)
        return policy


def _check_plans_for(name: str, baseline: Baseline, task: Task) -> None:
    theirs, ours = plain_fields(baseline.scenario), task.resolved()
    if other := [n for n in ours if theirs.get(n) != ours[n] and n not in _NOT_PLANNED_FOR]:
        raise InputError(
            f"{name} was made for {other[0]}={theirs.get(other[0])}. Give the baseline by its name."
        )


def maker_of(policy: Policy, task: Task) -> Maker:
    if isinstance(policy, str) and is_model(policy):
        return Maker(_sb3().load_model(Path(policy), task.scenario()))
    if isinstance(policy, str):
        return _FromFactory(policy, as_callable(policy), task)
    if not policy.is_a_model:
        return _FromFactory(policy.name, policy.thing, task)
    if (model := bare_model(policy.thing)) is not None:
        return Maker(_ready(policy.name, model, task.scenario()))
    if isinstance(policy.thing, Baseline):
        _check_plans_for(policy.name, policy.thing, task)
    maker = Maker(policy.thing)
    maker.copies = FreshCopies(policy.thing)
    return maker
