"""The slave: each cell's users on each sub-band, and their split, for the best weighted sum rate.

A cluster's members are sorted strongest first. S_i is the part of the sub-band's power that the
first i of them get, so the last S is 1. With ρ_i a member's noise and interference over its signal,

    SINR_i = (S_i - S_(i-1)) / (S_(i-1) + ε (1 - S_i) + EVM² + ρ_i)

and the scheduler maximises Σ w_i ln(1 + min(SINR_i, γ)). Rates here are in nats/s/Hz.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.core import radio_of
from noma_gym.subbands.dynamic_program import Grid, Ranked, best_clusters

_GRID_STEP = 0.5  # between two totals S, in ln(S / (1 - S))
_LEAST_TOTAL, _MOST_ODDS = 1e-9, 19.0
_ZOOM = np.linspace(-1, 1, 17)  # the points of one round of refinement, as parts of its span
MAX_CANDIDATES = 2_000_000  # clusters that FTPA may have to try in a cell, over all sub-bands
_AT_ONCE = 20_000  # of those, so that their tables stay in the cache


class Schedule(NamedTuple):
    """A row for each cluster, and K places. Those that are empty come first, and have S = 0."""

    member: Array  # (clusters, K) each one's place in the flat table (B, N, U)
    total: Array  # (clusters, K) S


def _ranked(rho: Array, weight: Array, cell: Array) -> Ranked:
    users, weight = rho.shape[2], weight / weight.max(axis=1, keepdims=True)
    cell, weight = (x.repeat(rho.shape[1], axis=0) for x in (cell, weight))
    order = np.lexsort((rho.reshape(-1, users), cell.astype(np.int16)))  # short keys sort faster
    place = (order + users * np.arange(len(order))[:, None]).ravel()
    cell = cell.take(place)
    is_edge = np.ones(len(place) + 1, bool)
    is_edge[1:-1], is_edge[::users] = cell[1:] != cell[:-1], True
    (edges,) = is_edge.nonzero()
    return Ranked(place, rho.take(place), weight.take(place), edges[:-1], edges[1:] - edges[:-1])


def _grid_for(scenario: Scenario) -> Grid:
    if scenario.power_split == "fixed":  # a member starts at the point before its own, or at 0
        total = np.r_[0.0, scenario.fixed_share ** np.arange(scenario.cluster_size)[::-1]]
        allowed = np.eye(len(total), k=-1, dtype=bool) | (np.arange(len(total)) == 0)
        return Grid.of(total, allowed, np.ones((0, len(_ZOOM))))
    least = np.clip(scenario.evm**2 / 10, _LEAST_TOTAL, 1e-2)  # less drowns in the EVM
    odds = np.exp(np.arange(math.log(least), math.log(_MOST_ODDS), _GRID_STEP))
    total = np.r_[0.0, odds / (1 + odds), 1.0].astype(np.float32)
    zoom = np.exp(np.outer([_GRID_STEP, _GRID_STEP / 8], _ZOOM))
    return Grid.of(total, np.tri(len(total), k=-1, dtype=bool), zoom)


@functools.lru_cache(64)
def _clusters_of(users: int, size: int) -> Array:
    """Every choice of up to ``size`` of a cell's users, with -1 in the empty places."""
    each = (itertools.combinations(range(users), n) for n in range(1, size + 1))
    return np.array([(-1,) * (size - len(x)) + x for x in itertools.chain(*each)])


class Scheduler:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.radio, self.size = scenario, radio_of(scenario), scenario.cluster_size
        self.band_hz = scenario.bandwidth_hz / (scenario.n_subbands or 1)
        self.noise_mw = self.radio.noise_mw / (scenario.n_subbands or 1)
        self.grid = _grid_for(scenario)

    def sinr(self, below: Array | float, total: Array | float, rho: Array) -> Array:
        """Of a member who gets the power from S = ``below`` to ``total``."""
        floor = below + self.radio.sic_error * (1 - total) + self.radio.distortion
        return np.maximum(total - below, 0.0) / (floor + rho)

    def nats(self, below: Array | float, total: Array | float, rho: Array) -> Array:
        return np.log1p(np.minimum(self.sinr(below, total, rho), self.radio.max_sinr))

    def schedule(self, rho: Array, weight: Array, cell: Array) -> Schedule:
        """From ρ (B, N, U) on each sub-band, and the users' weights and cells (B, U)."""
        users = _ranked(rho, weight, cell)
        shape = (len(users.first), self.size)
        rows, totals = np.zeros(shape, np.int64), np.zeros(shape)
        if self.scenario.power_split == "ftpa":
            self._try_every_cluster(users, rows, totals)
        else:
            best_clusters(self.radio, self.grid, users, rows, totals)
        return Schedule(users.place[rows], totals)

    def ftpa_totals(self, rho: Array, is_member: Array) -> Array:
        """S (clusters, K) under FTPA."""
        total = (is_member * rho**self.scenario.ftpa_exponent).cumsum(axis=1)
        return total / total[:, -1:]

    def check_cell_size(self, users: int) -> None:
        if self.scenario.power_split != "ftpa":
            return
        count = sum(math.comb(users, n + 1) for n in range(self.size))
        if count * (self.scenario.n_subbands or 1) > MAX_CANDIDATES:
            raise InputError(
                f"power_split='ftpa' tries every cluster, and a cell of {users:,} users has "
                f"{count:,}. Lower cluster_size, n_users or n_subbands."
            )

    def _try_every_cluster(self, users: Ranked, rows: Array, totals: Array) -> None:
        """FTPA's split depends on all of a cluster's members, so no dynamic program serves it."""
        for count in np.unique(users.size):
            choices, alike = _clusters_of(count, self.size), np.flatnonzero(users.size == count)
            parts = min(len(alike) * len(choices) // _AT_ONCE + 1, len(alike))
            for some in np.array_split(alike, parts):
                tried = (users.first[some, None, None] + choices.clip(min=0)).reshape(-1, self.size)
                total = self.ftpa_totals(users.rho[tried], np.tile(choices >= 0, (len(some), 1)))
                value = users.weight[tried] * self.nats(below(total), total, users.rho[tried])
                best = value.sum(axis=1).reshape(len(some), len(choices)).argmax(axis=1)
                best += len(choices) * np.arange(len(some))
                rows[some], totals[some] = tried[best], total[best]


def below(total: Array) -> Array:
    """S_(i-1) for each S_i (clusters, K)."""
    lower = np.zeros_like(total)
    lower[:, 1:] = total[:, :-1]
    return lower
