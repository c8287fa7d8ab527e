"""The best point of a grid of shares for each of a cell's clusters, compiled.

Shapes are of P allocations, C clusters (padded) of K members, and a grid of I by J shares.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import (
    LANES,
    Pack,
    Rows,
    allocating_kernel,
    column,
    inline,
    kernel,
    load,
    maximum,
    minimum,
    pack,
    scratch,
    store,
    where,
)
from noma_gym.core import BY_AGENT, Radio
from noma_gym.hetnet.slave import Block, Clusters, block_at, solve_block


class ShareGrid(NamedTuple):
    network: Array  # (P,) that each allocation is for
    theta: Array  # (P, I, C)
    power: Array  # (P, J, C)
    splits: Array  # (P, tries, K, C) ratios S_(i-1) / S_i to try, if the agent sets them


@inline
def _set_ratios_of(powers: Rows, block: Block) -> None:
    total = pack(powers[0])
    for k in range(1, block.depth):
        stronger, total = total, total + pack(powers[k])
        block.split_ratio[k] = minimum(stronger / total, 0.5)


@inline
def _best_split(
    block: Block, radio: Radio, theta: Pack, power: Pack, splits: Array, c: int, ratio: Rows
) -> Pack:
    """The best score of the block's own ratios and of ``splits``. ``ratio`` gets the winner."""
    best = pack(-np.inf)
    for t in range(len(splits) + 1):
        for k in range(1, block.depth if t else 0):
            block.split_ratio[k] = load(splits[t - 1, k], c)
        score = pack(solve_block(block, radio, theta, power, scratch(), scratch())[0])
        for k in range(1, block.depth):
            ratio[k] = where(score > best, block.split_ratio[k], ratio[k])
        best = maximum(best, score)
    return best


@kernel
def score_grid(
    radio: Radio, slave: Radio, clusters: Clusters, grid: ShareGrid, score: Array, ratio: Array
) -> None:
    """Each cluster's ``score`` (P, I, J, C) at each point.

    Where the agent sets the split, that of the ``slave`` is tried too, since it meets demands
    exactly. ``ratio`` (P, K, C) then gets the best split at the grid's last point.
    """
    powers, rates = scratch(), scratch()
    for p in range(len(score)):
        for c in range(0, clusters.n_slots[grid.network[p]], LANES):
            block = block_at(clusters, grid.network[p], c)
            for i in range(score.shape[1]):
                for j in range(score.shape[2]):
                    theta, power = load(grid.theta[p, i], c), load(grid.power[p, j], c)
                    own = pack(solve_block(block, slave, theta, power, powers, rates)[0])
                    if radio.split == BY_AGENT:
                        _set_ratios_of(powers, block)
                        winner = column(ratio[p], c)
                        own = _best_split(block, radio, theta, power, grid.splits[p], c, winner)
                    store(score[p, i, j], c, own)


@inline
def _add_cluster(score: Array, first: int, last: int, before: Array, after: Array) -> None:
    """after[x + i, y + j] = max(before[x, y] + score[i, j]), for x from ``first`` to ``last``."""
    for x in range(first, last + 1):
        source = before[x]
        for i in range(min(score.shape[0], len(after) - x)):
            for j in range(min(score.shape[1], after.shape[1])):
                own, target = score[i, j], after[x + i, j:]
                for y in range(len(target) if own > -np.inf else 0):
                    target[y] = max(target[y], source[y] + own)


@allocating_kernel
def solve_knapsack(
    score: Array, band: int, power: Array, may_send_less: bool, chosen: Array
) -> None:
    """Give each cluster the point (i, j) of ``score`` that makes their sum the highest.

    The i add up to ``band``, and the j to ``power`` (P,). ``chosen`` (2, P, clusters) gets them.
    """
    count, top = chosen.shape[2], score.shape[1] - 1
    for p in range(len(score)):
        # best[c, x, y] is the most that the first c clusters earn with x and y of the budgets.
        best = np.full((count, band + 1, power[p] + 1), -np.inf)
        best[0, 0, : power[p] + 1 if may_send_less else 1] = 0.0
        for c in range(count - 1):
            first, last = max(band - (count - c) * top, 0), min(c * top, band)
            _add_cluster(score[p, :, :, c], first, last, best[c], best[c + 1])
        x, y = band, power[p]
        for c in range(count - 1, -1, -1):
            most = -np.inf
            for i in range(min(top, x) + 1):
                for j in range(min(top, y) + 1):
                    total = best[c, x - i, y - j] + score[p, i, j, c]
                    if total > most:
                        most = total
                        chosen[0, p, c], chosen[1, p, c] = i, j
            x, y = x - chosen[0, p, c], y - chosen[1, p, c]
