"""The problem that an observation poses, in the slave's terms."""

from typing import NamedTuple

import numpy as np

from noma_gym.config import Scenario
from noma_gym.interface import Observation, Repair, protect
from noma_gym.slave import Allocation, Clusters, Radio, Solution, cell_keys, radio_of, solve_slaves

# Optima lie on the edge of feasibility, and float32 blurs observations and actions by about
# 2e-6. So baselines plan for signals this much weaker, and demands this much larger.
MARGIN = 1e-5


class Problem(NamedTuple):
    """A batch of networks in the slave's terms."""

    radio: Radio
    clusters: Clusters

    def network(self, b: int) -> "Problem":
        sliced = Clusters(*(table[b : b + 1] for table in self.clusters))
        return Problem(self.radio, sliced._replace(sic_scale=self.clusters.sic_scale))

    def solve(self, allocation: Allocation) -> Solution:
        solution = Solution.empty(self.clusters)
        solve_slaves(0, len(solution.totals), self.radio, self.clusters, allocation, solution)
        return solution

    def shielded(self, allocation: Allocation) -> Allocation:
        repaired = Allocation(*(share.copy() for share in allocation))
        repair = Repair.empty(*self.clusters.size.shape)
        protect(0, len(repair.blend), self.radio, self.clusters, repaired, repair)
        return repaired

    def equal_split(self) -> Allocation:
        used, cell = self.clusters.size > 0, cell_keys(self.clusters.cell)
        peers = np.bincount(cell.ravel(), used.ravel())[cell]
        count = self.clusters.n_slots[:, None]
        return Allocation(used / np.maximum(count, 1), used / np.maximum(peers, 1))


def problem_of(seen: Observation, scenario: Scenario, margin: float = MARGIN) -> Problem:
    """``seen`` has one batch axis. A negative margin errs on the hopeful side."""
    batch, slots, depth = seen.demand_bps.shape
    clusters = Clusters.empty(batch, depth, slots)
    clusters.n_slots[:] = seen.mask.sum(axis=1)
    clusters.cell[:, :slots], clusters.size[:, :slots] = seen.cell, seen.size
    dbm = np.where(np.isfinite(seen.rx_power_dbm), seen.rx_power_dbm, 0.0)
    clusters.inverse_rx[..., :slots] = (1 + margin) * 10 ** (-dbm.swapaxes(1, 2) / 10)
    clusters.demand_bps[..., :slots] = (1 + margin) * seen.demand_bps.swapaxes(1, 2)
    if scenario.queued:
        oldest = seen.extra[f"backlog_age_{scenario.deadline_steps - 1}_bps"]
        clusters.urgent_bps[..., :slots] = (1 + margin) * oldest.swapaxes(1, 2)
    return Problem(radio_of(scenario), clusters)
