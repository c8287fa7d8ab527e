"""Lays any clustering out in slots, as the slaves read it."""

from noma_gym.compiled import LANES, column, kernel
from noma_gym.hetnet.clustering.rank_rule import Ranking
from noma_gym.hetnet.slave import Clusters
from noma_gym.world import Links, inverse_mw


@kernel
def fill_slots(start: int, stop: int, ranking: Ranking, links: Links, clusters: Clusters) -> None:
    """Put the ranked users in their slots, sorted by their effective power in ``links``."""
    depth, width = clusters.user.shape[1:]
    for b in range(start, stop):
        user, dbm, size = clusters.user[b], clusters.rx_dbm[b], clusters.size[b]
        for c in range(width):
            size[c], clusters.cell[b, c] = 0.0, 0
        users, powers, demands = user.flat, dbm.flat, clusters.demand_bps[b].flat
        for j in range(depth * width):
            users[j], powers[j], demands[j] = -1, 0.0, 0.0
        n_slots = 0
        for at in range(ranking.cell_start[b, -1]):
            u, c = ranking.order[b, at], ranking.slot[b, at]
            i = int(size[c])
            while i > 0 and dbm[i - 1, c] < links.effective_dbm[b, u]:
                user[i, c], dbm[i, c] = user[i - 1, c], dbm[i - 1, c]
                clusters.demand_bps[b, i, c] = clusters.demand_bps[b, i - 1, c]
                i -= 1
            user[i, c], dbm[i, c] = u, links.effective_dbm[b, u]
            clusters.demand_bps[b, i, c] = links.demand_bps[b, u]
            size[c], clusters.cell[b, c] = size[c] + 1.0, links.cell[b, u]
            n_slots = max(n_slots, c + 1)
        clusters.n_slots[b] = n_slots
        for c in range(0, n_slots, LANES):
            source, target = column(dbm, c), column(clusters.inverse_rx[b], c)
            for i in range(depth):
                target[i] = inverse_mw(source[i])
