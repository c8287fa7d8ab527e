"""Interference on a shared band, which depends on the level that each station sends at.

Subcarriers are interleaved, so it is flat over the band, and simply raises a user's noise. Its own
station's level is folded into a user's received power. The slaves then face the paper's problem,
with power shares that sum to one in each cell.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MIN_RX_DBM
from noma_gym.compiled import LANES, kernel, load, log1p, pack, routine, store, where
from noma_gym.hetnet.slave import Clusters
from noma_gym.world import DB_PER_NEPER, Links, inverse_mw, milliwatts


class Levelled(NamedTuple):
    """Clusters as the slaves meet them under given levels, sorted into decoding order."""

    station_level: Array  # (B, S) the part of its full power that each sends; 0 if it is silent
    clusters: Clusters
    origin: Array  # (B, K, C) each member's row in the clusters as they were formed
    noise_rise: Array  # (B, K, C) (noise + interference) / noise, in the order as formed

    @classmethod
    def empty(cls, formed: Clusters) -> "Levelled":
        own = ("level", "user", "inverse_rx", "inverse_effective_rx", "demand_bps", "urgent_bps")
        tables = {name: getattr(formed, name).copy() for name in (*own, "weight")}
        return cls(
            station_level=np.zeros(formed.cross_gain.shape[:2]),
            clusters=formed._replace(**tables),
            origin=np.zeros(formed.user.shape, np.uint32),
            noise_rise=np.ones(formed.user.shape),
        )


@kernel
def set_effective_powers(
    start: int, stop: int, noise_mw: float, n_users: int, links: Links, occupied: Array
) -> None:
    """Set each user's effective power, with every occupied station at full power."""
    for b in range(start, stop):
        heard, effective = links.heard_dbm[b], links.effective_dbm[b]
        for s in range(len(heard)):
            occupied[b, s] = False
        for u in range(n_users):
            occupied[b, links.cell[b, u]] |= links.active[b, u]
            effective[u] = links.cell[b, u]  # as floats, for the lanes to compare
        for u in range(0, n_users, LANES):
            cell, others_mw = load(effective, u), pack(0.0)
            for s in range(len(heard)):
                if occupied[b, s]:
                    others_mw += where(cell == s, 0.0, milliwatts(load(heard[s], u)))
            rise_db = DB_PER_NEPER * log1p(others_mw * (1 / noise_mw))
            store(effective, u, load(links.rx_dbm[b], u) - rise_db)


@kernel
def couple_clusters(
    start: int, stop: int, noise_mw: float, links: Links, clusters: Clusters
) -> None:
    """Give newly formed clusters their members' true powers, from every station."""
    depth = clusters.user.shape[1]
    for b in range(start, stop):
        user, n = clusters.user[b], clusters.n_slots[b]
        for s in range(clusters.cross_gain.shape[1]):
            gain, heard = clusters.cross_gain[b, s], links.heard_dbm[b, s]
            for i in range(depth):
                for first in range(0, n, LANES):
                    for c in range(first, first + LANES):
                        other = user[i, c] >= 0 and clusters.cell[b, c] != s
                        gain[i, c] = heard[max(user[i, c], 0)] if other else MIN_RX_DBM
                    dbm = load(gain[i], first)
                    store(
                        gain[i],
                        first,
                        where(dbm > MIN_RX_DBM, milliwatts(dbm) * (1 / noise_mw), 0.0),
                    )
        for i in range(depth):
            inverse = clusters.inverse_rx[b, i]
            for first in range(0, n, LANES):
                for c in range(first, first + LANES):
                    inverse[c] = links.rx_dbm[b, user[i, c]] if user[i, c] >= 0 else 0.0
                store(inverse, first, inverse_mw(load(inverse, first)))


@routine
def _move_up(members: Array, i: int, c: int) -> None:
    members[i - 1, c], members[i, c] = members[i, c], members[i - 1, c]


@routine
def interfere(b: int, formed: Clusters, out: Levelled) -> None:
    """Fill ``out.clusters`` for the levels in ``out.station_level``."""
    level, rise, new = out.station_level[b], out.noise_rise[b], out.clusters
    n, effective = formed.n_slots[b], new.inverse_effective_rx[b]
    width = -(-n // LANES) * LANES
    for c in range(width):
        new.level[b, c] = level[formed.cell[b, c]] if c < n else 1.0
    for i in range(len(rise)):
        for c in range(0, n, LANES):
            total = pack(1.0)
            for s in range(len(level)):
                total += level[s] * load(formed.cross_gain[b, s, i], c)
            inverse = load(formed.inverse_rx[b, i], c) * (pack(1.0) / load(new.level[b], c))
            store(rise[i], c, total)
            store(effective[i], c, inverse * total)
            store(new.inverse_rx[b, i], c, inverse)
            store(new.demand_bps[b, i], c, load(formed.demand_bps[b, i], c))
            store(new.urgent_bps[b, i], c, load(formed.urgent_bps[b, i], c))
            store(new.weight[b, i], c, load(formed.weight[b, i], c))
        user, formed_user, origin = new.user[b, i], formed.user[b, i], out.origin[b, i]
        for c in range(width):
            user[c], origin[c] = formed_user[c], i
    for c in range(n):  # an insertion sort by SINR; most clusters keep their order
        for member in range(1, int(formed.size[b, c])):
            i = member
            while i > 0 and effective[i - 1, c] > effective[i, c]:
                _move_up(effective, i, c)
                _move_up(out.origin[b], i, c)
                _move_up(new.user[b], i, c)
                _move_up(new.inverse_rx[b], i, c)
                _move_up(new.demand_bps[b], i, c)
                _move_up(new.urgent_bps[b], i, c)
                _move_up(new.weight[b], i, c)
                i -= 1


@kernel
def apply_levels(start: int, stop: int, formed: Clusters, out: Levelled) -> None:
    for b in range(start, stop):
        interfere(b, formed, out)
