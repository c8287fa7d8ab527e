"""Makes a user's policy anew for each episode: from a factory, an object or an SB3 model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from baselines.policy import Baseline
from noma_gym.checks import InputError, as_callable, require
from noma_gym.config import Task, plain_fields
from noma_gym.simulation import Simulator
from noma_lab.evaluation.fresh_copies import FreshCopies, is_sb3
from noma_lab.evaluation.policies import Policy, is_model

Maker: TypeAlias = Callable[[Simulator], Any]  # is given the simulator that the policy will play
_NOT_PLANNED_FOR = ("episode_steps", "reward_function", "points")


def _sb3() -> Any:
    return require("agents.storage.sb3_models", "An SB3 model", "train")


def _is_bare_sb3(thing: Any) -> bool:
    return is_sb3(thing, or_policy=True) and not hasattr(thing, "wrap")


class _FromFactory:
    """The factory gets an env of its own, which answers for the played one until it is reset."""

    def __init__(self, name: str, factory: Any, task: Task) -> None:
        self._name, self._factory, self._env = name, factory, task.make()
        self._first: Any = None
        self._copies: FreshCopies | None = None

    def __call__(self, played: Simulator) -> Any:
        self._env.unwrapped._show(played)
        policy = self._factory(self._env)
        self._env.unwrapped._show(played)
        if (
            _is_bare_sb3(policy)
            and policy.observation_space.shape != played.observation_space.shape
        ):
            return _sb3().ready_model(self._name, policy, played.scenario)
        if self._first is None:
            self._first = policy  # which is only checked, and never plays
        elif policy is self._first:
            self._copies = self._copies or FreshCopies(policy)
            return self._copies.make(played)
        return policy


def _check_plans_for(name: str, baseline: Baseline, task: Task) -> None:
    theirs, ours = plain_fields(baseline.scenario), task.resolved()
    if other := [n for n in ours if theirs[n] != ours[n] and n not in _NOT_PLANNED_FOR]:
        raise InputError(
            f"{name} was made for {other[0]}={theirs[other[0]]}. Give the baseline by its name."
        )


def maker_of(policy: Policy, task: Task) -> Maker:
    if isinstance(policy, str) and is_model(policy):
        ready = _sb3().load_model(Path(policy), task.scenario())
    elif isinstance(policy, str):
        return _FromFactory(policy, as_callable(policy), task)
    elif not policy.is_a_model:
        return _FromFactory(policy.name, policy.thing, task)
    elif _is_bare_sb3(policy.thing):
        ready = _sb3().ready_model(policy.name, policy.thing, task.scenario())
    else:
        if isinstance(policy.thing, Baseline):
            _check_plans_for(policy.name, policy.thing, task)
        return FreshCopies(policy.thing).make
    return lambda _: ready
