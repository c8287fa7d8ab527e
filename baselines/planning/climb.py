"""Climbs a plan's continuous entries by L-BFGS-B, with all of a gradient's differences in one call.

The penalty for ``slack`` has a kink at each constraint's edge, where L-BFGS-B would stop. So it
climbs an augmented Lagrangian, whose prices never pass that penalty.
"""

from typing import NamedTuple

import numpy as np

from baselines.planning.moves import angles_of, at_angles
from baselines.planning.unrolled import Unrolled, merit_of
from noma_gym.arrays import Array
from noma_gym.problems import violation_of

_NUDGE = 1e-7
_INSIDE = 0.01  # of an angle. At a bound it has no slope
_MARGIN = 1e-4  # in angles, inside each constraint
_STIFFNESS = 3.0  # of the first round's penalty, against the objective's slope. It then doubles
_MOST_ENTRIES = 512  # that climb together


class _Point(NamedTuple):
    objective: float
    slopes: Array
    slack: Array
    slack_slopes: Array  # (constraints, entries)


class _Block:
    """The plans that differ from ``plan`` in some entries, and the best of them that was tried."""

    def __init__(self, episode: Unrolled, plan: Array, entries: Array) -> None:
        self._episode, self._plan, self._entries = episode, plan, entries
        self._angles = angles_of(episode.layout, plan)
        self.start = self._angles.ravel()[entries].clip(_INSIDE, 1 - _INSIDE)
        self.best, self._most = plan, episode.merits(plan[None])[0]
        self._last: tuple[Array, _Point] | None = None

    def _plan_at(self, angles: Array) -> Array:
        every, plan = self._angles.copy(), self._plan.copy()
        every.flat[self._entries] = angles
        plan.flat[self._entries] = at_angles(self._episode.layout, every).flat[self._entries]
        return plan

    def at(self, angles: Array) -> _Point:
        """A round begins where the last one ended, so the latest point is kept."""
        if self._last is None or not np.array_equal(angles, self._last[0]):
            self._last = angles.copy(), self._tried(angles)
        return self._last[1]

    def _tried(self, angles: Array) -> _Point:
        episode, count, plan = self._episode, len(angles), self._plan_at(angles)
        nudges = np.where(angles < 0.5, _NUDGE, -_NUDGE)
        plans = np.tile(plan, (count + 2, 1, 1))
        nudged = self._plan_at(angles + nudges).flat[self._entries]
        plans.reshape(count + 2, -1)[np.arange(count), self._entries] = nudged
        plans[-1] = episode.layout.rounded(plan)

        totals, slack = episode.tried(plans)
        violations = violation_of(slack)
        merit = merit_of(totals[-1], violations[-1] == 0)
        if merit > self._most:
            self.best, self._most = plans[-1].copy(), merit
        objectives = totals + episode.calls.penalty * violations
        slopes = (objectives[:count] - objectives[count]) / nudges
        return _Point(
            objectives[count], slopes, slack[count], (slack[:count] - slack[count]).T / nudges
        )


def _round(
    block: _Block, start: Array, prices: Array, stiffness: float, penalty: float, calls: int
) -> tuple[Array, Array]:
    """The angles at which it ends, and the constraints' new prices."""
    from scipy.optimize import minimize

    first = block.at(start)
    sizes = np.linalg.norm(first.slack_slopes, axis=1)
    margins = _MARGIN * sizes
    scale = np.linalg.norm(first.slopes) or penalty * sizes.max(initial=0) or 1.0
    stiffnesses = stiffness * scale / np.where(sizes > 0, sizes, sizes.max(initial=0) or 1.0) ** 2

    def prices_at(point: _Point) -> Array:
        return (prices - stiffnesses * (point.slack - margins)).clip(0, penalty)

    def loss(angles: Array) -> tuple[float, Array]:
        point = block.at(angles)
        now = prices_at(point)
        value = point.objective + now @ (point.slack - margins)
        value += (np.square(now - prices) / (2 * stiffnesses)).sum()
        return -value / scale, -(point.slopes + now @ point.slack_slopes) / scale

    options = {"maxfun": calls, "maxls": 8, "maxcor": 30, "ftol": 1e-10}
    bounds = [(0, 1)] * len(start)
    end = minimize(loss, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options).x
    return end, prices_at(block.at(end)) if len(prices) else prices


def climbed(episode: Unrolled, plan: Array, calls: int, rounds: int) -> Array:
    """With about ``calls`` gradients. With ``slack`` it has that many in each of its ``rounds``."""
    continuous = np.flatnonzero(np.tile(~episode.layout.is_choice, episode.steps_of(plan)))
    if not len(continuous):
        return plan
    constraints = episode.steps * episode.constraints
    for entries in np.array_split(continuous, -(-len(continuous) // _MOST_ENTRIES)):
        block = _Block(episode, plan, entries)
        angles, prices = block.start, np.zeros(constraints)
        for done in range(rounds if constraints else 1):
            stiffness = _STIFFNESS * 2**done
            angles, prices = _round(block, angles, prices, stiffness, episode.calls.penalty, calls)
        plan = block.best
    return plan
