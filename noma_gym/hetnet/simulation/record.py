"""From the slaves' solution, by slot, to what each user got."""

from noma_gym.compiled import kernel
from noma_gym.core import Radio, Tables
from noma_gym.hetnet.slave import ORTHOGONAL, Allocation, Clusters, Solution
from noma_gym.world import Links


@kernel
def record(
    start: int,
    stop: int,
    radio: Radio,
    links: Links,
    clusters: Clusters,
    allocation: Allocation,
    solution: Solution,
    tables: Tables,
) -> None:
    """Scatter a solution back to the users."""
    out = tables.recorded
    for b in range(start, stop):
        for u in range(out.cell.shape[1]):
            tables.sinr[b, u] = 0.0
            out.cell[b, u], out.cluster[b, u], out.orthogonal[b, u] = links.cell[b, u], -1, False
            out.bandwidth_share[b, u] = out.power_share[b, u] = out.rate_bps[b, u] = 0.0
            out.demand_bps[b, u], out.rx_power_dbm[b, u] = (
                links.demand_bps[b, u],
                links.rx_dbm[b, u],
            )
        for c in range(clusters.n_slots[b]):
            varpi, stronger = allocation.power_share[b, c], 0.0
            noise = allocation.bandwidth_share[b, c] * radio.noise_mw
            for i in range(int(clusters.size[b, c])):
                u, own = clusters.user[b, i, c], solution.power_share[b, i, c]
                floor = noise * clusters.inverse_effective_rx[b, i, c] + radio.distortion * varpi
                if solution.slot[b, ORTHOGONAL, c] > 0.0:
                    tables.sinr[b, u] = varpi / floor if own > 0.0 else 0.0
                else:
                    weaker = max(varpi - stronger - own, 0.0)
                    tables.sinr[b, u] = own / (stronger + radio.sic_error * weaker + floor)
                stronger += own
                out.cluster[b, u] = c
                out.bandwidth_share[b, u] = allocation.bandwidth_share[b, c]
                out.power_share[b, u] = clusters.level[b, c] * solution.power_share[b, i, c]
                out.rate_bps[b, u] = solution.rate_bps[b, i, c]
                out.orthogonal[b, u] = solution.slot[b, ORTHOGONAL, c] > 0.0
