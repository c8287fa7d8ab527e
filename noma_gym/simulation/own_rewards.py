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
from noma_gym.simulation.outcome import Outcome

_WATCHED_CALLS = 3  # over which a plain callable is watched for a memory


def reward_remembers(scenario: Scenario) -> bool:
    """Whether the reward is a class, so that it may depend on an episode's earlier steps."""
    reward = scenario.reward_function and as_callable(scenario.reward_function)
    return inspect.isclass(reward.func if isinstance(reward, functools.partial) else reward)


def _state_of(function: Any) -> list[bytes]:
    """Where a callable can keep a memory: itself, its closure, its defaults and its globals."""
    places = [function, getattr(function, "__dict__", None)]
    function = getattr(function, "func", function)  # of a partial
    if not inspect.isroutine(function):
        function = type(function).__call__
    if code := getattr(function, "__code__", None):
        places += [function.__defaults__, *map(function.__globals__.get, code.co_names)]
        places += [cell.cell_contents for cell in function.__closure__ or ()]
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
        if self._is_class:
            instances = map(copy.deepcopy, self._instances) if only_trying else self._instances
            return _checked([reward(x) for reward, x in zip(instances, each, strict=True)])
        function, self._calls = as_callable(self._given), self._calls + 1
        before = _state_of(function) if self._calls <= _WATCHED_CALLS else None
        rewards = _checked([function(outcome) for outcome in each])
        if before is not None and before != _state_of(function):
            self._must_warn, self._calls = True, _WATCHED_CALLS
        if self._must_warn and (only_trying or self._batch > 1 or self._episodes > 1):
            self._must_warn = False
            warnings.warn(
                "reward_function keeps a memory, which all episodes, envs and tried actions share, "
                "so its rewards depend on their order. Pass a class instead: each episode then "
                "gets its own instance.",
                stacklevel=1,
            )
        return rewards
