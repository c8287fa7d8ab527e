"""An action's way to the users' rates."""

from functools import cached_property

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import Stage, Workers, kernel
from noma_gym.interface import (
    Prices,
    Repair,
    allocate,
    level_gradient,
    protect,
    report_network,
    split_gradient,
)
from noma_gym.slave import (
    Allocation,
    Clusters,
    Radio,
    Solution,
    smooth_prices,
    solve_network,
    solve_slaves,
)
from noma_gym.world import Levelled, apply_levels

_REPORTED, _PRESENT = range(2)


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

    def _masters(self, action: Array, shielded: bool) -> list[Stage]:
        """The stages that turn an action into the shares that the slaves get."""
        known, allocation, action = (
            self._known,
            self.allocation,
            np.ascontiguousarray(action, float),
        )
        stages: list[Stage] = [
            (allocate, action, known.n_slots, known.cell, self._station_level, allocation)
        ]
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
        out, shares = np.zeros(action.shape), (self.allocation, self._repair)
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
        return out * (np.abs(action) <= 1)

    @cached_property
    def _prices(self) -> Prices:
        return Prices.empty(self.served)
