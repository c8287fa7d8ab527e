"""Calls a user's ``reward_function``, and keeps each episode's memory apart."""

import contextlib
import copy
import functools
import inspect
import math
import numbers
import pickle
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_callable
from noma_gym.config import Scenario
from noma_gym.core.outcome import Outcome

_WATCHED_CALLS = 3  # over which a reward is watched for a memory that episodes share


def reward_remembers(scenario: Scenario) -> bool:
    """Whether the reward is a class, so that it may depend on an episode's earlier steps."""
    reward = scenario.reward_function and as_callable(scenario.reward_function)
    return inspect.isclass(reward.func if isinstance(reward, functools.partial) else reward)


def _class_attributes(kind: type) -> list[Any]:
    own = (base for base in kind.__mro__ if base.__module__ != "builtins")
    return [x for base in own for name, x in vars(base).items() if name != "__slotnames__"]


def _state_of(reward: Any) -> list[bytes]:
    """Where it can keep a memory: itself, its class, and their code's closures and globals."""
    places = [reward, getattr(reward, "__dict__", None)]
    reward = getattr(reward, "func", reward)  # of a partial
    owner = getattr(reward, "__self__", reward)  # of a method
    kind = owner if inspect.isclass(owner) else type(owner)
    for member in [reward, *_class_attributes(kind)]:
        places.append(member)
        function = getattr(member, "__func__", member)
        if inspect.isfunction(function):
            names = function.__code__.co_names
            places += [function.__defaults__, *map(function.__globals__.get, names)]
            with contextlib.suppress(ValueError):  # a variable that is not yet set
                places += [cell.cell_contents for cell in function.__closure__ or ()]
    places += [x for place in places if inspect.isclass(place) for x in _class_attributes(place)]
    state = []
    for place in places:
        with contextlib.suppress(Exception):  # a module, a lambda or an open file
            state.append(pickle.dumps(place))
    return state


def _checked(rewards: list[Any]) -> Array:
    for reward in rewards:
        if not isinstance(reward, numbers.Real) or not math.isfinite(reward):
            raise InputError(f"reward_function returned {reward!r}. Return a finite number.")
    return np.array(rewards, np.float64)


class OwnRewards:
    """The rewards of a batch of networks. A class gets an instance for each episode of each."""

    def __init__(self, scenario: Scenario, batch: int) -> None:
        self._given: Any = scenario.reward_function
        self._is_class, self._batch = reward_remembers(scenario), batch
        self._instances: list[Callable[[Outcome], Any]] = []
        self._episodes = self._calls = 0
        self._must_warn = False

    def begin(self) -> None:
        self._episodes += 1
        if self._is_class:
            kind = as_callable(self._given)
            try:
                self._instances = [kind() for _ in range(self._batch)]
                inspect.signature(self._instances[0]).bind("an outcome")
            except TypeError as error:
                raise InputError(
                    f"Cannot use the class in reward_function: {error}. It must take no arguments "
                    "(functools.partial can give them), and have __call__(self, outcome)."
                ) from error

    def of(self, outcomes: Outcome, only_trying: bool = False) -> Array:
        """The rewards (B,) for a batch's outcomes. An action that is only tried leaves no trace."""
        each = [outcomes.of_env(b) for b in range(self._batch)]
        given, self._calls = as_callable(self._given), self._calls + 1
        functions = self._instances if self._is_class else [given] * self._batch
        if self._is_class and only_trying:
            functions = copy.deepcopy(functions)
        before = _state_of(given) if self._calls <= _WATCHED_CALLS else None
        rewards = _checked([reward(x) for reward, x in zip(functions, each, strict=True)])
        if before is not None and before != _state_of(given):
            self._must_warn, self._calls = True, _WATCHED_CALLS
        if self._must_warn and (only_trying or self._batch > 1 or self._episodes > 1):
            self._must_warn = False
            warnings.warn(
                "reward_function keeps a memory, which all episodes, envs and tried actions share, "
                "so its rewards depend on their order. Pass a class that keeps it on self, and "
                "makes it in __init__: each episode then gets its own instance.",
                stacklevel=1,
            )
        return rewards
