"""Maximises a function of actions, knowing nothing of it but its values on a batch of them."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.search.choices import Chosen, best_choices, climb_choices, ranked
from baselines.search.gradients import Constrained, Objective, climbed, solved
from baselines.search.strategies import evolved
from noma_gym.arrays import Array
from noma_gym.core import ActionLayout

_MARGINS = np.geomspace(1e-7, 1e-1, 13)  # in logits
_ROUGH_MARGIN = 1e-4  # while choices are compared
_INSIDE = (0.02, 0.98)  # where a start must lie, since at a bound its logit has no slope
# On more entries the strategies are slow. So they are left out if two climbs agree to this part of
# what they gained, which shows a smooth reward with one peak.
_MANY_ENTRIES, _ONE_PEAK = 64, 1e-4
_SOLVED_FOR_A_START = 14  # sets of choices


class Slack(NamedTuple):
    """A reward's parts. It is the first of ``tried``, less the ``penalty`` for each shortfall."""

    tried: Constrained
    penalty: float


class _Cube:
    """The actions that differ from ``base`` in its ``free`` entries, as points of a unit cube."""

    def __init__(self, layout: ActionLayout, base: Array, free: Array) -> None:
        self._layout, self._base, self._free = layout, base, free
        self._low, self._high = layout.low[free], layout.high[free]
        self._is_choice = layout.is_choice[free]
        self._width = self._high - self._low + self._is_choice
        self._has_choices, self._is_whole = self._is_choice.any(), free.all()

    def points_of(self, actions: Array) -> Array:
        entries = actions[..., self._free] - self._low + self._is_choice / 2
        return entries / np.maximum(self._width, 1e-300)

    def exactly_at(self, points: Array) -> Array:
        entries = np.minimum(self._low + self._width * points, self._high)
        if self._has_choices:
            entries = np.where(self._is_choice, np.floor(entries), entries)
        if self._is_whole:
            return entries
        actions = np.tile(self._base, (len(points), 1))
        actions[:, self._free] = entries
        return actions

    def at(self, points: Array) -> Array:
        """As the space holds them, so that no rounding moves the answer over an edge."""
        return self._layout.rounded(self.exactly_at(points))


class BlackBox:
    """A search, whose actions are the rows of a ``layout``.

    With less than full ``effort`` it only refines. Strategies stop when their values agree to
    ``settled``.
    """

    def __init__(
        self,
        rewards: Objective,
        layout: ActionLayout,
        rng: Any,
        effort: float,
        settled: float,
        slack: Slack | None = None,
    ) -> None:
        self._rewards, self._layout, self._rng, self._slack = rewards, layout, rng, slack
        self._effort, self._settled = effort, settled
        self._choices = layout.high[layout.is_choice].astype(int) + 1

    def improved(self, first: Array) -> Array:
        """A few good actions, from ranked ones."""
        is_choice = self._layout.is_choice
        if is_choice.all():
            if self._effort < 0.5:
                return first
            return best_choices(self._rewards, first.astype(int), self._choices, self._rng)
        starts, effort = first, self._effort
        if is_choice.any() and effort >= 0.5:
            starts = self._with_the_best_choices(first)
            effort = 0.25 if self._slack else effort  # SLSQP does most of the work
        cube = _Cube(self._layout, starts[0], ~is_choice)
        found = self._evolved(cube, starts, effort)
        if self._slack:
            others = starts if self._effort == 1 else starts[:0]
            found = np.vstack([found, self._within_the_slack(cube, np.vstack([found[:1], others]))])
        return np.vstack([found, first[0]])

    def _evolved(self, cube: _Cube, first: Array, effort: float) -> Array:
        def as_played(points: Array) -> Array:
            return self._rewards(cube.at(points))

        def polished(start: Array) -> Array:
            calls = int((10 + 4 * len(start)) * effort)
            return climbed(lambda x: self._rewards(cube.exactly_at(x)), start, calls)

        starts = cube.points_of(first)
        peaks = starts[:0]
        if starts.shape[1] > _MANY_ENTRIES and effort == 1 and len(starts) > 1:
            peaks = np.array([polished(start) for start in starts[[0, -1]]])
            values = as_played(peaks)
            if np.ptp(values) < _ONE_PEAK * (values.min() - as_played(starts[:1])[0]):
                return cube.at(peaks[np.argsort(-values)])
        if effort == 1:  # each entry on or off is often best, and far from any other good action
            on_or_off, two = starts[::2].round().astype(int), np.full(starts.shape[1], 2)
            starts = np.vstack([starts, best_choices(as_played, on_or_off, two, self._rng)[0]])
        exploring = starts if effort == 1 else starts[:1]
        best = evolved(as_played, exploring, self._rng, effort, self._settled)
        return cube.at(np.array([polished(best), best, starts[-1], *peaks]))

    def _solved(self, cube: _Cube, start: Array, margin: float) -> tuple[Array, float]:
        tried, penalty = self._slack or Slack(partial(_unconstrained, self._rewards), 0.0)
        return solved(lambda points: tried(cube.exactly_at(points)), penalty, start, margin)

    def _within_the_slack(self, cube: _Cube, first: Array) -> Array:
        """The best solution, with ever wider margins until it stays feasible when it is rounded."""
        assert self._slack
        starts = np.vstack([cube.points_of(first[:1]), cube.points_of(first).clip(*_INSIDE)])
        solutions = [self._solved(cube, start, _ROUGH_MARGIN) for start in starts]
        points = [max(solutions, key=lambda x: x[1])[0]]
        for margin in _MARGINS:
            points.append(self._solved(cube, points[0], margin)[0])
            if (self._slack.tried(cube.at(points[-1][None]))[1] >= 0).all():
                break
        return cube.at(np.array(points))

    def _with_the_best_choices(self, first: Array) -> Array:
        """The best action that it finds, and the ``first`` ones with its choices."""
        layout, is_choice = self._layout, self._layout.is_choice
        if not self._slack:  # then a penalty may hide from gradients what is feasible
            every = _Cube(layout, first[0], np.ones(len(is_choice), bool))
            first = np.vstack([self._evolved(every, first, self._effort)[:1], first[:-1]])
        found, most = first[0], -np.inf
        start = np.full((~is_choice).sum(), 0.5)

        def value_of(chosen: Chosen) -> float:
            nonlocal found, most, start
            base = first[0].copy()
            base[is_choice] = chosen
            cube = _Cube(layout, base, ~is_choice)
            point, value = self._solved(cube, start, _ROUGH_MARGIN)
            if value > most:
                found, most, start = cube.exactly_at(point[None])[0], value, point.clip(*_INSIDE)
            return value

        starts = [tuple(x) for x in first[:, is_choice].astype(int).tolist()]
        climb_choices(value_of, starts, self._choices, _SOLVED_FOR_A_START * len(first))
        best = ranked(self._rewards, np.array([found, first[0]]), 1)[0][0]
        return np.vstack([best, np.where(is_choice, best, first[1:])])


def _unconstrained(rewards: Objective, actions: Array) -> tuple[Array, Array]:
    return rewards(actions), np.zeros((len(actions), 0))
