"""Repairs an allocation so that every cluster can meet its demands.

If the clusters' least bandwidths fit in the band, those below theirs are lifted and the others
shrink in proportion. If not, the power split first moves toward the one that needs the least
bandwidth in all. Where even that does not fit, the cheapest clusters are the ones protected.
An allocation that meets every demand is left alone.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import LANES, kernel, load, padded, routine, store
from noma_gym.interface.action import normalise_cells
from noma_gym.slave import (
    BANDWIDTH,
    POWER,
    UNREACHABLE,
    Allocation,
    Clusters,
    Radio,
    block_at,
    cell_end,
    least_share,
    total_demand,
)

_ROOM = 1 - 1e-9  # floors may fill this much of a budget
_BLENDS = (0.0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.0)  # tried in turn, so that the power moves little
_FRUGAL_ROUNDS = 10  # each about halves the error of the frugal split
_TYPICAL_EFFICIENCY = 16.0  # bit/s/Hz, for a first guess at a cluster's need
_LEAST_SAVING = 1e-12  # keeps a cluster that gains nothing from power above zero
_UNPROTECTED_WEIGHT = 0.02  # of a cell's spare power, for a cluster that cannot be saved


class Repair(NamedTuple):
    """What the shield did, which the gradient needs, and its working space."""

    floor: Array  # (B, C) the least bandwidth share; 0 for an unprotected cluster
    slope: Array  # (B, C) the floor's derivative in the power share
    blend: Array  # (B,) how far the power split moved
    asked_power: Array  # (B, C) the split before it moved
    frugal_power: Array  # (B, C) the split that it moved toward
    least_power: Array  # (B, C) what a cluster needs even with the whole band
    spare_power: Array  # (B, C) its weight in the rest
    protected: Array  # (B, C) positive for a cluster whose floor must hold

    @classmethod
    def empty(cls, batch: int, slots: int) -> "Repair":
        tables = {name: np.zeros((batch, padded(slots))) for name in cls._fields}
        return cls(**tables | {"blend": np.zeros(batch)})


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
def _admit_cheapest(need: Array, first: int, end: int) -> None:
    """Zero the largest needs until the rest fit in a budget of one."""
    for c in range(first, end):
        need[c] = need[c] if need[c] < UNREACHABLE else 0.0
    total = _total(need, first, end, need)
    while total > _ROOM:
        largest = first
        for c in range(first, end):
            largest = c if need[c] > need[largest] else largest
        total -= need[largest]
        need[largest] = 0.0


@routine
def _frugal_power(b: int, radio: Radio, clusters: Clusters, repair: Repair) -> None:
    """Find the power split that needs about the least bandwidth in all."""
    n, cell, need, slope = clusters.n_slots[b], clusters.cell[b], repair.floor[b], repair.slope[b]
    power, least, spare = repair.frugal_power[b], repair.least_power[b], repair.spare_power[b]
    for c in range(len(power)):
        power[c], spare[c] = 1.0, 1.0
    least_shares(b, radio, clusters, POWER, power, least, slope)
    for round_ in range(_FRUGAL_ROUNDS):
        first = 0
        while first < n:
            end = cell_end(cell, first, n)
            if round_ == 0:
                _admit_cheapest(least, first, end)
            # Equal marginal savings, if need falls like log(spare); the root damps the step.
            for c in range(first, end):
                if round_ > 0 and need[c] < UNREACHABLE:
                    spare[c] *= np.sqrt(max(-slope[c], _LEAST_SAVING))
            saved, free = _total(spare, first, end, least), 1.0 - _total(least, first, end, least)
            for c in range(first, end):
                spare[c] = spare[c] / saved if least[c] > 0.0 else _UNPROTECTED_WEIGHT
            scale = free / _total(spare, first, end, spare)
            for c in range(first, end):
                power[c] = least[c] + scale * spare[c]
            first = end
        least_shares(b, radio, clusters, BANDWIDTH, power, need, slope)


@routine
def lift(share: Array, floor: Array, n_slots: int) -> None:
    """Set share = max(floor, κ share), with the κ that fills the budget. The floors must fit."""
    scale = np.inf
    while True:
        fixed, free = 0.0, 0.0
        for c in range(n_slots):
            if scale * share[c] < floor[c]:
                fixed += floor[c]
            else:
                free += share[c]
        if free == 0.0 or not (1.0 - fixed) / free < scale:
            break
        scale = (1.0 - fixed) / free
    for c in range(n_slots):
        share[c] = max(floor[c], scale * share[c])


@routine
def find_floors(b: int, radio: Radio, clusters: Clusters, power: Array, repair: Repair) -> None:
    """Set bandwidth floors that fit in the band, moving ``power`` if they do not."""
    n, floor, slope = clusters.n_slots[b], repair.floor[b], repair.slope[b]
    asked, frugal, protected = repair.asked_power[b], repair.frugal_power[b], repair.protected[b]
    for c in range(n):
        asked[c] = power[c]
    repair.blend[b] = 0.0
    least_shares(b, radio, clusters, BANDWIDTH, power, floor, slope)
    if _total(floor, 0, n, floor) <= _ROOM:
        return
    _frugal_power(b, radio, clusters, repair)
    _admit_cheapest(floor, 0, n)
    for c in range(n):
        protected[c] = floor[c]
    for blend in _BLENDS:
        repair.blend[b] = blend
        for c in range(n):
            power[c] = (1.0 - blend) * asked[c] + blend * frugal[c]
        normalise_cells(power, clusters.cell[b], n)
        least_shares(b, radio, clusters, BANDWIDTH, power, floor, slope)
        if _total(floor, 0, n, protected) <= _ROOM:
            break
    for c in range(n):
        floor[c] = floor[c] if protected[c] > 0.0 else 0.0
    _admit_cheapest(floor, 0, n)


@kernel
def protect(
    start: int, stop: int, radio: Radio, clusters: Clusters, allocation: Allocation, repair: Repair
) -> None:
    for b in range(start, stop):
        find_floors(b, radio, clusters, allocation.power_share[b], repair)
        lift(allocation.bandwidth_share[b], repair.floor[b], clusters.n_slots[b])
