"""Maximises a function of actions, knowing nothing of it but its values on a batch of them.

The strategies run side by side, so that one call scores a generation of all. The ``cmaes`` package
hands out one point at a time, which costs more than most problems' own arithmetic.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.core import choices_in

Objective: TypeAlias = Callable[[Array], Array]  # from (tries, entries) to (tries,)
_TRIED_IN_FULL = 4096
_SPREAD = 0.4  # in radians, at first
_NUDGE = 1e-7
_STALLED = 0.03  # of what the later three quarters of the generations gained
_RESTARTS = 4


def ranked(objective: Objective, points: Array, count: int) -> tuple[Array, Array]:
    """The best ``count``, in order, and all the values."""
    values = objective(points)
    return points[np.argsort(-values, kind="stable")[:count]], values


def improved_actions(
    rewards: Objective, first: Array, effort: float, settled: float, space: Any, rng: Any
) -> Array:
    """A few good actions, from ranked ones. With less than full ``effort`` it only refines."""
    shape, starts = (-1, *space.shape), first.reshape(len(first), -1)
    if (choices := choices_in(space)) is not None:
        if effort >= 0.5:
            starts = _best_choices(
                lambda x: rewards(x.reshape(shape)), starts, np.ravel(choices), rng
            )
        return starts.reshape(shape)
    low, high = space.low.ravel().astype(float), space.high.ravel().astype(float)

    def actions_at(points: Array, precision: Any = space.dtype) -> Array:
        """As the space holds them, so that no rounding moves the answer over an edge."""
        actions = np.minimum(low + (high - low) * points, high)
        return actions.astype(precision).astype(float).reshape(shape)

    def as_played(points: Array) -> Array:
        return rewards(actions_at(points))

    starts = (starts - low) / np.maximum(high - low, 1e-300)
    if effort == 1:  # each entry on or off is often best, and far from any other good action
        on_or_off, two = starts[::2].round().astype(int), np.full(len(low), 2)
        starts = np.vstack([starts, _best_choices(as_played, on_or_off, two, rng)[0]])
    exploring = starts if effort == 1 else starts[:1]
    best, spread = exploring[0], _SPREAD * effort**0.75
    for _ in range(_RESTARTS):
        best, is_settled = _evolved(as_played, exploring, spread, rng, effort, settled)
        if is_settled:
            break
        exploring, spread = best[None], spread / 4  # the steps were too long for a narrow peak
    polished = _climbed(lambda points: rewards(actions_at(points, float)), best, effort)
    return np.array([*actions_at(np.array([polished, best, starts[-1]])), first[0]])


def _evolved(
    objective: Objective, starts: Array, spread: float, rng: Any, effort: float, settled: float
) -> tuple[Array, bool]:
    """The best point in the unit cube that evolution strategies find, and whether one ended there.

    Each is a matrix adaptation strategy (Beyer and Sendhoff, 2017), which learns a ridge's
    direction as CMA-ES does. They move in angles, whose squared sines are the points: so there is
    no wall to stick to, and powers near zero are resolved finely. At intervals the worse half
    stop, and so does one whose values agree to ``settled``. The last two stop when an interval
    gains almost nothing. Those tests look only at the best values of later generations, so that
    the size of a penalty does not matter. With less than full ``effort`` they take fewer steps.
    """
    runs, entries = starts.shape
    tries = 4 * (2 + int(3 * math.log2(entries)) // 2)
    weights = math.log(tries / 2 + 0.5) - np.log(np.arange(1, tries // 2 + 1))
    weights /= weights.sum()
    parents = 1 / np.square(weights).sum()
    path_rate = (parents + 2) / (entries + parents + 5)
    path_gain = math.sqrt(parents * path_rate * (2 - path_rate))
    rank_one = 2 / ((entries + 1.3) ** 2 + parents)
    rank_many = min(1 - rank_one, 2 * (parents - 2 + 1 / parents) / ((entries + 2) ** 2 + parents))
    usual_length = math.sqrt(entries) * (1 - 1 / (4 * entries) + 1 / (21 * entries**2))

    mean, path = np.arcsin(np.sqrt(starts)), np.zeros(starts.shape)
    shape = np.tile(spread * np.eye(entries), (runs, 1, 1))  # from noise to a move
    values, stage = objective(starts), 12 + 2 * min(entries, 40)
    best, most = starts[values.argmax()], values.max()
    history: list[float] = []  # the best value that a strategy has tried, after each generation
    for generation in range(1, math.ceil(8 * stage * effort) + 1):
        noise = rng.standard_normal((len(mean), tries, entries))
        moves = noise @ shape
        points = np.sin(mean[:, None] + moves) ** 2
        values = objective(points.reshape(-1, entries)).reshape(len(mean), tries)
        if values.max() > most:
            best, most = points.reshape(-1, entries)[values.argmax()], values.max()
        top, width = values.max(axis=1), np.ptp(values, axis=1)
        history.append(lead := max([top.max(), *history[-1:]]))
        is_late = generation > 2 * stage and len(mean) <= 2
        little = min(_STALLED * (lead - history[generation // 4]), 1e-3 * abs(lead))
        if is_late and lead - history[-stage] <= little:
            break

        chosen = np.arange(len(mean))[:, None], np.argsort(-values)[:, : len(weights)]
        noise, moves = noise[chosen], moves[chosen]
        mean = mean + weights @ moves
        path = (1 - path_rate) * path + path_gain * (weights @ noise)
        shape = (
            (1 - rank_one / 2 - rank_many / 2) * shape
            + rank_one / 2 * path[:, :, None] * (path[:, None] @ shape)
            + rank_many / 2 * (noise.swapaxes(1, 2) * weights) @ moves
        )
        length = np.linalg.norm(path, axis=1) / usual_length  # above 1 while the moves agree
        shape *= np.exp(path_rate / 2 * (length - 1))[:, None, None]

        gain = lead - history[(generation - 1) // 2]
        going = width > min(settled * abs(lead), math.sqrt(settled) * gain)
        going &= top.max() - top <= 30 * width
        if generation % stage == 0:
            going &= top >= np.median(top)
        if not going.any():
            break
        if not going.all():
            mean, path, shape = mean[going], path[going], shape[going]
    better_half = np.sort(values[top.argmax()])[tries // 2 :]
    return best, most - top.max() <= 10 * np.ptp(better_half) + 1e-9 * abs(most)


def _climbed(objective: Objective, start: Array, effort: float) -> Array:
    """L-BFGS-B in the unit cube, with all of a gradient's differences in one call."""
    from scipy.optimize import minimize

    if (calls := int((10 + 4 * len(start)) * effort)) < 2:
        return start
    scale = abs(objective(start[None])[0]) or 1.0

    def loss(point: Array) -> tuple[float, Array]:
        nudges = np.where(point < 0.5, _NUDGE, -_NUDGE)
        values = objective(np.vstack([point, point + np.diag(nudges)])) / scale
        return -values[0], (values[0] - values[1:]) / nudges

    bounds, options = [(0, 1)] * len(start), {"maxfun": calls, "maxls": 6, "gtol": 1e-8}
    return minimize(loss, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options).x


