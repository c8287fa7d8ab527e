"""The simulator's per-step kernels."""

from noma_gym.action import allocate_network
from noma_gym.compiler import kernel
from noma_gym.observation import report_network
from noma_gym.slave import solve_network
from noma_gym.values import (
    ORTHOGONAL,
    Allocation,
    Array,
    Clusters,
    Links,
    Outcome,
    Radio,
    Solution,
)


@kernel
def settle(
    start: int,
    stop: int,
    radio: Radio,
    clusters: Clusters,
    action: Array,
    allocation: Allocation,
    solution: Solution,
    rows: Array,
    out: Array,
) -> None:
    """Decode, solve and report each network while it is in cache.

    An empty ``action`` keeps the allocation as it is, and an empty ``out`` skips the report.
    """
    for b in range(start, stop):
        if len(action):
            allocate_network(b, action, clusters.n_slots[b], clusters.cell[b], allocation)
        solve_network(b, radio, clusters, allocation, solution)
        if len(out):
            report_network(b, radio, clusters.n_slots[b], allocation, solution, rows, out)


@kernel
def record(
    start: int,
    stop: int,
    links: Links,
    clusters: Clusters,
    allocation: Allocation,
    solution: Solution,
    out: Outcome,
) -> None:
    """Scatter a solution back to the users."""
    for b in range(start, stop):
        for u in range(out.cell.shape[1]):
            out.cell[b, u], out.cluster[b, u], out.orthogonal[b, u] = links.cell[b, u], -1, False
            out.bandwidth_share[b, u] = out.power_share[b, u] = out.rate_bps[b, u] = 0.0
            out.demand_bps[b, u], out.rx_power_dbm[b, u] = (
                links.demand_bps[b, u],
                links.rx_dbm[b, u],
            )
        for c in range(clusters.n_slots[b]):
            for i in range(int(clusters.size[b, c])):
                u = clusters.user[b, i, c]
                out.cluster[b, u] = c
                out.bandwidth_share[b, u] = allocation.bandwidth_share[b, c]
                out.power_share[b, u] = solution.power_share[b, i, c]
                out.rate_bps[b, u] = solution.rate_bps[b, i, c]
                out.orthogonal[b, u] = solution.slot[b, ORTHOGONAL, c] > 0.0
