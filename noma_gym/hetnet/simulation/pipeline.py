"""An action's way to the users' rates."""

from functools import cached_property

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import Stage, Workers, kernel
from noma_gym.core import BY_AGENT, Radio
from noma_gym.hetnet.action import (
    LEAST_RATIO,
    LOGIT_SCALE,
    Prices,
    Repair,
    allocate,
    allocate_linearly,
    level_gradient,
    protect,
    split_gradient,
)
from noma_gym.hetnet.interference import Levelled, apply_levels
from noma_gym.hetnet.observation import report_network
from noma_gym.hetnet.slave import (
    SCORE,
    Allocation,
    Clusters,
    Solution,
    cell_keys,
    smooth_prices,
    solve_network,
    solve_slaves,
)

_REPORTED, _PRESENT = range(2)
_NUDGE = 1e-7  # of an entry


@kernel
def _solve_and_report(
    start: int,
    stop: int,
    radio: Radio,
    clusters: Clusters,
    allocation: Allocation,
    solution: Solution,
    rows: Array,
    out: Array,
) -> None:
    """Two stages in one, so that each network is reported while it is in cache."""
    for b in range(start, stop):
        solve_network(b, radio, clusters, allocation, solution)
        report_network(b, radio, clusters, allocation, solution, rows, out)


class StepPipeline:
    """The tables that one action fills, for a batch of networks.

    The shield is part of the masters, so it knows only the ``reported`` clusters. The slaves serve
    the ``present`` ones. On a shared band, both first take on the action's levels.
    """

    def __init__(
        self, radio: Radio, shield: bool, reported: Clusters, present: Clusters, workers: Workers
    ) -> None:
        batch, slots = reported.size.shape
        self._radio, self._shield, self._workers = radio, shield, workers
        self._formed, self._known, self.served = (reported, present), reported, present
        self._station_level = np.zeros((batch, 0))
        if radio.shared:
            known = served = Levelled.empty(reported)
            if present is not reported:
                served = Levelled.empty(present)._replace(station_level=known.station_level)
            self._levelled, self._station_level = (known, served), known.station_level
            self._known, self.served = known.clusters, served.clusters
        self.allocation = Allocation.empty(batch, slots)
        self.solution = Solution.empty(reported)
        self._repair = Repair.empty(self._radio, self._known)

    def _without_splits(self, action: Array) -> tuple[Array, Array]:
        """The action's usual part, and the entries (B, K - 1, slots) of the agent's splits."""
        depth, levels = self.served.user.shape[1], self._station_level.shape[1]
        slots = (action.shape[1] - levels) // (depth + 1)
        usual, entries = np.split(action, [2 * slots + levels], axis=1)
        return usual, entries.reshape(len(action), slots, depth - 1).swapaxes(1, 2)

    def _masters(self, action: Array, shielded: bool) -> list[Stage]:
        """The stages that turn an action into the shares that the slaves get."""
        known, allocation = self._known, self.allocation
        if self._radio.split == BY_AGENT:
            action, entries = self._without_splits(action)
            for clusters in self._formed:
                clusters.split_ratio[:, 1:, : entries.shape[2]] = (1 + entries.clip(-1, 1)) / 4
        asked = (np.ascontiguousarray(action, float), known.n_slots, known.cell)
        stages: list[Stage] = [(allocate, *asked, self._station_level, allocation)]
        if self._radio.linear:
            stages = [(allocate_linearly, *asked, allocation)]
        if self._radio.shared:
            stages.append((apply_levels, self._formed[_REPORTED], self._levelled[_REPORTED]))
        if shielded and self._shield:
            stages.append((protect, self._radio, known, allocation, self._repair))
        return stages

    def play(self, action: Array, shielded: bool = True) -> None:
        stages = self._masters(action, shielded)
        if self._radio.shared and self.served is not self._known:
            stages.append((apply_levels, self._formed[_PRESENT], self._levelled[_PRESENT]))
        stages.append((solve_slaves, self._radio, self.served, self.allocation, self.solution))
        self._workers.run_all(stages)

    def observe(self, action: Array, rows: Array, shielded: bool = True) -> Array:
        """Play on the reported clusters. Returns their ``rows``, with the slaves' feedback."""
        out = np.empty_like(rows)
        tables = (self._radio, self._known, self.allocation, self.solution, rows, out)
        self._workers.run_all([*self._masters(action, shielded), (_solve_and_report, *tables)])
        return out.reshape(len(out), -1)

    def gradient(self, action: Array, smoothing_db: float = 0.0) -> Array:
        """The score's gradient in the action that was just played. See ``slave/smoothing.py``."""
        usual = self._without_splits(action)[0] if self._radio.split == BY_AGENT else action
        out, shares = np.zeros(usual.shape), (self.allocation, self._repair)
        stages: list[Stage] = []
        if smoothing_db:
            played = (self._radio, self.served, self.allocation)
            stages.append((smooth_prices, *played, float(smoothing_db), self.solution))
        stages.append((split_gradient, self.served, *shares, self.solution, self._prices, out))
        if self._radio.shared:
            stages.append(
                (level_gradient, self._radio, *self._levelled, self.allocation, self._prices, out)
            )
        self._workers.run_all(stages)
        if self._radio.linear:
            out = self._for_linear_shares(usual, out)
        if self._radio.split == BY_AGENT:
            out = np.hstack([out, self._by_split(action)])
        return out * (np.abs(action) <= 1)

    def _for_linear_shares(self, action: Array, by_logit: Array) -> Array:
        """A logit stands for ln(1 + a). In a cell under its budget, clusters do not compete."""
        out = by_logit / (LOGIT_SCALE * np.maximum(1 + action, LEAST_RATIO))
        slots, cell = action.shape[1] // 2, cell_keys(self.served.cell)
        shares = (1.0 * (self.served.size > 0), self.allocation.power_share)
        clusters, sent = (np.bincount(cell.ravel(), x.ravel())[cell] for x in shares)
        alone = self._prices.of_power * shares[0] / np.maximum(clusters, 1)
        np.copyto(out[:, slots:], alone[:, :slots], where=sent[:, :slots] < 1 - 1e-12)
        return out

    def _by_split(self, action: Array) -> Array:
        """By central differences. Clusters do not affect each other, so all move at once."""
        entries, ratio = self._without_splits(action)[1], self.served.split_ratio
        slopes, solved = np.zeros(entries.shape), Solution.empty(self.served)
        for member in range(1, ratio.shape[1]):
            own = ratio[:, member].copy()
            for sign in (1, -1):
                ratio[:, member] = own + sign * _NUDGE / 4
                self._workers.run(solve_slaves, self._radio, self.served, self.allocation, solved)
                slopes[:, member - 1] += sign * solved.slot[:, SCORE, : entries.shape[2]]
            ratio[:, member] = own
        return slopes.swapaxes(1, 2).reshape(len(action), -1) / (2 * _NUDGE)

    @cached_property
    def _prices(self) -> Prices:
        return Prices.empty(self.served)
