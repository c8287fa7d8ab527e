"""Makes a user's policy anew for each episode: from a factory, an object or an SB3 model."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from agents.storage.fit import OWN_METHOD
from baselines.policy import Baseline
from noma_gym.arrays import Array
from noma_gym.checks import InputError, require
from noma_gym.config import Task, plain_fields
from noma_gym.envs import NomaEnv, simulator_of
from noma_gym.kinds import make_simulator
from noma_lab.evaluation.fresh_copies import FreshCopies, show
from noma_lab.evaluation.models import is_sb3
from noma_lab.evaluation.recorder import Recorder
from noma_lab.evaluation.undoing import undone

_NOT_PLANNED_FOR = ("episode_steps", "reward_function", "points")
_CHECKED_STEPS, _SAME_ACTION = 10, 1e-4
_ADDED_BY_MAKE = (OrderEnforcing, PassiveEnvChecker, TimeLimit)


def _bare_model(thing: Any) -> Any:
    """The SB3 model or policy whose very ``predict`` this has, if it has no ``wrap``; or None."""
    owner = getattr(getattr(thing, "predict", None), "__self__", None)
    return owner if is_sb3(owner, or_policy=True) and not hasattr(thing, "wrap") else None


def _ready(name: str, model: Any, task: Task) -> Any:
    sb3_models = require("agents.storage.sb3_models", "An SB3 model", "train")
    return sb3_models.ready_model(name, model, task.scenario())


class FromFactory:
    """The factory gets an env of its own, which answers for the played one until it is reset."""

    def __init__(self, name: str, factory: Any, task: Task) -> None:
        self._name, self._factory, self._task, self._env = name, factory, task, task.make()
        self._first: Any = None
        self._model: Any = None
        self.copies: FreshCopies | None = None  # if it gives the same object each time

    def __call__(self, played: Any) -> Any:
        self._env.unwrapped._show(simulator_of(played))
        policy = self._factory(self._env)
        self._env.unwrapped._show(simulator_of(played))
        if (model := _bare_model(policy)) is not None:
            if model is not self._model:
                self._model, self._ready = model, _ready(self._name, model, self._task)
            return self._ready
        if self._first is None:
            self._first = policy  # which is only checked, and never plays
        elif policy is self._first:
            self.copies = self.copies or FreshCopies(policy)
            return self.copies(played)
        return policy


def maker_of_object(name: str, thing: Any, task: Task) -> Callable[[Any], Any]:
    if (model := _bare_model(thing)) is not None:
        ready = _ready(name, model, task)
        return lambda _: ready
    theirs = plain_fields(thing.scenario) if isinstance(thing, Baseline) else {}
    for field, value in task.resolved().items():
        if theirs and theirs.get(field) != value and field not in _NOT_PLANNED_FOR:
            raise InputError(
                f"{name} was made for {field}={theirs.get(field)}. Give the baseline by its name."
            )
    return FreshCopies(thing)


def _held_wrappers(parts: list[Any], played: Any) -> list[Any]:
    """The outermost wrappers that a policy holds around an env of ours, with the same actions."""
    wrappers = [x for x in parts if issubclass(type(x), gym.Wrapper)]
    inner = {id(wrapper.env) for wrapper in wrappers}
    return [
        x
        for x in wrappers
        if id(x) not in inner
        and isinstance(x.unwrapped, NomaEnv)
        and not isinstance(x, _ADDED_BY_MAKE)
        and x.action_space == played.action_space
    ]


def check_copies(
    name: str, maker: Any, played: Any, seed: int, steps_of: Callable[[Any], Iterator[Recorder]]
) -> None:
    """No copy is safe for every object, so the object itself plays an episode's start too."""
    copies = maker.copies if isinstance(maker, FromFactory) else maker
    if not isinstance(copies, FreshCopies):
        return

    def first_actions(policy: Any, parts: list[Any]) -> Array:
        with undone(parts):
            for env in (x for x in parts if type(x) is NomaEnv):
                show(env, played)
            held, actions = _held_wrappers(parts, played), []
            for wrapper in held:  # which its owner's loop would step
                wrapper.unwrapped._set_aside = make_simulator(simulator_of(played).scenario)
                wrapper.reset(seed=seed)
            for recorder in itertools.islice(steps_of(policy), _CHECKED_STEPS):
                actions.append(simulator_of(played).checked(recorder.action, ()))
                for wrapper in held:
                    wrapper.step(recorder.action)
        return np.array(actions)

    def alike(one: Array, other: Array) -> bool:
        return one.shape == other.shape and np.allclose(one, other, atol=_SAME_ACTION)

    records, own = copies.shared_records(), first_actions(copies.original, copies.parts)
    with undone(copies.parts):  # a lambda in a copy may write to the object
        agree = all(alike(own, first_actions(copies(played), [])) for _ in range(2))
    # One that does not even repeat itself draws random numbers, and cannot be checked.
    differs = not agree and alike(own, first_actions(copies.original, copies.parts))
    if differs or records != copies.shared_records():
        raise InputError(
            f"Each episode gets a copy of {name}, and the copy acts otherwise than the object "
            "itself. It may hold views of its own arrays, a lambda on self, a wrapper that its "
            "wrap did not make, or a long list whose items it changes. Hand over a class instead, "
            f"which is called with an env for each episode. {OWN_METHOD}"
        )
