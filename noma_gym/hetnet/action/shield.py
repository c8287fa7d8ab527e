"""Repairs an allocation so that every cluster can meet its demands.

If the clusters' least bandwidths fit in the band, those below theirs are lifted and the others
shrink in proportion. If not, the power split first moves toward the one that needs the least
bandwidth in all. Where even that does not fit, the cheapest clusters are the ones protected.
An allocation that meets every demand is left alone. On a shared band all this happens within each
cell, at the levels asked for. Shares are (B, C), and become θ_c <- max(least θ_c(ϖ_c), κ θ_c), with
the κ that fills the band.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import LANES, any_lane, kernel, load, minimum, routine, store, where
from noma_gym.core import Radio
from noma_gym.hetnet.action.codec import normalise_cells
from noma_gym.hetnet.slave import (
    BANDWIDTH,
    POWER,
    UNREACHABLE,
    Allocation,
    Clusters,
    band_end,
    block_at,
    cell_end,
    least_share,
    total_demand,
)
from noma_gym.world import DB_PER_NEPER

_ROOM = 1 - 1e-9  # floors may fill this much of a budget
_BLENDS = (0.0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.0)  # tried in turn, so that the power moves little
_LEVEL_GRID_DB, _SINR_GRID_DB = 0.25, 1.0  # see _round_for_planning
_FEW_CLUSTERS, _HALVINGS = 64, 40  # with more, a bisection finds where to start turning them away
_POWER_ROUNDS = 10  # each about halves the error of the least-bandwidth split
_TYPICAL_EFFICIENCY = 16.0  # bit/s/Hz, for a first guess at a cluster's need
_LEAST_SAVING = 1e-12  # keeps a cluster that gains nothing from power above zero
_AT_THE_CAP = 1e-6  # a need within this part of its least value counts as that
_UNPROTECTED_WEIGHT = 0.02  # of a cell's spare power, for a cluster that cannot be saved


class Repair(NamedTuple):
    """What the shield did, which the gradient needs, and its working space. Tables are (B, C)."""

    floor: Array  # the least bandwidth share; 0 for an unprotected cluster
    slope: Array  # the floor's derivative in the power share
    blend: Array  # how far the power split moved
    asked_power: Array  # the split before it moved
    target_power: Array  # the split that needs the least bandwidth, which it moved toward
    least_power: Array  # what a cluster needs even with the whole band
    spare_power: Array  # its weight in the rest
    protected: Array  # positive for a cluster whose floor must hold
    crowded: Array  # positive while the floors of the cluster's band do not fit
    planned: Clusters  # what the least-bandwidth split is found for
    most_power: Array  # with which a cluster reaches the rate cap, once that is known

    @classmethod
    def empty(cls, radio: Radio, clusters: Clusters) -> "Repair":
        tables = {name: np.zeros_like(clusters.size) for name in cls._fields if name != "planned"}
        if radio.shared:
            clusters = clusters._replace(
                inverse_rx=clusters.inverse_rx.copy(),
                inverse_effective_rx=clusters.inverse_rx.copy(),
            )
        return cls(**tables, planned=clusters)


@routine
def least_shares(
    b: int, radio: Radio, clusters: Clusters, axis: int, other: Array, need: Array, slope: Array
) -> None:
    """``least_share`` for each slot of network b."""
    for c in range(0, clusters.n_slots[b], LANES):
        block = block_at(clusters, b, c)
        guess = total_demand(block, block.size) * (1 / (_TYPICAL_EFFICIENCY * radio.bandwidth_hz))
        share, derivative = least_share(block, radio, block.size, axis, load(other, c), guess)
        store(need, c, share)
        store(slope, c, derivative)


@routine
def _total(share: Array, first: int, end: int, counted: Array) -> float:
    total = 0.0
    for c in range(first, end):
        total += share[c] if counted[c] > 0.0 else 0.0
    return total


@routine
def _total_up_to(need: Array, first: int, end: int, most: float) -> float:
    total = 0.0
    for c in range(first, end):
        total += need[c] if need[c] <= most else 0.0
    return total


@routine
def _admit_cheapest(need: Array, first: int, end: int) -> None:
    """Zero the largest needs until the rest fit in a budget of one."""
    low, high = 0.0, 1.0  # of the largest need that can stay; an unreachable one is above it
    if end - first > _FEW_CLUSTERS and _total_up_to(need, first, end, high) > _ROOM:
        for _ in range(_HALVINGS):
            middle = 0.5 * (low + high)
            low, high = (
                (low, middle) if _total_up_to(need, first, end, middle) > _ROOM else (middle, high)
            )
    for c in range(first, end):
        need[c] = need[c] if need[c] <= high else 0.0
    total = _total(need, first, end, need)
    while total > _ROOM:
        largest = 0.0
        for c in range(first, end):
            largest = max(largest, need[c])
        for c in range(first, end):
            if need[c] == largest and total > _ROOM:
                total, need[c] = total - largest, 0.0


@routine
def _round_for_planning(b: int, clusters: Clusters, planned: Clusters) -> None:
    """Round the levels down, and the SINRs to the nearest, on coarse grids.

    That split then stays put as the levels move, which keeps the score's gradient exact.
    It lies at a minimum of the bandwidth needed, so the rounding costs little.
    """
    level_step, sinr_step = _LEVEL_GRID_DB / DB_PER_NEPER, _SINR_GRID_DB / DB_PER_NEPER
    for c in range(clusters.n_slots[b]):
        level = clusters.level[b, c]
        lowered = math.exp(level_step * math.floor(math.log(level) / level_step))
        for i in range(int(clusters.size[b, c])):
            planned.inverse_rx[b, i, c] = clusters.inverse_rx[b, i, c] * level / lowered
            steps = np.rint(math.log(clusters.inverse_effective_rx[b, i, c]) / sinr_step)
            planned.inverse_effective_rx[b, i, c] = math.exp(sinr_step * steps)


@routine
def _find_caps(b: int, radio: Radio, clusters: Clusters, repair: Repair) -> None:
    """Where a need has no slope, find the least power with which it is as low."""
    for c in range(0, clusters.n_slots[b], LANES):
        block, need = block_at(clusters, b, c), load(repair.floor[b], c)
        power, most = load(repair.target_power[b], c), load(repair.most_power[b], c)
        is_flat = (load(repair.slope[b], c) == 0.0) & (need > 0.0) & (need < UNREACHABLE)
        if any_lane(is_flat):
            theta = need * (1 + _AT_THE_CAP)
            enough = minimum(least_share(block, radio, block.size, POWER, theta, power)[0], power)
            store(repair.most_power[b], c, where(is_flat, enough, most))
            store(repair.spare_power[b], c, where(is_flat, 0.0, load(repair.spare_power[b], c)))


@routine
def _share_power(b: int, first: int, end: int, repair: Repair) -> None:
    """Set power = min(least + κ spare, most), with the κ that fills a cell's budget if one does.

    A cluster with no weight gets its most.
    """
    power, least = repair.target_power[b], repair.least_power[b]
    spare, most, scale = repair.spare_power[b], repair.most_power[b], 0.0
    while True:
        taken, free = 0.0, 0.0
        for c in range(first, end):
            is_free = spare[c] > 0.0 and least[c] + scale * spare[c] < most[c]
            power[c] = least[c] + scale * spare[c] if is_free else most[c]
            taken += least[c] if is_free else most[c]
            free += spare[c] if is_free else 0.0
        if free == 0.0 or not (1.0 - taken) / free > scale:
            return
        scale = (1.0 - taken) / free


@routine
def _least_bandwidth_split(b: int, radio: Radio, clusters: Clusters, repair: Repair) -> None:
    """Find the power split that needs about the least bandwidth in all.

    A cluster at the rate cap saves nothing by more power, but may lose much by less. So it gets
    no more than the power that just reaches the cap, and its slope is taken there.
    """
    n, cell, need, slope = clusters.n_slots[b], clusters.cell[b], repair.floor[b], repair.slope[b]
    power, least, spare = repair.target_power[b], repair.least_power[b], repair.spare_power[b]
    for c in range(len(power)):
        power[c], spare[c], repair.most_power[b, c] = 1.0, 1.0, np.inf
    least_shares(b, radio, clusters, POWER, power, least, slope)
    for round_ in range(_POWER_ROUNDS):
        first = 0
        while first < n:
            end = cell_end(cell, first, n)
            if round_ == 0:
                _admit_cheapest(least, first, end)
            # Equal marginal savings, if need falls like log(spare); the root damps the step.
            for c in range(first, end):
                if round_ > 0 and need[c] < UNREACHABLE:
                    spare[c] *= np.sqrt(max(-slope[c], _LEAST_SAVING))
            saved = max(_total(spare, first, end, least), 1e-300)
            for c in range(first, end):
                spare[c] = spare[c] / saved if least[c] > 0.0 else _UNPROTECTED_WEIGHT
            _share_power(b, first, end, repair)
            first = end
        if round_ + 1 < _POWER_ROUNDS:
            least_shares(b, radio, clusters, BANDWIDTH, power, need, slope)
            if radio.max_sinr < math.inf:
                for c in range(n):
                    spare[c] = max(power[c] - least[c], _LEAST_SAVING)
                _find_caps(b, radio, clusters, repair)
    if radio.max_sinr < math.inf:  # clusters that are all at the cap leave power over
        normalise_cells(power, cell, n)


@routine
def lift(share: Array, floor: Array, first: int, end: int) -> None:
    """Set share = max(floor, κ share), with the κ that fills the budget. The floors must fit."""
    scale = np.inf
    while True:
        fixed, free = 0.0, 0.0
        for c in range(first, end):
            if scale * share[c] < floor[c]:
                fixed += floor[c]
            else:
                free += share[c]
        if free == 0.0 or not (1.0 - fixed) / free < scale:
            break
        scale = (1.0 - fixed) / free
    for c in range(first, end):
        share[c] = max(floor[c], scale * share[c])


@routine
def _mark_crowded(b: int, radio: Radio, clusters: Clusters, repair: Repair) -> bool:
    """Mark the bands whose protected floors do not fit. Returns whether there is one."""
    n, first, found = clusters.n_slots[b], 0, False
    while first < n:
        end = band_end(radio.shared, clusters.cell[b], first, n)
        crowded = _total(repair.floor[b], first, end, repair.protected[b]) > _ROOM
        for c in range(first, end):
            repair.crowded[b, c] = crowded
        first, found = end, found or crowded
    return found


@routine
def _admit_in_each_band(b: int, radio: Radio, clusters: Clusters, floor: Array) -> None:
    n, first = clusters.n_slots[b], 0
    while first < n:
        end = band_end(radio.shared, clusters.cell[b], first, n)
        _admit_cheapest(floor, first, end)
        first = end


@routine
def find_floors(b: int, radio: Radio, clusters: Clusters, power: Array, repair: Repair) -> None:
    """Set bandwidth floors that fit in their band, moving ``power`` where they do not."""
    n, floor, slope = clusters.n_slots[b], repair.floor[b], repair.slope[b]
    asked, target, blend = repair.asked_power[b], repair.target_power[b], repair.blend[b]
    protected, crowded = repair.protected[b], repair.crowded[b]
    for c in range(n):
        asked[c], blend[c], protected[c] = power[c], 0.0, 1.0
    least_shares(b, radio, clusters, BANDWIDTH, power, floor, slope)
    if not _mark_crowded(b, radio, clusters, repair):
        return

    if radio.linear:  # a crowded band needs all the power
        normalise_cells(asked, clusters.cell[b], n)
    if radio.shared:
        _round_for_planning(b, clusters, repair.planned)
    _least_bandwidth_split(b, radio, repair.planned, repair)
    least_shares(b, radio, clusters, BANDWIDTH, target, floor, slope)
    _admit_in_each_band(b, radio, clusters, floor)
    for c in range(n):
        protected[c] = floor[c] if crowded[c] else 1.0
    for step in _BLENDS:
        for c in range(n):
            blend[c] = step if crowded[c] else blend[c]
            power[c] = (1.0 - blend[c]) * asked[c] + blend[c] * target[c]
        normalise_cells(power, clusters.cell[b], n)
        least_shares(b, radio, clusters, BANDWIDTH, power, floor, slope)
        if not _mark_crowded(b, radio, clusters, repair):
            break
    for c in range(n):
        floor[c] = floor[c] if protected[c] > 0.0 else 0.0
    _admit_in_each_band(b, radio, clusters, floor)


@routine
def protect_network(
    b: int, radio: Radio, clusters: Clusters, allocation: Allocation, repair: Repair
) -> None:
    find_floors(b, radio, clusters, allocation.power_share[b], repair)
    n, first = clusters.n_slots[b], 0
    while first < n:
        end = band_end(radio.shared, clusters.cell[b], first, n)
        lift(allocation.bandwidth_share[b], repair.floor[b], first, end)
        first = end


@kernel
def protect(
    start: int, stop: int, radio: Radio, clusters: Clusters, allocation: Allocation, repair: Repair
) -> None:
    for b in range(start, stop):
        protect_network(b, radio, clusters, allocation, repair)
