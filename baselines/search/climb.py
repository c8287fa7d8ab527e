"""Climbs the score's exact gradient in all entries of an action at once, levels included."""

from typing import NamedTuple

import numpy as np

from baselines.problem import Problem
from baselines.search.adam import adam_step
from noma_gym.arrays import Array
from noma_gym.compiled import kernel, routine
from noma_gym.interface import (
    Prices,
    Repair,
    allocate_network,
    network_level_gradient,
    network_split_gradient,
    set_levels,
)
from noma_gym.slave import TOTAL_SCORE, Allocation, Clusters, Radio, Solution, solve_network
from noma_gym.world import Levelled, interfere


class _Tables(NamedTuple):
    levelled: Levelled
    allocation: Allocation
    solution: Solution
    repair: Repair
    prices: Prices
    action: Array  # (B, entries)
    gradient: Array  # (B, entries)
    mean: Array  # (entries,) of the recent gradients
    square: Array  # (entries,) of their squares


@routine
def _score_and_gradient(b: int, radio: Radio, formed: Clusters, t: _Tables) -> float:
    n, cell, level = formed.n_slots[b], formed.cell[b], t.levelled.station_level[b]
    allocate_network(b, t.action, len(level), n, cell, t.allocation)
    set_levels(t.action[b], n, cell, level)
    interfere(b, formed, t.levelled)
    solve_network(b, radio, t.levelled.clusters, t.allocation, t.solution)
    network_split_gradient(b, formed, t.allocation, t.repair, t.solution, t.prices, t.gradient)
    network_level_gradient(b, radio, t.levelled, t.levelled, t.allocation, t.prices, t.gradient)
    return t.solution.totals[b, TOTAL_SCORE]


@kernel
def _climb(
    radio: Radio, formed: Clusters, starts: Array, strides: Array, t: _Tables, best: Array
) -> None:
    for b in range(len(best)):
        score = -np.inf
        for start in starts[b]:
            for j in range(len(start)):
                t.action[b, j], t.mean[j], t.square[j] = start[j], 0.0, 0.0
            for step, stride in enumerate(strides):
                reached = _score_and_gradient(b, radio, formed, t)
                if reached > score:
                    score = reached
                    for j in range(len(start)):
                        best[b, j] = t.action[b, j]
                adam_step(step, stride, t.gradient[b], t.mean, t.square, t.action[b])


def climb(problem: Problem, starts: Array, strides: Array) -> Array:
    """The best action met on these ``strides`` from any of the ``starts`` (B, starts, entries)."""
    (radio, formed), best = problem, starts[:, 0].copy()
    levelled = Levelled.empty(formed)
    tables = _Tables(
        levelled,
        Allocation.empty(*formed.size.shape),
        Solution.empty(formed),
        Repair.empty(radio, levelled.clusters),
        Prices.empty(formed),
        action=np.zeros_like(best),
        gradient=np.zeros_like(best),
        mean=np.zeros(best.shape[1]),
        square=np.zeros(best.shape[1]),
    )
    _climb(radio, formed, np.ascontiguousarray(starts), strides, tables, best)
    return best
