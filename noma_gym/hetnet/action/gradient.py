"""The score's gradient with respect to the action, from the slaves' prices.

Without the shield, ``Repair`` is all zeros: no floors, and no power moved.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import LANES, column, kernel, lane_sum, load, pack, routine
from noma_gym.core import Radio
from noma_gym.hetnet.action.codec import LEVEL_SCALE_DB, LOGIT_SCALE
from noma_gym.hetnet.action.shield import Repair
from noma_gym.hetnet.interference import Levelled
from noma_gym.hetnet.slave import (
    BANDWIDTH_PRICE,
    POWER_PRICE,
    Allocation,
    Clusters,
    Solution,
    band_end,
    block_at,
    cell_end,
    least_bandwidth_by_noise,
    score_by_noise,
)
from noma_gym.world import DB_PER_NEPER


class Prices(NamedTuple):
    """What the splits' gradient hands on to the levels'."""

    of_floor: Array  # (B, C) of the least bandwidth, for a cluster that the shield holds there
    of_power: Array  # (B, C) of the power share, counting its effect on that floor
    of_noise: Array  # (B, K, C) of the log of each member's noise, in decoding order
    of_gain: Array  # (B, K, C) of each member's interference, in the order as formed

    @classmethod
    def empty(cls, clusters: Clusters) -> "Prices":
        flat, deep = clusters.size.shape, clusters.user.shape
        return cls(np.zeros(flat), np.zeros(flat), np.zeros(deep), np.zeros(deep))


@routine
def _bandwidth_logits(
    first: int, end: int, theta: Array, floor: Array, price: Array, of_floor: Array, out: Array
) -> None:
    """A cluster that the shield holds at its floor does not answer to its own logit."""
    free, worth = 1e-300, 0.0
    for c in range(first, end):
        if theta[c] > floor[c]:
            free, worth = free + theta[c], worth + theta[c] * price[c]
    for c in range(first, end):
        lead, held = price[c] - worth / free, theta[c] <= floor[c]
        out[c] = 0.0 if held else LOGIT_SCALE * theta[c] * lead
        of_floor[c] = lead if held else 0.0


@routine
def _power_logits(
    first: int, end: int, asked: Array, kept: float, price: Array, out: Array
) -> None:
    """``kept`` is the part of the ``asked`` split that the shield left in place."""
    mean = 0.0
    for c in range(first, end):
        mean += asked[c] * price[c]
    for c in range(first, end):
        out[c] = LOGIT_SCALE * kept * asked[c] * (price[c] - mean)


@routine
def network_split_gradient(
    b: int,
    clusters: Clusters,
    applied: Allocation,
    repair: Repair,
    solved: Solution,
    prices: Prices,
    out: Array,
) -> None:
    """Carry ∂score/∂θ and ∂score/∂ϖ back through the shield and both softmaxes."""
    n, cell, n_levels = clusters.n_slots[b], clusters.cell[b], clusters.cross_gain.shape[1]
    theta, by_theta = applied.bandwidth_share[b], solved.slot[b, BANDWIDTH_PRICE]
    of_floor, of_power, first = prices.of_floor[b], prices.of_power[b], 0
    for c in range(len(of_floor)):
        of_floor[c] = 0.0
    while first < n:
        end = band_end(n_levels > 0, cell, first, n)
        _bandwidth_logits(first, end, theta, repair.floor[b], by_theta, of_floor, out[b])
        first = end
    for c in range(n):
        of_power[c] = solved.slot[b, POWER_PRICE, c] + of_floor[c] * repair.slope[b, c]
    first, power_entries = 0, out[b, (out.shape[1] - n_levels) // 2 :]
    while first < n:
        end, blend = cell_end(cell, first, n), repair.blend[b, first]
        asked = repair.asked_power[b] if blend > 0.0 else applied.power_share[b]
        _power_logits(first, end, asked, 1.0 - blend, of_power, power_entries)
        first = end


@routine
def _charge_interferers(b: int, levelled: Levelled, prices: Prices, by_level: Array) -> None:
    """Share each member's price of noise among the stations that it hears."""
    clusters, of_gain = levelled.clusters, prices.of_gain[b]
    n, depth = clusters.n_slots[b], len(of_gain)
    for i in range(depth):
        for c in range(of_gain.shape[1]):
            of_gain[i, c] = 0.0
    for c in range(n):
        for i in range(int(clusters.size[b, c])):
            row = levelled.origin[b, i, c]
            of_gain[row, c] = prices.of_noise[b, i, c] / levelled.noise_rise[b, row, c]
    for s in range(len(by_level)):
        total = pack(0.0)
        for i in range(depth):
            for c in range(0, n, LANES):
                total += load(of_gain[i], c) * load(clusters.cross_gain[b, s, i], c)
        by_level[s] += levelled.station_level[b, s] * lane_sum(total)


@routine
def network_level_gradient(
    b: int,
    radio: Radio,
    reported: Levelled,
    present: Levelled,
    applied: Allocation,
    prices: Prices,
    out: Array,
) -> None:
    """A level scales its own cell's powers, and adds to the noise of every other cell's users."""
    clusters, level, varpi = present.clusters, present.station_level[b], applied.power_share[b]
    n, by_level, any_held = clusters.n_slots[b], out[b, out.shape[1] - len(level) :], False
    for s in range(len(level)):
        by_level[s] = 0.0
    for c in range(n):
        by_level[clusters.cell[b, c]] += varpi[c] * prices.of_power[b, c]
        any_held |= prices.of_floor[b, c] != 0.0

    for c in range(0, n, LANES):
        block, theta = block_at(clusters, b, c), load(applied.bandwidth_share[b], c)
        score_by_noise(block, radio, theta, load(varpi, c), column(prices.of_noise[b], c))
    _charge_interferers(b, present, prices, by_level)
    if any_held:  # the floors follow the reported interference
        for c in range(0, n, LANES):
            block, price = block_at(reported.clusters, b, c), load(prices.of_floor[b], c)
            floor, of_noise = load(applied.bandwidth_share[b], c), column(prices.of_noise[b], c)
            least_bandwidth_by_noise(block, radio, floor, load(varpi, c), price, of_noise)
        _charge_interferers(b, reported, prices, by_level)

    # Raising the loudest station's entry lowers all the other levels. Tied stations share that.
    total, loudest = 0.0, 0
    for s in range(len(level)):
        total, loudest = total + by_level[s], loudest + (level[s] == 1.0)
    for s in range(len(level)):
        by_level[s] -= total / loudest if level[s] == 1.0 else 0.0
        by_level[s] *= LEVEL_SCALE_DB / DB_PER_NEPER


@kernel
def split_gradient(
    start: int,
    stop: int,
    clusters: Clusters,
    applied: Allocation,
    repair: Repair,
    solved: Solution,
    prices: Prices,
    out: Array,
) -> None:
    for b in range(start, stop):
        network_split_gradient(b, clusters, applied, repair, solved, prices, out)


@kernel
def level_gradient(
    start: int,
    stop: int,
    radio: Radio,
    reported: Levelled,
    present: Levelled,
    applied: Allocation,
    prices: Prices,
    out: Array,
) -> None:
    for b in range(start, stop):
        network_level_gradient(b, radio, reported, present, applied, prices, out)
