"""Climbs from a point of the unit cube, with all of a gradient's differences in one call."""

import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.problems import violation_of

Objective: TypeAlias = Callable[[Array], Array]  # from (tries, entries) to (tries,)
Constrained: TypeAlias = Callable[[Array], tuple[Array, Array]]  # and to a slack (tries, count)
_NUDGE = 1e-7
_MOST_LOGIT, _REACH, _ROUNDS = 17.0, 2.0, 12
_HEAVIEST = 1e3  # a shortfall's price, over the reward's slope. SLSQP fails on much more


def climbed(objective: Objective, start: Array, calls: int) -> Array:
    """By L-BFGS-B. If it stops at the end of a phase's range, it goes on round the circle."""
    if calls < 2:
        return start
    best = _climbed(objective, start, calls, np.zeros(len(start), bool))
    at_an_end = (best == 0) | (best == 1)
    if not at_an_end.any():
        return best
    own = np.eye(len(best), dtype=bool)
    lowest, highest = (objective(np.where(own, end, best)) for end in (0.0, 1.0))
    is_a_phase = np.isclose(lowest, highest, 1e-6, 0)
    if not (is_a_phase & at_an_end).any():
        return best
    both = np.array([best, _climbed(objective, best, calls, is_a_phase)])
    return both[objective(both).argmax()]


def _climbed(objective: Objective, start: Array, calls: int, is_a_phase: Array) -> Array:
    from scipy.optimize import minimize

    scale = abs(objective(start[None])[0]) or 1.0

    def in_the_cube(point: Array) -> Array:
        return np.where(is_a_phase, point % 1, point)

    def loss(anywhere: Array) -> tuple[float, Array]:
        point = in_the_cube(anywhere)
        nudges = np.where(point < 0.5, _NUDGE, -_NUDGE)
        values = objective(np.vstack([point, point + np.diag(nudges)])) / scale
        return -values[0], (values[0] - values[1:]) / nudges

    bounds = [(None, None) if x else (0, 1) for x in is_a_phase]
    options = {"maxfun": calls, "maxls": 6, "gtol": 1e-8}
    found = minimize(loss, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    return in_the_cube(found.x)


class _InLogits:
    """The reward and the slack at the points that are asked for, and the best of those points.

    In logits a power is resolved however small it is, and rates are nearly linear.
    """

    def __init__(self, tried: Constrained, penalty: float, margin: float) -> None:
        self._tried, self.penalty, self.margin = tried, penalty, margin
        self._known: dict[bytes, tuple[Array, Array]] = {}
        self.best, self.most = np.zeros(0), -np.inf

    def at(self, logits: Array) -> tuple[Array, Array]:
        """The values (1 + constraints,), and their slopes (1 + constraints, entries)."""
        key = logits.tobytes()
        if key not in self._known:
            point = 1 / (1 + np.exp(-logits.clip(-_MOST_LOGIT, _MOST_LOGIT)))
            stretch = point * (1 - point)  # of the point, by its logit
            nudges = np.where(point < 0.5, _NUDGE, -_NUDGE) * np.sqrt(stretch)
            rewards, slack = self._tried(np.vstack([point, point + np.diag(nudges)]))
            table = np.column_stack([rewards, slack])
            slopes = (table[1:] - table[0]).T * (stretch / nudges)
            self._known[key] = table[0], slopes
            needed = self.margin / 2 * np.sqrt(np.square(slopes[1:]).sum(axis=1))
            value = rewards[0] - self.penalty * violation_of(slack[0] - needed)
            if value > self.most:
                self.best, self.most = point, value
        return self._known[key]


def solved(tried: Constrained, penalty: float, start: Array, margin: float) -> tuple[Array, float]:
    """The point with the most reward less the ``penalty`` for shortfalls, and that value.

    It keeps about ``margin`` logits inside each constraint, and is ten times as precise. SLSQP
    strays if it may go far, so each round stays near the last, and is scaled anew.
    """
    values, reach = _InLogits(tried, penalty, margin), _REACH
    logits = _logits_of(start)
    for _ in range(_ROUNDS):
        end, has_converged = _round_of_slsqp(values, logits, reach)
        before, after = values.at(logits)[0], values.at(end)[0]
        is_settled = abs(after[0] - before[0]) <= margin * abs(before[0])
        if is_settled and violation_of(after[1:]) >= (1 - margin) * violation_of(before[1:]):
            break
        if has_converged:
            was_held_back = abs(end - logits).max() > 0.99 * reach
            logits, reach = end, 2 * reach if was_held_back else reach
        else:
            logits, reach = _logits_of(values.best), reach / 2
    return values.best, values.most


def _logits_of(point: Array) -> Array:
    inside = point.clip(1e-8, 1 - 1e-8)
    return np.log(inside / (1 - inside)).clip(-_MOST_LOGIT, _MOST_LOGIT)


def _round_of_slsqp(values: _InLogits, start: Array, reach: float) -> tuple[Array, bool]:
    """Each constraint has a variable for its shortfall, so the program is smooth and feasible."""
    from scipy.optimize import minimize

    n, margin, (first, slopes) = len(start), values.margin, values.at(start)
    sizes = np.linalg.norm(slopes, axis=1)
    moving = 1 + np.flatnonzero(sizes[1:])  # the constraints that these entries can change
    if not sizes.any():
        return start, True
    scale, sizes = sizes[0] or values.penalty * sizes.max() or 1.0, sizes[moving]
    prices = np.minimum(values.penalty * sizes / scale, _HEAVIEST)
    units = 1 / np.sqrt(np.maximum(prices, 1))  # of the shortfalls
    prices, by_shortfall = prices * units, np.diag(units)

    def loss(x: Array) -> float:
        return prices @ x[n:] - values.at(x[:n])[0][0] / scale

    def loss_slopes(x: Array) -> Array:
        return np.concatenate([-values.at(x[:n])[1][0] / scale, prices])

    def slack(x: Array) -> Array:
        return values.at(x[:n])[0][moving] / sizes - margin + units * x[n:]

    def slack_slopes(x: Array) -> Array:
        return np.hstack([values.at(x[:n])[1][moving] / sizes[:, None], by_shortfall])

    near = np.column_stack([start - reach, start + reach]).clip(-_MOST_LOGIT, _MOST_LOGIT)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by rounding
        found = minimize(
            loss,
            np.concatenate([start, np.maximum(margin - first[moving] / sizes, 0) / units]),
            method="SLSQP",
            jac=loss_slopes,
            bounds=[*near, *[(0, None)] * len(moving)],
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes} if len(moving) else (),
            options={"maxiter": 30, "ftol": margin / 10 * min(abs(first[0]) / scale or 1, 1)},
        )
    if not np.isfinite(found.x).all():
        return start, False
    return found.x[:n].clip(near[:, 0], near[:, 1]), found.success
