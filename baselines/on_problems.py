"""Policies for a user's ``Problem``: its own rules, and the search that needs only ``play``."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.policy import Baseline
from baselines.search.one_step import SAMPLES, STARTS, best_action
from noma_gym.arrays import Array
from noma_gym.checks import InputError, whole
from noma_gym.problems import ProblemSimulator, State, same


class FromTheState(Baseline):
    """It reads its env's state, once the observation shows that this is the env that it plays."""

    reads_its_env = True

    def __init__(self, scenario: Any, simulator: ProblemSimulator) -> None:
        super().__init__(scenario)
        self._simulator, self._calls = simulator, simulator.calls

    def actions_for(self, observations: Array) -> Any:
        self._simulator.check_is_showing(observations, "A Problem's rule or search")
        layout = self._calls.layout
        actions = np.tile(layout.low, (len(observations), 1))
        for b, state in self._simulator.playing().items():
            actions[b] = self.decide(state)
        return layout.in_the_space(actions)

    def decide(self, state: State) -> Array:
        raise NotImplementedError


def _rule(name: str, function: Callable[[State], Any]) -> type[FromTheState]:
    class Rule(FromTheState):
        one_shot, is_users_code = False, True

        def decide(self, state: State) -> Array:
            return self._calls.action_of(name, function, state)

    return Rule


class Search(FromTheState):
    """Maximises one step's reward."""

    def __init__(
        self,
        scenario: Any,
        simulator: ProblemSimulator,
        *,
        starts: int = STARTS,
        samples: int = SAMPLES,
    ) -> None:
        super().__init__(scenario, simulator)
        self._starts = whole(1, 10_000)("starts", starts)
        self._samples = whole(1, 2**16)("samples", samples)
        if self._samples.bit_count() != 1:
            raise InputError(f"samples must be a power of two, such as 1024, and not {samples}.")
        self._last: tuple[State, Array] | None = None

    def decide(self, state: State) -> Array:
        if self._last is None or not same(state, self._last[0]):
            self._last = state, best_action(self._calls, state, self._starts, self._samples)
        return self._last[1]


def search_of(problem: Any) -> str:
    """The search's name. One step is not the whole problem if the state moves on, or may end."""
    return "optimal" if ProblemSimulator.is_frozen(problem) else "greedy"


def policies_of(problem: Any) -> dict[str, Any]:
    """By name. A rule takes the place of any other policy of its name, but for the search."""
    rules, title = problem.rules(), f"{type(problem).__name__}.rules"
    if not isinstance(rules, dict) or not all(map(callable, rules.values())):
        raise InputError(f'{title} must return a dict such as {{"full_power": function}}.')
    search = search_of(problem)
    for name in rules:
        if not isinstance(name, str) or not re.fullmatch(r"[^@:,]+", name):
            raise InputError(
                f"{title} has {name!r}. Name each rule with text without @ : or a comma."
            )
        if name == search:
            raise InputError(f"{title} has {name!r}, which is the name of our search. Rename it.")
    own = {name: _rule(name, function) for name, function in rules.items()}
    return dict.fromkeys((search, "greedy"), Search) | own


def rows_of(problem: Any) -> dict[str, str]:
    rows = problem.rows()
    if not isinstance(rows, dict) or not all(isinstance(x, str) for x in (*rows, *rows.values())):
        example = '{"oma": "optimal@access=oma"}'
        raise InputError(f"{type(problem).__name__}.rows must return a dict such as {example}.")
    return rows
