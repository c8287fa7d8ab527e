"""The paper's clustering: each cell deals its users out in order of strength."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import kernel, routine
from noma_gym.world import Links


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
def _sort(b: int, links: Links, ranking: Ranking) -> None:
    """Sort in linear expected time: one bucket for each user of a cell, then insertion."""
    order = ranking.order[b]
    start = ranking.cell_start[b]
    cell = links.cell[b]
    dbm = links.effective_dbm[b]
    bucket, filled = ranking.bucket[b, 0], ranking.bucket[b, 1]
    top, scale = ranking.span[b, 0], ranking.span[b, 1]
    for s in range(len(top)):
        start[s + 1], top[s], scale[s] = 0, -np.inf, np.inf
    for u in range(len(order)):
        filled[u + 1] = 0
        bucket[u] = s = cell[u] if links.active[b, u] else -1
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
def rank_users(start: int, stop: int, links: Links, cluster_size: int, ranking: Ranking) -> None:
    """The paper's Lemma 1: a cell with R clusters deals its sorted users out in turn."""
    for b in range(start, stop):
        _sort(b, links, ranking)
        first = 0
        for s in range(ranking.cell_start.shape[1] - 1):
            begin, end = ranking.cell_start[b, s], ranking.cell_start[b, s + 1]
            slot, last = first, first + (end - begin + cluster_size - 1) // cluster_size
            for at in range(begin, end):
                ranking.slot[b, at] = slot
                slot = slot + 1 if slot + 1 < last else first
            first = last
