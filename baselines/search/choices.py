"""Searches whole numbers, by changes and swaps. Entry i counts up to ``choices[i]``."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from baselines.search.gradients import Objective
from noma_gym.arrays import Array

Chosen: TypeAlias = tuple[int, ...]
_TRIED_IN_FULL = 4096
_SOLVED_IN_FULL = 64
_SWAPS_AN_ENTRY = 3


def ranked(objective: Objective, points: Array, count: int) -> tuple[Array, Array]:
    """The best ``count``, in order, and all the values."""
    values = objective(points)
    return points[np.argsort(-values, kind="stable")[:count]], values


def best_choices(objective: Objective, starts: Array, choices: Array, rng: Any) -> Array:
    """As many good points as ``starts``, the best first."""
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


def climb_choices(
    value_of: Callable[[Chosen], float], starts: list[Chosen], choices: Array, budget: int
) -> None:
    """Ask for costly values, of which the caller keeps the best.

    It moves to the first better neighbour. At a peak it goes on from the best of the others, until
    it has asked for ``budget`` values.
    """
    if math.prod(choices.tolist()) <= _SOLVED_IN_FULL:
        for chosen in itertools.product(*map(range, choices)):
            value_of(chosen)
        return
    values: dict[Chosen, float] = {}

    def known(chosen: Chosen) -> float:
        if chosen not in values:
            values[chosen] = value_of(chosen)
        return values[chosen]

    waiting, peaks, first_entry = dict.fromkeys(starts), set[Chosen](), 0
    while waiting:
        best = max(waiting, key=known)
        now, is_a_detour = values[best], any(values[best] <= values[x] for x in peaks)
        for entry, other in _neighbours(best, choices, first_entry, known):
            if is_a_detour and len(values) >= budget:
                return
            if other not in values and known(other) > now + 1e-6 * abs(now):
                first_entry = entry + 1
                break
        else:
            peaks.add(best)
        waiting = dict.fromkeys(x for x in values if x not in peaks)


def _changed(chosen: Chosen, entry: int, value: int) -> Chosen:
    return (*chosen[:entry], value, *chosen[entry + 1 :])


def _neighbours(
    chosen: Chosen, choices: Array, first_entry: int, value_of: Callable[[Chosen], float]
) -> Iterator[tuple[int, Chosen]]:
    """Each change of one entry, and then the swaps of two whose own changes did best."""
    for entry in np.roll(np.arange(len(chosen)), -first_entry).tolist():
        for value in range(choices[entry]):
            yield entry, _changed(chosen, entry, value)

    def promise(pair: tuple[int, int]) -> float:
        i, j = pair
        return value_of(_changed(chosen, i, chosen[j])) + value_of(_changed(chosen, j, chosen[i]))

    pairs = [
        (i, j)
        for i, j in itertools.combinations(range(len(chosen)), 2)
        if chosen[i] != chosen[j] and chosen[i] < choices[j] and chosen[j] < choices[i]
    ]
    for i, j in sorted(pairs, key=promise, reverse=True)[: _SWAPS_AN_ENTRY * len(chosen)]:
        yield i, _changed(_changed(chosen, i, chosen[j]), j, chosen[i])
