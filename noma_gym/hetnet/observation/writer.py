"""Writes the simulator's tables into observations."""

import math

from noma_gym.arrays import Array
from noma_gym.compiled import (
    LANES,
    Pack,
    absolute,
    column,
    inline,
    kernel,
    lane,
    load,
    log,
    log1p,
    maximum,
    minimum,
    store,
    where,
)
from noma_gym.core import BPS_SCALE, CELL_SCALE, Radio
from noma_gym.hetnet.observation.layout import (
    BANDWIDTH_COLUMN,
    CELL_COLUMN,
    DBM_CENTRE,
    DBM_SCALE,
    FEEDBACK_BOUND,
    LOG_SCALE,
    MASK_COLUMN,
    MEMBERS_COLUMN,
    MPS_SCALE,
    SIZE_COLUMN,
    SIZE_SCALE,
    UTILITY_SCALE,
)
from noma_gym.hetnet.slave import (
    RATE,
    RATE_POWER_PRICE,
    SERVED_FRACTION,
    Allocation,
    Clusters,
    Solution,
)
from noma_gym.world import BPS, DBM, Links


@inline
def _scaled(x: Pack, scale: int) -> Pack:
    if scale == DBM:
        return (x - DBM_CENTRE) * (1 / DBM_SCALE)
    if scale == BPS:
        return log1p(x * (1 / BPS_SCALE)) * (1 / math.log(2))
    return x * (1 / MPS_SCALE)


@kernel
def describe(
    start: int,
    stop: int,
    links: Links,
    clusters: Clusters,
    scales: Array,
    work: Array,
    rows: Array,
) -> None:
    """Write all but the feedback into ``rows`` (B, slots, width). ``work`` is (B, U)."""
    depth, first_station = clusters.user.shape[1], 2 + links.extra.shape[1]
    for b in range(start, stop):
        flat = rows[b].flat
        for j in range(rows[b].size):
            flat[j] = 0.0
        for c in range(clusters.n_slots[b]):
            rows[b, c, MASK_COLUMN] = 1.0
            rows[b, c, CELL_COLUMN] = clusters.cell[b, c] / CELL_SCALE
            rows[b, c, SIZE_COLUMN] = clusters.size[b, c] / SIZE_SCALE
        for f in range(len(scales)):
            source = links.demand_bps[b] if f else links.rx_dbm[b]
            if f >= first_station:
                source = links.heard_dbm[b, f - first_station]
            elif f > 1:
                source = links.extra[b, f - 2]
            for u in range(0, len(source), LANES):
                store(work[b], u, _scaled(load(source, u), scales[f]))
            for c in range(clusters.n_slots[b]):
                for i in range(int(clusters.size[b, c])):
                    rows[b, c, MEMBERS_COLUMN + f * depth + i] = work[b, clusters.user[b, i, c]]


@inline
def report_network(
    b: int,
    radio: Radio,
    clusters: Clusters,
    allocation: Allocation,
    solution: Solution,
    rows: Array,
    out: Array,
) -> None:
    """Copy a network's ``rows`` to ``out``, with the slave's feedback filled in."""
    n_slots = clusters.n_slots[b]
    source, flat, target = rows[b].flat, out[b].flat, out[b]
    for j in range(target.size):
        flat[j] = source[j]
    for c in range(0, n_slots, LANES):
        slot, share = column(solution.slot[b], c), load(allocation.bandwidth_share[b], c)
        level = load(clusters.level[b], c)
        price = slot[RATE_POWER_PRICE] / level * (1 / radio.bandwidth_hz)
        strength = minimum(log1p(absolute(price)) * (1 / LOG_SCALE), FEEDBACK_BOUND)
        feedback = (
            _log_share(share),
            _log_share(level * load(allocation.power_share[b], c)),
            minimum(
                slot[RATE] / (share * (radio.bandwidth_hz * UTILITY_SCALE)),
                FEEDBACK_BOUND,
            ),
            where(price < 0.0, 0.0 - strength, strength),
            slot[SERVED_FRACTION],
        )
        for i in range(min(LANES, n_slots - c)):
            for j in range(len(feedback)):
                target[c + i, BANDWIDTH_COLUMN + j] = lane(feedback[j], i)


@inline
def _log_share(share: Pack) -> Pack:
    return minimum(maximum(log(share) * (1 / LOG_SCALE), -FEEDBACK_BOUND), 0.0)
