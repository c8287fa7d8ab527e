"""An action's way to the users' rates."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import Stage, Workers, kernel
from noma_gym.config import Scenario
from noma_gym.interface import Repair, allocate, protect, report_network
from noma_gym.slave import (
    Allocation,
    Clusters,
    Radio,
    Solution,
    radio_of,
    solve_network,
    solve_slaves,
)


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
        report_network(b, radio, clusters.n_slots[b], allocation, solution, rows, out)


class Attempt:
    """The tables that one action fills, for a batch of networks.

    The shield is part of the masters, so it knows only the ``reported`` clusters.
    """

    def __init__(self, scenario: Scenario, reported: Clusters, workers: Workers) -> None:
        batch = len(reported.n_slots)
        self._radio, self._reported, self._workers = radio_of(scenario), reported, workers
        self.allocation = Allocation.empty(batch, scenario.n_slots)
        self.repair = Repair.empty(batch, scenario.n_slots) if scenario.shield else None
        self.solution = Solution.empty(reported)

    def _masters(self, action: Array, shielded: bool) -> list[Stage]:
        """The stages that turn an action into the shares that the slaves get."""
        reported = self._reported
        stages: list[Stage] = [(allocate, action, reported.n_slots, reported.cell, self.allocation)]
        if shielded and self.repair is not None:
            stages.append((protect, self._radio, reported, self.allocation, self.repair))
        return stages

    def play(self, action: Array, present: Clusters, shielded: bool = True) -> None:
        slaves = (solve_slaves, self._radio, present, self.allocation, self.solution)
        self._workers.run_all([*self._masters(action, shielded), slaves])

    def observe(self, action: Array, rows: Array, shielded: bool = True) -> Array:
        """Play on the reported clusters. Returns their ``rows``, with the slaves' feedback."""
        out = np.empty_like(rows)
        tables = (self._radio, self._reported, self.allocation, self.solution, rows, out)
        self._workers.run_all([*self._masters(action, shielded), (_solve_and_report, *tables)])
        return out.reshape(len(out), -1)
