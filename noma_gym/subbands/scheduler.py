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
from noma_gym.compiled import kernel
from noma_gym.config import Scenario
from noma_gym.slave import radio_of

_GRID_STEP = 0.5  # between two totals S, in ln(S / (1 - S))
_LEAST_TOTAL, _MOST_ODDS = 1e-9, 19.0
_ZOOM = np.linspace(-1, 1, 17)  # the points of one round of refinement, as parts of its span
MAX_CANDIDATES = 2_000_000  # clusters that a given split may have to try, over all sub-bands


class Schedule(NamedTuple):
    """A row for each cluster, and K places. Those that are empty come first, and have S = 0."""

    member: Array  # (clusters, K) each one's place in the flat table (B, N, U)
    total: Array  # (clusters, K) S


class _Ranked(NamedTuple):
    """The flat table of all users on all sub-bands, by cell and then strongest first."""

    place: Array  # in the table (B, N, U)
    rho: Array
    weight: Array
    cluster: Array  # that each can join: there is one for each sub-band and cell
    first: Array  # (clusters,) the strongest of those who can join each


def _ranked(rho: Array, weight: Array, cell: Array) -> _Ranked:
    users, weight = rho.shape[2], weight / weight.max(axis=1, keepdims=True)
    cell, weight = (x.repeat(rho.shape[1], axis=0) for x in (cell, weight))
    order = np.lexsort((rho.reshape(-1, users), cell))
    place = (order + users * np.arange(len(order))[:, None]).ravel()
    cell = cell.take(place).reshape(-1, users)
    is_first = np.ones(cell.shape, bool)
    is_first[:, 1:] = cell[:, 1:] != cell[:, :-1]
    cluster, first = is_first.cumsum() - 1, np.flatnonzero(is_first)
    return _Ranked(place, rho.take(place), weight.take(place), cluster, first)


def _best_in_each(value: Array, cluster: Array, first: Array) -> Array:
    """For each cluster, the first row with the highest value."""
    is_best = value == np.maximum.reduceat(value, first)[cluster]
    return np.minimum.reduceat(np.where(is_best, np.arange(len(value)), len(value)), first)


