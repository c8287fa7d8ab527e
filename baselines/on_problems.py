"""Policies for a user's ``Problem``: its own rules, and the search that needs only ``play``."""

import re
from functools import partial
from typing import Any

import numpy as np

from baselines.policy import Baseline
from baselines.search.black_box import improved_actions, ranked
from baselines.search.even_samples import broadcasts, mean_rewards
from noma_gym.arrays import Array
from noma_gym.checks import InputError, whole
from noma_gym.problems import PLAY, CheckedProblem, ProblemSimulator, State, advances, same

_SAMPLES = (16, 64, 256, 1024, 4096, 16384)
_RANDOM_TRIES = 8  # for each start
_SETTLED, _SETTLED_ON_SAMPLES = 1e-6, 1e-3  # of the range of the first tries' rewards
_MISLED = 0.02  # the part of a plan's reward that more samples may take away


class FromTheState(Baseline):
    """It reads its env's state, once the observation shows that this is the env that it plays."""

    def __init__(self, scenario: Any, simulator: ProblemSimulator) -> None:
        super().__init__(scenario)
        self._simulator, self._calls = simulator, simulator.calls

    def actions_for(self, observations: Array) -> Array:
        self._simulator.check_is_showing(observations, "A Problem's rule or search")
        actions = np.array([self.decide(state) for state in self._simulator.states])
        rounded = actions.astype(self._calls.action_space.dtype)
        return rounded if (rounded == actions).all() else actions  # a rule may sit on an edge

    def decide(self, state: State) -> Array:
        raise NotImplementedError


class Rule(FromTheState):
    one_shot = False

    def __init__(self, name: str, scenario: Any, simulator: ProblemSimulator) -> None:
        super().__init__(scenario, simulator)
        self._name, self._rule = name, scenario.problem.rules()[name]

    def decide(self, state: State) -> Array:
        return self._calls.action_of(self._name, self._rule, state)


class Search(FromTheState):
    """Maximises one step's reward, from every rule's action and from random ones.

    Where ``play`` draws, that is the mean over the search's own samples. It explores on a few, and
    then refines its answer on four times as many, and so on up to ``samples``.
    """

    def __init__(
        self, scenario: Any, simulator: ProblemSimulator, *, starts: int = 8, samples: int = 1024
    ) -> None:
        super().__init__(scenario, simulator)
        self._starts, most = whole(1, 10_000)("starts", starts), whole(1, 2**16)("samples", samples)
        if most & (most - 1):
            raise InputError(f"samples must be a power of two, such as 1024, and not {most}.")
        self._samples = [count for count in _SAMPLES if count < most] + [most]
        self._last: tuple[State, Array] | None = None

    def decide(self, state: State) -> Array:
        if self._last is None or not same(state, self._last[0]):
            self._last = state, self._search(state, self._calls)
        return self._last[1]

    def _search(self, state: State, calls: CheckedProblem) -> Array:
        rng = np.random.default_rng(0)
        by_rules = [calls.action_of(name, x, state) for name, x in calls.problem.rules().items()]
        by_rules += calls.warm_starts(state, lambda x: self._search(state, CheckedProblem(x)))
        first = np.array([*by_rules, *calls.random_actions(rng, _RANDOM_TRIES * self._starts)])
        improved = partial(improved_actions, space=calls.action_space, rng=rng)
        if not self._simulator.draws_hidden:
            unused = calls.rng_at((0, 0), PLAY, 0)
            rewards = partial(calls.rewards, state, rng_of=lambda _: unused)
            starts, values = ranked(rewards, first, self._starts)
            found = [*improved(rewards, starts, 1.0, _SETTLED * np.ptp(values)), *by_rules]
            if not calls.rng_was_used():  # as it may be for only some states or actions
                # Each is played alone, so that its reward is the env's to the last digit.
                return max(found, key=lambda x: calls.play(state, x, (0, 0), 0)["reward"])
        at_once = calls.problem.vectorized and broadcasts(calls, state, first[-7:])
        for count in self._samples:
            rewards = partial(mean_rewards, calls, state, count, at_once)
            if (effort := self._samples[0] / count) == 1:
                starts, values = ranked(rewards, first, self._starts)
                settled = _SETTLED_ON_SAMPLES * min(np.ptp(values), abs(values.max()))
            elif values.max() - rewards(starts[:1])[0] > _MISLED * abs(values.max()):
                effort = 0.5  # the fewer samples lacked a rare event, so the best may lie far off
            found = [*improved(rewards, starts, effort, settled), *by_rules]
            starts, values = ranked(rewards, np.unique(found, axis=0), self._starts)
        return starts[0]


def search_of(problem: Any) -> str:
    """The search's name. One step is not the whole problem if the state moves on."""
    return "greedy" if advances(problem) else "optimal"


def policies_of(problem: Any) -> dict[str, Any]:
    """By name. A rule takes the place of any other policy of its name, but for the search."""
    rules, title = problem.rules(), f"{type(problem).__name__}.rules"
    if not isinstance(rules, dict) or not all(map(callable, rules.values())):
        raise InputError(f'{title} must return a dict such as {{"full_power": function}}.')
    for name in rules:
        if not isinstance(name, str) or not re.fullmatch(r"[^@:,]+", name):
            raise InputError(
                f"{title} has {name!r}. Name each rule with text without @ : or a comma."
            )
        if name == search_of(problem):
            raise InputError(f"{title} has {name!r}, which is the name of our search. Rename it.")
    own = {name: partial(Rule, name) for name in rules}
    return dict.fromkeys((search_of(problem), "greedy"), Search) | own


def rows_of(problem: Any) -> dict[str, str]:
    rows = problem.rows()
    if not isinstance(rows, dict) or not all(isinstance(x, str) for x in (*rows, *rows.values())):
        example = '{"oma": "optimal@access=oma"}'
        raise InputError(f"{type(problem).__name__}.rows must return a dict such as {example}.")
    return rows
