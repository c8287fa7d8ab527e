"""Rank clustering, and the layout of any clustering into slots."""

from typing import NamedTuple

import numpy as np

from noma_gym.channel import DB_PER_NEPER
from noma_gym.compiler import inline, kernel, routine
from noma_gym.simd import LANES, Pack, column, exp
from noma_gym.values import Array, Clusters, Links


class Ranking(NamedTuple):
    """Users sorted by cell and then strongest first, and the slot of each."""

    order: Array  # (B, U) users
    cell_start: Array  # (B, S + 1) where each cell begins in ``order``
    slot: Array  # (B, U) for each entry of ``order``
    bucket: Array  # (B, 2, U + 1) working space
    span: Array  # (B, 2, S) working space

    @classmethod
    def empty(cls, batch: int, stations: int, users: int) -> "Ranking":
        # Unsigned indices spare the compiled code its checks for negative ones.
        order, slot = np.zeros((2, batch, users), np.uint32)
        shapes = ((stations + 1,), (2, users + 1))
        cell_start, bucket = (np.zeros((batch, *shape), np.int32) for shape in shapes)
        return cls(order, cell_start, slot, bucket, np.zeros((batch, 2, stations)))


@routine
def _sort(b: int, links: Links, skip_idle: bool, ranking: Ranking) -> None:
    """Sort in linear expected time: one bucket for each user of a cell, then insertion."""
    order, start, cell, dbm = (
        ranking.order[b],
        ranking.cell_start[b],
        links.cell[b],
        links.rx_dbm[b],
    )
    bucket, filled = ranking.bucket[b, 0], ranking.bucket[b, 1]
    top, scale = ranking.span[b, 0], ranking.span[b, 1]
    for s in range(len(top)):
        start[s + 1], top[s], scale[s] = 0, -np.inf, np.inf
    for u in range(len(order)):
        filled[u + 1] = 0
        bucket[u] = s = -1 if skip_idle and links.demand_bps[b, u] <= 0.0 else cell[u]
        if s >= 0:
            start[s + 1] += 1
            top[s], scale[s] = max(top[s], dbm[u]), min(scale[s], dbm[u])
    for s in range(len(top)):
        scale[s] = start[s + 1] / (top[s] - scale[s] + 1e-6)
        start[s + 1] += start[s]
    filled[0] = 0
    for u in range(len(order)):
        s = bucket[u]
        if s >= 0:
            bucket[u] = start[s] + int((top[s] - dbm[u]) * scale[s])
            filled[bucket[u] + 1] += 1
    for u in range(len(order)):
        filled[u + 1] += filled[u]
    for u in range(len(order)):
        if bucket[u] >= 0:
            order[filled[bucket[u]]] = u
            filled[bucket[u]] += 1
    for s in range(len(top)):
        for at in range(start[s] + 1, start[s + 1]):
            user = order[at]
            while at > start[s] and dbm[order[at - 1]] < dbm[user]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = user


@kernel
def rank(
    start: int, stop: int, links: Links, cluster_size: int, skip_idle: bool, ranking: Ranking
) -> None:
    """The paper's Lemma 1: a cell with R clusters deals its sorted users out in turn."""
    for b in range(start, stop):
        _sort(b, links, skip_idle, ranking)
        first = 0
        for s in range(ranking.cell_start.shape[1] - 1):
            begin, end = ranking.cell_start[b, s], ranking.cell_start[b, s + 1]
            slot, last = first, first + (end - begin + cluster_size - 1) // cluster_size
            for at in range(begin, end):
                ranking.slot[b, at] = slot
                slot = slot + 1 if slot + 1 < last else first
            first = last


@inline
def inverse_mw(dbm: Pack) -> Pack:
    return exp(dbm * (-1 / DB_PER_NEPER))


@kernel
def fill(start: int, stop: int, ranking: Ranking, links: Links, clusters: Clusters) -> None:
    """Put the ranked users in their slots, sorted by their power in ``links``."""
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
            while i > 0 and dbm[i - 1, c] < links.rx_dbm[b, u]:
                user[i, c], dbm[i, c] = user[i - 1, c], dbm[i - 1, c]
                clusters.demand_bps[b, i, c] = clusters.demand_bps[b, i - 1, c]
                i -= 1
            user[i, c], dbm[i, c] = u, links.rx_dbm[b, u]
            clusters.demand_bps[b, i, c] = links.demand_bps[b, u]
            size[c], clusters.cell[b, c] = size[c] + 1.0, links.cell[b, u]
            n_slots = max(n_slots, c + 1)
        clusters.n_slots[b] = n_slots
        for c in range(0, n_slots, LANES):
            source, target = column(dbm, c), column(clusters.inverse_rx[b], c)
            for i in range(depth):
                target[i] = inverse_mw(source[i])
