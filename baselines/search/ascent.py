"""Gradient ascent on a whole action (B, entries): a <- clip(a + size × Adam(∂score/∂a), -1, 1).

The score is the env's own, in bit/s, and the stations' levels are among the entries.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.adam import adam_step
from baselines.search.fades import NO_FADES, Fades, draw_fades
from noma_gym.arrays import Array
from noma_gym.compiled import bound_kernel, inline, routine
from noma_gym.core import Radio
from noma_gym.hetnet.action import (
    Prices,
    Repair,
    allocate_network,
    network_level_gradient,
    network_split_gradient,
    protect_network,
    set_levels,
)
from noma_gym.hetnet.interference import Levelled, interfere
from noma_gym.hetnet.optimiser import MasterProblem
from noma_gym.hetnet.slave import (
    TOTAL_SCORE,
    Allocation,
    Clusters,
    Solution,
    smooth_network_prices,
    solve_network,
)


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


@inline
def _copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@routine
def _apply_action(b: int, formed: Clusters, t: _Tables) -> None:
    n, cell, level = formed.n_slots[b], formed.cell[b], t.levelled.station_level[b]
    allocate_network(b, t.action, len(level), n, cell, t.allocation)
    set_levels(t.action[b], n, cell, level)
    interfere(b, formed, t.levelled)


@routine
def _score_and_gradient(
    b: int, radio: Radio, formed: Clusters, span_db: float, t: _Tables
) -> float:
    _apply_action(b, formed, t)
    solve_network(b, radio, t.levelled.clusters, t.allocation, t.solution)
    if span_db > 0.0:
        smooth_network_prices(b, radio, t.levelled.clusters, t.allocation, span_db, t.solution)
    network_split_gradient(b, formed, t.allocation, t.repair, t.solution, t.prices, t.gradient)
    network_level_gradient(b, radio, t.levelled, t.levelled, t.allocation, t.prices, t.gradient)
    return t.solution.totals[b, TOTAL_SCORE]


@bound_kernel
def _climb(
    radio: Radio,
    formed: Clusters,
    fades: Fades,
    smoothing_db: float,
    starts: Array,
    sizes: Array,
    t: _Tables,
    best: Array,
) -> None:
    """Keeps the best point met. With fades a point's score is noisy, so whole climbs compete."""
    sampled = len(fades.known) > 0
    for b in range(len(best)):
        most = -np.inf
        for start in starts[b]:
            _copy(start, t.action[b])
            for j in range(len(start)):
                t.mean[j] = t.square[j] = 0.0
            second_half = 0.0
            for step, step_size in enumerate(sizes):
                if sampled:  # every start meets the same draws, which makes their contest fair
                    draw_fades(b, step, fades, formed)
                score = _score_and_gradient(b, radio, formed, smoothing_db, t)
                second_half += score if step >= len(sizes) // 2 else 0.0
                if not sampled and score > most:
                    most = score
                    _copy(t.action[b], best[b])
                adam_step(step, step_size, t.gradient[b], t.mean, t.square, t.action[b])
            if sampled and second_half > most:
                most = second_half
                _copy(t.action[b], best[b])


@bound_kernel
def _fall_back(radio: Radio, formed: Clusters, shield: bool, t: _Tables, action: Array) -> None:
    for b in range(len(action)):
        lead = 0.0
        for scale, sign in ((1.0, 1.0), (0.0, -1.0)):  # the action, and then the equal split
            for j in range(action.shape[1]):
                t.action[b, j] = scale * action[b, j]
            _apply_action(b, formed, t)
            if shield:
                protect_network(b, radio, t.levelled.clusters, t.allocation, t.repair)
            solve_network(b, radio, t.levelled.clusters, t.allocation, t.solution)
            lead += sign * t.solution.totals[b, TOTAL_SCORE]
        if lead < 0.0:
            _copy(t.action[b], action[b])


class GradientAscent:
    """Tables for one batch of networks. Its actions are over the padded slots."""

    def __init__(
        self, problem: MasterProblem, fades: Fades = NO_FADES, smoothing_db: float = 0.0
    ) -> None:
        radio, formed = problem
        if len(fades.known):  # the draws overwrite these
            links = {"cross_gain": formed.cross_gain.copy(), "inverse_rx": formed.inverse_rx.copy()}
            formed = formed._replace(**links)
        (batch, slots), levelled = formed.size.shape, Levelled.empty(formed)
        entries = 2 * slots + formed.cross_gain.shape[1]
        self.problem, self._fades = MasterProblem(radio, formed), fades
        self._smoothing_db = float(smoothing_db)
        self._tables = _Tables(
            levelled,
            Allocation.empty(batch, slots),
            Solution.empty(formed),
            Repair.empty(radio, levelled.clusters),
            Prices.empty(formed),
            action=np.zeros((batch, entries)),
            gradient=np.zeros((batch, entries)),
            mean=np.zeros(entries),
            square=np.zeros(entries),
        )

    def climb(self, starts: Array, sizes: Array, demand_scale: float) -> Array:
        """The best action on these ``sizes`` from any of the ``starts`` (B, starts, entries)."""
        radio, formed = self.problem
        formed = formed._replace(demand_bps=formed.demand_bps * demand_scale)
        starts, best = np.ascontiguousarray(starts), starts[:, 0].copy()
        _climb(radio, formed, self._fades, self._smoothing_db, starts, sizes, self._tables, best)
        return best

    def or_equal_split(self, action: Array, shield: bool) -> Array:
        """The action, or zeros where the env would score those higher. Climb no more after it."""
        _fall_back(*self.problem, shield, self._tables, action)
        return action
