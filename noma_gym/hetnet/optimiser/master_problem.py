"""The problem that an observation poses, in the slave's terms."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import bound_kernel, inline
from noma_gym.config import Scenario
from noma_gym.core import BY_AGENT, CLOSED_FORM, Radio, radio_of
from noma_gym.hetnet.action import Repair, allocate, protect
from noma_gym.hetnet.interference import Levelled, apply_levels
from noma_gym.hetnet.observation import STATION_POWERS, Observation
from noma_gym.hetnet.slave import Allocation, Clusters, Solution, cell_keys, solve_slaves
from noma_gym.world import DB_PER_NEPER

# Optima lie on the edge of feasibility, and float32 blurs observations and actions by about
# 2e-6. So baselines plan for signals this much weaker, and demands this much larger.
MARGIN = 1e-5


class MasterProblem(NamedTuple):
    """A batch of networks in the slave's terms."""

    radio: Radio
    clusters: Clusters

    def networks(self, chosen: Array | slice) -> "MasterProblem":
        return MasterProblem(self.radio, self.clusters.networks(chosen))

    def network(self, b: int) -> "MasterProblem":
        return self.networks(slice(b, b + 1))

    def at_levels(self, level: Array) -> "MasterProblem":
        """What the slaves face on a shared band, where stations send at ``level`` (B, S)."""
        if not self.radio.shared:
            return self
        levelled = Levelled.empty(self.clusters)
        levelled.station_level[:] = level * self.occupied()
        apply_levels(0, len(level), self.clusters, levelled)
        return MasterProblem(self.radio, levelled.clusters)

    def decoded(self, action: Array) -> tuple[Array, Allocation]:
        """The levels (B, S) and the splits that actions over the padded slots ask for."""
        clusters = self.clusters
        level = np.zeros(clusters.cross_gain.shape[:2])
        shares = Allocation.empty(*clusters.size.shape)
        allocate(0, len(action), action, clusters.n_slots, clusters.cell, level, shares)
        return level, shares

    def with_levels(self, shares: Allocation, level: Array) -> Allocation:
        """Shares of each cell's power, as shares of its station's full power."""
        if not self.radio.shared:
            return shares
        own_level = np.take_along_axis(level, self.clusters.cell, axis=1)
        return Allocation(shares.bandwidth_share, shares.power_share * own_level)

    def occupied(self) -> Array:
        """Whether each station (B, S) of a shared band has a cluster."""
        found = np.zeros(self.clusters.cross_gain.shape[:2], bool)
        b, c = self.clusters.size.nonzero()
        if self.radio.shared:
            found[b, self.clusters.cell[b, c]] = True
        return found

    def totals(self, allocation: Allocation, shield: bool) -> Array:
        """What the env would report of each network."""
        return self.solve(self.shielded(allocation) if shield else allocation).totals

    def solve(self, allocation: Allocation) -> Solution:
        solution = Solution.empty(self.clusters)
        solve_slaves(0, len(solution.totals), self.radio, self.clusters, allocation, solution)
        return solution

    def shielded(self, allocation: Allocation) -> Allocation:
        repaired = Allocation(*(share.copy() for share in allocation))
        repair = Repair.empty(self.radio, self.clusters)
        protect(0, len(repair.blend), self.radio, self.clusters, repaired, repair)
        return repaired

    def by_demand(self) -> Allocation:
        """The ``proportional`` baseline's shares."""
        asked = self.clusters.demand_bps.sum(axis=1) + (self.clusters.size > 0) * 1e-9
        band = self._bands()
        total = np.bincount(band.ravel(), asked.ravel())[band]
        return self.equal_split()._replace(bandwidth_share=asked / np.maximum(total, 1e-300))

    def _bands(self) -> Array:
        return cell_keys(self.clusters.cell * self.radio.shared)

    def equal_split(self) -> Allocation:
        used, cell = self.clusters.size > 0, cell_keys(self.clusters.cell)
        peers = np.bincount(cell.ravel(), used.ravel())[cell]
        count = peers if self.radio.shared else self.clusters.n_slots[:, None]
        return Allocation(used / np.maximum(count, 1), used / np.maximum(peers, 1))


class _Seen(NamedTuple):
    cell: Array  # (B, C)
    size: Array  # (B, C)
    rx_dbm: Array  # (B, C, K)
    demand_bps: Array  # (B, C, K)
    heard_dbm: Array  # (S, B, C, K)


@inline
def _milliwatts(dbm: float) -> float:
    return math.exp(dbm * (1 / DB_PER_NEPER))


@bound_kernel
def _fill(seen: _Seen, margin: float, noise_mw: float, out: Clusters) -> None:
    for b in range(len(seen.size)):
        for c in range(seen.size.shape[1]):
            cell, size = seen.cell[b, c], seen.size[b, c]
            out.cell[b, c], out.size[b, c] = cell, size
            out.n_slots[b] += size > 0
            for i in range(size):
                out.inverse_rx[b, i, c] = (1 + margin) * _milliwatts(-seen.rx_dbm[b, c, i])
                out.demand_bps[b, i, c] = (1 + margin) * seen.demand_bps[b, c, i]
                for s in range(len(seen.heard_dbm)):
                    heard_mw = _milliwatts(seen.heard_dbm[s, b, c, i]) if s != cell else 0.0
                    out.cross_gain[b, s, i, c] = heard_mw / noise_mw


def problem_of(seen: Observation, scenario: Scenario, margin: float = MARGIN) -> MasterProblem:
    """``seen`` has one batch axis. A negative margin errs on the hopeful side."""
    batch, slots, depth = seen.demand_bps.shape
    radio, clusters = radio_of(scenario), Clusters.empty(batch, depth, slots, scenario.n_levels)
    if radio.split == BY_AGENT and margin == MARGIN:  # float32 blurs a small ratio far more
        margin = 100 * MARGIN
    if radio.linear:  # a plan is made in shares
        radio = radio._replace(linear=False)
    if radio.split == BY_AGENT:  # the closed form stands in for the agent's split
        radio = radio._replace(split=CLOSED_FORM)
    heard = seen.extra[STATION_POWERS] if scenario.shared else np.zeros((batch, slots, depth, 0))
    counts = (np.ascontiguousarray(x, np.int64) for x in (seen.cell, seen.size))
    links = (seen.rx_power_dbm, seen.demand_bps, heard.transpose(3, 0, 1, 2))
    tables = _Seen(*counts, *(np.ascontiguousarray(x, float) for x in links))
    _fill(tables, float(margin), radio.noise_mw, clusters)
    if scenario.queued:
        oldest = seen.extra[f"backlog_age_{scenario.deadline_steps - 1}_bps"]
        clusters.urgent_bps[..., :slots] = (1 + margin) * oldest.swapaxes(1, 2)
    return MasterProblem(radio, clusters)
