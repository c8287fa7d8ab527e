"""The tables that the slaves read and write. ``arrays.py`` explains the shapes."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import LANES, Pack, Rows, column, inline, lane, load, padded
from noma_gym.config import Scenario
from noma_gym.core import TOTALS

_OF_A_SPLIT = {
    "closed_form": {"surplus", "best_effort"},
    "fixed": {"fixed_share"},
    "ftpa": {"ftpa_exponent"},
}


class Clusters(NamedTuple):
    """Slots ``:n_slots`` are in use, ordered by cell. Members are sorted strongest first.

    With dedicated bands, ``inverse_effective_rx`` is the very table ``inverse_rx``, every level
    is one, and ``cross_gain`` has no stations. ``hetnet/interference.py`` sets them otherwise.
    """

    n_slots: Array  # (B,) slots in use
    cell: Array  # (B, C) int32
    size: Array  # (B, C) members, as floats; 0 in an unused slot
    level: Array  # (B, C) the part of its full power that the slot's station sends
    user: Array  # (B, K, C) int32, -1 where there is no member
    rx_dbm: Array  # (B, K, C) by which members are sorted
    inverse_rx: Array  # (B, K, C) 1 / mW at that level, which sets the sensitivity gap
    inverse_effective_rx: Array  # (B, K, C) the same times (noise + interference) / noise
    cross_gain: Array  # (B, S, K, C) each other station's full power over the noise
    demand_bps: Array  # (B, K, C)
    sic_scale: Array  # (K, LANES) multiplies Radio.sic_error for each member
    urgent_bps: Array  # (B, K, C) the part of the demand that expires now; DELIVERY only
    weight: Array  # (B, K, C) the worth of a delivered bit; DELIVERY only
    split_ratio: Array  # (B, K, C) S_(i-1) / S_i, in decoding order; BY_AGENT only

    @classmethod
    def empty(cls, batch: int, cluster_size: int, slots: int, interferers: int = 0) -> "Clusters":
        flat, deep = (batch, padded(slots)), (batch, cluster_size, padded(slots))
        inverse_rx = np.ones(deep)
        return cls(
            n_slots=np.zeros(batch, np.int64),
            cell=np.zeros(flat, np.int32),
            size=np.zeros(flat),
            level=np.ones(flat),
            user=np.full(deep, -1, np.int32),
            rx_dbm=np.zeros(deep),
            inverse_rx=inverse_rx,
            inverse_effective_rx=inverse_rx,
            cross_gain=np.zeros((batch, interferers, *deep[1:])),
            demand_bps=np.zeros(deep),
            sic_scale=np.ones((cluster_size, LANES)),
            urgent_bps=np.zeros(deep),
            weight=np.ones(deep),
            split_ratio=np.zeros(deep),
        )

    def networks(self, chosen: Array | slice) -> "Clusters":
        """Some of the batch's networks."""
        tables = {name: x[chosen] for name, x in self._asdict().items() if name != "sic_scale"}
        return self._replace(**tables)


class Block(NamedTuple):
    """Eight slots of one network, one to a lane."""

    size: Pack
    depth: int  # the largest size
    inverse_rx: Rows
    inverse_effective_rx: Rows
    demand_bps: Rows
    sic_scale: Rows
    urgent_bps: Rows
    weight: Rows
    split_ratio: Rows


@inline
def block_at(clusters: Clusters, b: int, slot: int) -> Block:
    size = load(clusters.size[b], slot)
    depth = 0.0
    for i in range(LANES):
        depth = max(depth, lane(size, i))
    return Block(
        size,
        int(depth),
        column(clusters.inverse_rx[b], slot),
        column(clusters.inverse_effective_rx[b], slot),
        column(clusters.demand_bps[b], slot),
        column(clusters.sic_scale, 0),
        column(clusters.urgent_bps[b], slot),
        column(clusters.weight[b], slot),
        column(clusters.split_ratio[b], slot),
    )


@inline
def cell_end(cell: Array, first: int, n_slots: int) -> int:
    """One past the last slot of the cell that starts at slot ``first``."""
    end = first + 1
    while end < n_slots and cell[end] == cell[first]:
        end += 1
    return end


@inline
def band_end(shared: bool, cell: Array, first: int, n_slots: int) -> int:
    """One past the last slot that splits a band with slot ``first``."""
    return cell_end(cell, first, n_slots) if shared else n_slots


def cell_keys(cell: Array) -> Array:
    """Renumber ``cell`` (..., C) so that no two networks of a batch share a number."""
    network = np.arange(cell.size).reshape(cell.shape) // cell.shape[-1]
    return network * (cell.max(initial=0) + 1) + cell


class Allocation(NamedTuple):
    """How the band and the stations' powers are split among clusters.

    Attributes:
        bandwidth_share: (..., slots) θ, each slot's part of the band.
        power_share: (..., slots) ϖ, each slot's part of its station's full power.
    """

    bandwidth_share: Array
    power_share: Array

    @classmethod
    def empty(cls, batch: int, slots: int) -> "Allocation":
        return cls(np.zeros((batch, padded(slots))), np.zeros((batch, padded(slots))))


# Rows of Solution.slot. Prices are derivatives with respect to the slot's shares.
RATE, RATE_POWER_PRICE, RATE_BANDWIDTH_PRICE, SCORE, POWER_PRICE, BANDWIDTH_PRICE = range(6)
SERVED_FRACTION, ORTHOGONAL = 6, 7
TOTAL_SCORE, TOTAL_RATE, UNMET, SERVED_SHARE, FAIRNESS = range(5)  # columns of Solution.totals


class Solution(NamedTuple):
    """The slaves' answer to an allocation. Entries without a member hold no meaning."""

    power_share: Array  # (B, K, C)
    rate_bps: Array  # (B, K, C)
    slot: Array  # (B, 8, C)
    totals: Array  # (B, len(TOTALS))

    @classmethod
    def empty(cls, clusters: Clusters) -> "Solution":
        batch, _, slots = shape = clusters.user.shape
        slot, totals = np.zeros((batch, ORTHOGONAL + 1, slots)), np.zeros((batch, len(TOTALS)))
        return cls(np.zeros(shape), np.zeros(shape), slot, totals)


def slave_fields(scenario: Scenario) -> set[str]:
    read = {"bandwidth_hz", "spectrum", "noise_dbm_per_hz", "ici_over_noise_db", "cluster_size"}
    read |= {"objective", "evm", "max_bps_per_hz"}
    if scenario.cluster_size > 1:
        read |= {"sic_error", "sensitivity_dbm", "access", "power_split"}
        read |= _OF_A_SPLIT.get(scenario.power_split, set())
    return read | ({"delay_penalty", "drop_penalty"} if scenario.queued else {"unmet_penalty"})
