"""The typed values that flow through the simulator.

Scenario -> Network -> Links -> Clusters -> Allocation -> Solution -> Outcome.

Shapes use B for the batch, S for stations, U for users, C for cluster slots and K for the
cluster size. U and C are padded to whole packs. A kernel works on networks ``start:stop``.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from noma_gym.compiler import inline
from noma_gym.simd import LANES, Pack, Rows, column, lane, load, padded

Array: TypeAlias = NDArray[Any]

SUM_RATE, PROPORTIONAL_FAIR, DELIVERY = range(3)  # values of Radio.objective
MET_TOLERANCE = 1e-9  # a demand missed by less than this part of itself is met


class Radio(NamedTuple):
    """What the slave needs from a scenario, in linear units."""

    bandwidth_hz: float
    noise_mw: float  # noise and inter-cell interference over the whole band
    sensitivity_mw: float
    sic_error: float
    best_surplus: bool
    hybrid: bool
    objective: int
    unmet_penalty: float
    late_penalty: float


class Network(NamedTuple):
    station_xy: Array  # (B, 2, S) metres
    user_xy: Array  # (B, 2, U) metres
    rx_dbm: Array  # (B, S, U) at full station power, without fast fading
    demand_bps: Array  # (B, U)

    @classmethod
    def empty(cls, batch: int, stations: int, users: int) -> "Network":
        width = padded(users)
        shapes = ((2, stations), (2, width), (stations, width), (width,))
        return cls(*(np.zeros((batch, *shape)) for shape in shapes))


class Links(NamedTuple):
    """Each user's link to its serving station."""

    cell: Array  # (B, U) int32
    rx_dbm: Array  # (B, U)
    demand_bps: Array  # (B, U)
    extra: Array  # (B, E, U) what a dynamic env reports besides; see observation.extra_fields

    @classmethod
    def empty(cls, batch: int, users: int, extras: int) -> "Links":
        shape = (batch, padded(users))
        extra = np.zeros((batch, extras, padded(users)))
        return cls(np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape), extra)


class Clusters(NamedTuple):
    """Slots ``:count`` are in use, ordered by cell. Members are sorted strongest first."""

    n_slots: Array  # (B,) slots in use
    cell: Array  # (B, C) int32
    size: Array  # (B, C) members, as floats; 0 in an unused slot
    user: Array  # (B, K, C) int32, -1 where there is no member
    rx_dbm: Array  # (B, K, C)
    inverse_rx: Array  # (B, K, C) 1 / mW
    demand_bps: Array  # (B, K, C)
    sic_scale: Array  # (K, LANES) multiplies Radio.sic_error for each member
    urgent_bps: Array  # (B, K, C) the part of the demand that expires now; DELIVERY only
    weight: Array  # (B, K, C) the worth of a delivered bit; DELIVERY only

    @classmethod
    def empty(cls, batch: int, cluster_size: int, slots: int) -> "Clusters":
        flat, deep = (batch, padded(slots)), (batch, cluster_size, padded(slots))
        return cls(
            n_slots=np.zeros(batch, np.int64),
            cell=np.zeros(flat, np.int32),
            size=np.zeros(flat),
            user=np.full(deep, -1, np.int32),
            rx_dbm=np.zeros(deep),
            inverse_rx=np.ones(deep),
            demand_bps=np.zeros(deep),
            sic_scale=np.ones((cluster_size, LANES)),
            urgent_bps=np.zeros(deep),
            weight=np.ones(deep),
        )


class Block(NamedTuple):
    """Eight slots of one network, one to a lane."""

    size: Pack
    depth: int  # the largest size
    inverse_rx: Rows
    demand_bps: Rows
    sic_scale: Rows
    urgent_bps: Rows
    weight: Rows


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
        column(clusters.demand_bps[b], slot),
        column(clusters.sic_scale, 0),
        column(clusters.urgent_bps[b], slot),
        column(clusters.weight[b], slot),
    )


@inline
def cell_end(cell: Array, first: int, n_slots: int) -> int:
    """One past the last slot of the cell that starts at slot ``first``."""
    end = first + 1
    while end < n_slots and cell[end] == cell[first]:
        end += 1
    return end


def cell_keys(cell: Array) -> Array:
    """Renumber ``cell`` (..., C) so that no two networks of a batch share a number."""
    network = np.arange(cell.size).reshape(cell.shape) // cell.shape[-1]
    return network * (cell.max() + 1) + cell


class Allocation(NamedTuple):
    """Each slot's share of the network's bandwidth (θ) and of its station's power (ϖ)."""

    bandwidth_share: Array  # (..., C)
    power_share: Array  # (..., C)

    @classmethod
    def empty(cls, batch: int, slots: int) -> "Allocation":
        return cls(np.zeros((batch, padded(slots))), np.zeros((batch, padded(slots))))


# Rows of Solution.slot. Prices are derivatives with respect to the slot's shares.
RATE, RATE_POWER_PRICE, RATE_BANDWIDTH_PRICE, SCORE, POWER_PRICE, BANDWIDTH_PRICE = range(6)
SERVED_FRACTION, ORTHOGONAL = 6, 7
TOTALS = ("score_bps", "sum_rate_bps", "unmet_bps", "served_share", "fairness")
TOTAL_SCORE, TOTAL_RATE, UNMET = range(3)  # the first columns of Solution.totals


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


class Outcome(NamedTuple):
    """What each user got in the last step, in the order of the input's users."""

    cell: Array  # serving station
    cluster: Array  # slot, or -1 for a user with an empty queue
    bandwidth_share: Array  # its cluster's θ
    power_share: Array  # its own share of the station's power
    rate_bps: Array
    demand_bps: Array
    rx_power_dbm: Array  # from the serving station at full power
    orthogonal: Array  # whether its cluster chose orthogonal access

    @property
    def missed(self) -> Array:
        """Whether each user's rate falls short of its demand."""
        return self.rate_bps < self.demand_bps * (1 - MET_TOLERANCE)

    @classmethod
    def empty(cls, batch: int, users: int) -> "Outcome":
        kinds = (np.int64, np.int64, *[np.float64] * 5, np.bool_)
        return cls(*(np.zeros((batch, padded(users)), kind) for kind in kinds))