@kernel
def _best_of_the_stronger(value: Array, cluster: Array, out: Array) -> None:
    """For each ``value`` (grid, users), the most that a stronger user of that cluster has.

    It is compiled, since NumPy's running maximum would take a fifth of a step.
    """
    for point in range(len(value)):
        most = 0.0
        for user in range(1, len(cluster)):
            is_same = cluster[user] == cluster[user - 1]
            out[point, user] = most = max(most, value[point, user - 1]) if is_same else 0.0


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
        least = np.clip(self.radio.distortion / 10, _LEAST_TOTAL, 1e-2)  # less drowns in the EVM
        odds = np.exp(np.arange(math.log(least), math.log(_MOST_ODDS), _GRID_STEP))
        self.grid = np.concatenate([[0.0], odds / (1 + odds), [1.0]])

    def sinr(self, below: Array | float, total: Array | float, rho: Array) -> Array:
        """Of a member who gets the power from S = ``below`` to ``total``."""
        floor = below + self.radio.sic_error * (1 - total) + self.radio.distortion
        return np.maximum(total - below, 0.0) / (floor + rho)

    def nats(self, below: Array | float, total: Array | float, rho: Array) -> Array:
        return np.log1p(np.minimum(self.sinr(below, total, rho), self.radio.max_sinr))

    def schedule(self, rho: Array, weight: Array, cell: Array) -> Schedule:
        """From ρ (B, N, U) on each sub-band, and the users' weights and cells (B, U)."""
        users = _ranked(rho, weight, cell)
        if self.scenario.power_split == "closed_form":
            rows, total = self._by_dynamic_program(users)
            self._refine(total, users.rho[rows], users.weight[rows])
        else:
            rows, total = self._by_trying_all(users)
        return Schedule(users.place[rows], total)

    def _by_dynamic_program(self, users: _Ranked) -> tuple[Array, Array]:
        """best[k][g, u] is the most that k + 1 members earn with S = grid[g], if u is the last."""
        in_single_precision = (self.grid, np.minimum(users.rho, 1e30), users.weight)  # for speed
        grid, rho, weight = (x.astype(np.float32) for x in in_single_precision)
        tops = [grid] * (self.size - 1) + [grid[-1:]]  # the last member ends at S = 1
        best, before = [weight * self.nats(0.0, tops[0][:, None], rho)], []
        for top in tops[1:]:
            before.append(np.zeros_like(best[-1]))
            _best_of_the_stronger(best[-1], users.cluster, before[-1])
            best.append(np.zeros((len(top), len(rho)), np.float32))
            for point, total in enumerate(top):
                if lower := np.searchsorted(grid, total):
                    own = weight * self.nats(grid[:lower, None], total, rho)
                    best[-1][point] = (before[-1][:lower] + own).max(axis=0)

        # Walk back from the weakest member of each cluster to its strongest.
        rows, totals = np.zeros((len(users.first), self.size), int), []
        every, g, limit = np.arange(len(rho)), 0 * users.first, np.full(len(users.first), len(rho))
        for k in reversed(range(self.size)):
            value = np.where(every < limit[users.cluster], best[k][g[users.cluster], every], -1.0)
            rows[:, k] = limit = _best_in_each(value, users.cluster, users.first)
            totals.append(total := tops[k][g])
            if k:
                own = weight[limit] * self.nats(grid[:, None], total, rho[limit])
                g = np.where(grid[:, None] < total, before[k - 1][:, limit] + own, -1.0).argmax(0)
        return rows, np.stack(totals[::-1], axis=1, dtype=float)

    def _refine(self, total: Array, rho: Array, weight: Array) -> None:
        """Move each S (clusters, K) between the grid's points, in ever smaller steps."""
        every = np.arange(len(total))
        for span, k in itertools.product((_GRID_STEP, _GRID_STEP / 8), range(self.size - 1)):
            below, above = total[:, k - 1] if k else 0.0, total[:, k + 1]
            odds = total[:, k] / (1 - total[:, k]) * np.exp(span * _ZOOM[:, None])
            tried = np.minimum(np.maximum(odds / (1 + odds), below), above)
            value = weight[:, k] * self.nats(below, tried, rho[:, k])
            value += weight[:, k + 1] * self.nats(tried, above, rho[:, k + 1])
            total[:, k] = tried[value.argmax(axis=0), every]

    def given_totals(self, rho: Array, is_member: Array) -> Array:
        """S (clusters, K) under the fixed split or FTPA."""
        if self.scenario.power_split == "fixed":
            return is_member * self.scenario.fixed_share ** np.arange(self.size)[::-1]
        total = (is_member * rho**self.scenario.ftpa_exponent).cumsum(axis=1)
        return total / total[:, -1:]

    def check_cell_size(self, users: int) -> None:
        split, count = (
            self.scenario.power_split,
            sum(math.comb(users, n + 1) for n in range(self.size)),
        )
        if split != "closed_form" and count * (self.scenario.n_subbands or 1) > MAX_CANDIDATES:
            raise InputError(
                f"power_split={split!r} tries every cluster, and a cell of {users:,} users has "
                f"{count:,}. Lower cluster_size, n_users or n_subbands."
            )

    def _by_trying_all(self, users: _Ranked) -> tuple[Array, Array]:
        counts = np.bincount(users.cluster)
        rows, totals = np.zeros((len(counts), self.size), int), np.zeros((len(counts), self.size))
        for count in np.unique(counts):
            choices, alike = _clusters_of(count, self.size), np.flatnonzero(counts == count)
            for some in np.array_split(alike, len(alike) * len(choices) // MAX_CANDIDATES + 1):
                tried = (users.first[some, None, None] + choices.clip(min=0)).reshape(-1, self.size)
                total = self.given_totals(users.rho[tried], np.tile(choices >= 0, (len(some), 1)))
                value = users.weight[tried] * self.nats(below(total), total, users.rho[tried])
                best = value.sum(axis=1).reshape(len(some), len(choices)).argmax(axis=1)
                best += len(choices) * np.arange(len(some))
                rows[some], totals[some] = tried[best], total[best]
        return rows, totals


def below(total: Array) -> Array:
    """S_(i-1) for each S_i (clusters, K)."""
    lower = np.zeros_like(total)
    lower[:, 1:] = total[:, :-1]
    return lower
