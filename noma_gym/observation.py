"""The observation codec: one row of fixed-scale numbers for each slot, flattened.

A row holds the slot's mask, cell and size, the slave's feedback, and then K numbers for each
member field. Whatever is absent is zero. ``docs/environments.md`` lists the scales.
"""

import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym import limits, values
from noma_gym.compiler import inline, kernel
from noma_gym.errors import InputError
from noma_gym.fields import as_array
from noma_gym.scenario import Scenario
from noma_gym.simd import (
    LANES,
    Pack,
    absolute,
    column,
    lane,
    load,
    log,
    log1p,
    maximum,
    minimum,
    store,
    where,
)
from noma_gym.values import Allocation, Array, Clusters, Links, Radio, Solution

MASK, CELL, SIZE, BANDWIDTH, POWER, UTILITY, PRICE, SERVED, MEMBERS = range(9)  # columns
DBM, BPS, MPS = range(3)  # how a member field is scaled

CELL_SCALE, SIZE_SCALE = 16.0, 4.0  # powers of two, so that counts survive float32
DBM_CENTRE, DBM_SCALE = -60.0, 30.0
BPS_SCALE = 1e6
_MPS_SCALE = 10.0
_LOG_SCALE = 5.0  # of the shares and the price
_UTILITY_SCALE = 20.0
_FEEDBACK_BOUND = 20.0


class Observation(NamedTuple):
    """An observation in physical units. Leading axes are those of the input."""

    mask: Array  # (slots,) whether the slot holds a cluster
    cell: Array  # (slots,)
    size: Array  # (slots,) members
    rx_power_dbm: Array  # (slots, K) strongest first; -inf where there is no member
    demand_bps: Array  # (slots, K)
    bandwidth_share: Array  # (slots,) θ of the last step
    power_share: Array  # (slots,) ϖ
    utility: Array  # (slots,) the cluster's sum rate over its bandwidth, bit/s/Hz
    power_price: Array  # (slots,) λ = ∂rate/∂ϖ, bit/s
    served_fraction: Array  # (slots,) the part of the cluster's demands that was delivered
    extra: dict[str, Array]  # the member fields that a dynamic env adds


def extra_fields(scenario: Scenario) -> list[tuple[str, int]]:
    """The name and scale of each row of ``Links.extra``."""
    if scenario.dynamics == "mobile":
        return [("mean_rx_power_dbm", DBM), ("speed_mps", MPS)]
    if scenario.dynamics == "traffic":
        ages = [(f"backlog_age_{age}_bps", BPS) for age in range(scenario.deadline_steps)]
        return [("mean_arrival_bps", BPS), *ages]
    return []


def member_scales(scenario: Scenario) -> Array:
    return np.array([DBM, BPS, *(scale for _, scale in extra_fields(scenario))])


def row_width(scenario: Scenario) -> int:
    return MEMBERS + scenario.cluster_size * len(member_scales(scenario))


def observation_space(scenario: Scenario) -> spaces.Box:
    big, dbm = _FEEDBACK_BOUND, np.array([limits.MIN_RX_DBM, limits.MAX_RX_DBM])
    bounds: list[tuple[float, ...]] = [(0, 1), (0, scenario.n_stations / CELL_SCALE)]
    bounds += [(0, scenario.cluster_size / SIZE_SCALE), (-big, 0), (-big, 0), (0, big)]
    bounds += [(-big, big), (0, 1)]
    by_scale = {DBM: tuple((dbm - DBM_CENTRE) / DBM_SCALE), BPS: (0, 32), MPS: (0, 1e4)}
    for scale in member_scales(scenario):
        bounds += [by_scale[scale]] * scenario.cluster_size
    low, high = np.tile(np.array(bounds, np.float32).T, scenario.n_slots)
    return spaces.Box(low, high, dtype=np.float32)