def _best_choices(objective: Objective, starts: Array, choices: Array, rng: Any) -> Array:
    """As many good points as ``starts``, the best first. Entry i counts up to ``choices[i]``."""
    if len(choices) == 1 or math.prod(choices.tolist()) <= _TRIED_IN_FULL:
        points = np.array([*itertools.product(*map(range, choices))])
    else:
        points = _mutated(objective, starts, choices, rng)
    return ranked(objective, points, len(starts))[0]


def _mutated(objective: Objective, starts: Array, choices: Array, rng: Any) -> Array:
    """Where each start ends, by trying other values of a few entries, and swaps of two."""
    (runs, entries), best, most = starts.shape, starts.copy(), objective(starts)
    tries, waited = 32, np.zeros(runs, int)
    patience = 10 + choices.sum() // 4
    while len(going := np.flatnonzero(waited < patience)):
        points = np.repeat(best[going], tries, axis=0)
        rows, one = np.arange(len(points)), rng.integers(entries, size=len(points))
        while len(rows):  # a chain of changes, which ends at random
            other, old = rng.integers(entries, size=len(rows)), points[rows, one]
            swaps = rng.random(len(rows)) < 0.6
            points[rows, one] = np.where(swaps, points[rows, other], rng.integers(choices[one]))
            points[rows[swaps], other[swaps]] = old[swaps]
            goes_on = rng.random(len(rows)) < 0.5
            rows, one = rows[goes_on], other[goes_on]
        points %= choices
        values = objective(points).reshape(len(going), tries)
        top = values.max(axis=1)
        winners = points[np.arange(len(going)) * tries + values.argmax(axis=1)]
        waited[going] = np.where(top > most[going], 0, waited[going] + 1)
        kept = top >= most[going]  # so that it wanders on a plateau
        best[going[kept]], most[going[kept]] = winners[kept], top[kept]
    return best