@inline
def _scaled(x: Pack, scale: int) -> Pack:
    if scale == DBM:
        return (x - DBM_CENTRE) * (1 / DBM_SCALE)
    if scale == BPS:
        return log1p(x * (1 / BPS_SCALE)) * (1 / math.log(2))
    return x * (1 / _MPS_SCALE)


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
    depth = clusters.user.shape[1]
    for b in range(start, stop):
        flat = rows[b].flat
        for j in range(rows[b].size):
            flat[j] = 0.0
        for c in range(clusters.n_slots[b]):
            rows[b, c, MASK] = 1.0
            rows[b, c, CELL] = clusters.cell[b, c] / CELL_SCALE
            rows[b, c, SIZE] = clusters.size[b, c] / SIZE_SCALE
        for f in range(len(scales)):
            source = links.demand_bps[b] if f else links.rx_dbm[b]
            if f > 1:
                source = links.extra[b, f - 2]
            for u in range(0, len(source), LANES):
                store(work[b], u, _scaled(load(source, u), scales[f]))
            for c in range(clusters.n_slots[b]):
                for i in range(int(clusters.size[b, c])):
                    rows[b, c, MEMBERS + f * depth + i] = work[b, clusters.user[b, i, c]]


@inline
def report_network(
    b: int,
    radio: Radio,
    n_slots: int,
    allocation: Allocation,
    solution: Solution,
    rows: Array,
    out: Array,
) -> None:
    """Copy a network's ``rows`` to ``out``, with the slave's feedback filled in."""
    source, flat, target = rows[b].flat, out[b].flat, out[b]
    for j in range(target.size):
        flat[j] = source[j]
    for c in range(0, n_slots, LANES):
        slot, share = column(solution.slot[b], c), load(allocation.bandwidth_share[b], c)
        price = slot[values.RATE_POWER_PRICE] * (1 / radio.bandwidth_hz)
        strength = minimum(log1p(absolute(price)) * (1 / _LOG_SCALE), _FEEDBACK_BOUND)
        feedback = (
            _log_share(share),
            _log_share(load(allocation.power_share[b], c)),
            minimum(
                slot[values.RATE] / (share * (radio.bandwidth_hz * _UTILITY_SCALE)),
                _FEEDBACK_BOUND,
            ),
            where(price < 0.0, 0.0 - strength, strength),
            slot[values.SERVED_FRACTION],
        )
        for i in range(min(LANES, n_slots - c)):
            for j in range(len(feedback)):
                target[c + i, BANDWIDTH + j] = lane(feedback[j], i)


@inline
def _log_share(share: Pack) -> Pack:
    return minimum(maximum(log(share) * (1 / _LOG_SCALE), -_FEEDBACK_BOUND), 0.0)


def decode_observation(observation: ArrayLike, scenario: Scenario) -> Observation:
    """Turn an observation, or a batch of them, back into physical units."""
    slots, width, depth = scenario.n_slots, row_width(scenario), scenario.cluster_size
    batch = np.shape(observation)[:-1]
    advice = "Use an observation from an env with this scenario."
    flat = as_array("The observation", observation, (*batch, slots * width), advice)
    if not np.isfinite(flat).all():
        raise InputError(f"The observation holds NaN or infinity. {advice}")
    rows = flat.reshape(*batch, slots, width)
    # Compiled code indexes by these counts, so an altered observation must not pass.
    size = np.rint(rows[..., SIZE] * SIZE_SCALE).astype(np.int64)
    cell = np.rint(rows[..., CELL] * CELL_SCALE).astype(np.int64)
    if size.min() < 0 or size.max() > depth or cell.min() < 0 or cell.max() > scenario.n_stations:
        raise InputError(f"The observation is out of range. {advice} Do not normalise it.")
    mask, present = size > 0, np.arange(depth) < size[..., None]

    def member_field(index: int, scale: int) -> Array:
        x = rows[..., MEMBERS + index * depth : MEMBERS + (index + 1) * depth]
        if scale == DBM:
            return np.where(present, x * DBM_SCALE + DBM_CENTRE, -np.inf)
        return np.expm1(x * math.log(2)) * BPS_SCALE if scale == BPS else x * _MPS_SCALE

    price = rows[..., PRICE] * _LOG_SCALE
    extras = enumerate(extra_fields(scenario), 2)
    return Observation(
        mask=mask,
        cell=cell,
        size=size,
        rx_power_dbm=member_field(0, DBM),
        demand_bps=member_field(1, BPS),
        bandwidth_share=np.exp(rows[..., BANDWIDTH] * _LOG_SCALE) * mask,
        power_share=np.exp(rows[..., POWER] * _LOG_SCALE) * mask,
        utility=rows[..., UTILITY] * _UTILITY_SCALE,
        power_price=np.sign(price) * np.expm1(np.abs(price)) * scenario.bandwidth_hz,
        served_fraction=rows[..., SERVED],
        extra={name: member_field(index, scale) for index, (name, scale) in extras},
    )
