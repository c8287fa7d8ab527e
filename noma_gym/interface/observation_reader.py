"""Turns an observation back into physical units."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array
from noma_gym.config import Scenario
from noma_gym.interface.observation_layout import (
    BANDWIDTH_COLUMN,
    BPS_SCALE,
    CELL_COLUMN,
    CELL_SCALE,
    DBM_CENTRE,
    DBM_SCALE,
    LOG_SCALE,
    MASK_COLUMN,
    MEMBERS_COLUMN,
    MPS_SCALE,
    POWER_COLUMN,
    PRICE_COLUMN,
    SERVED_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
    STATION_POWERS,
    UTILITY_COLUMN,
    UTILITY_SCALE,
    row_width,
)
from noma_gym.world import BPS, DBM, extra_fields


class Observation(NamedTuple):
    """An observation in physical units. Leading axes are those of the input.

    A slot is a place for one cluster, and K is ``cluster_size``.

    Attributes:
        mask: (slots,) whether the slot holds a cluster.
        cell: (slots,) its station.
        size: (slots,) its number of members.
        rx_power_dbm: (slots, K) at full power, strongest first; -inf where there is no member.
        demand_bps: (slots, K) each member's least rate.
        bandwidth_share: (slots,) θ of the last step.
        power_share: (slots,) ϖ of the last step.
        utility: (slots,) the cluster's sum rate over its bandwidth, in bit/s/Hz.
        power_price: (slots,) λ = ∂rate/∂ϖ, in bit/s.
        served_fraction: (slots,) the part of the cluster's demands that was delivered.
        extra: The member fields (slots, K) that a dynamic env adds, and a shared band's
            ``station_rx_power_dbm`` (slots, K, stations).
    """

    mask: Array
    cell: Array
    size: Array
    rx_power_dbm: Array
    demand_bps: Array
    bandwidth_share: Array
    power_share: Array
    utility: Array
    power_price: Array
    served_fraction: Array
    extra: dict[str, Array]


def has_true_counts(rows: Array) -> bool:
    """Whether rows (..., slots, width) hold masks, cells and sizes that an env could write."""
    counts = rows[..., [MASK_COLUMN, CELL_COLUMN, SIZE_COLUMN]] * (1.0, CELL_SCALE, SIZE_SCALE)
    return bool(
        np.abs(counts - np.rint(counts)).max() < 1e-4
        and (counts[..., 0] == (counts[..., 2] > 0)).all()
    )


def decode_observation(observation: ArrayLike, scenario: Scenario) -> Observation:
    """Turn an observation back into physical units.

    Args:
        observation: The env's own, shaped (..., length). Leading axes are a batch.
        scenario: The env's ``unwrapped.scenario``.

    Returns:
        Its tables in dBm and bit/s, with the same leading axes.
    """
    slots, width, depth = scenario.n_slots, row_width(scenario), scenario.cluster_size
    batch = np.shape(observation)[:-1]
    advice = "Use an observation from an env with this scenario."
    flat = as_array("The observation", observation, (*batch, slots * width), advice)
    if not np.isfinite(flat).all():
        raise InputError(f"The observation holds NaN or infinity. {advice}")
    rows = flat.reshape(*batch, slots, width)
    # Compiled code indexes by these counts, so an altered observation must not pass.
    size = np.rint(rows[..., SIZE_COLUMN] * SIZE_SCALE).astype(np.int64)
    cell = np.rint(rows[..., CELL_COLUMN] * CELL_SCALE).astype(np.int64)
    if (
        not has_true_counts(rows)
        or size.min() < 0
        or size.max() > depth
        or cell.min() < 0
        or cell.max() >= scenario.n_stations
    ):
        raise InputError(f"The observation is out of range. {advice} Do not normalise it.")
    mask, present = size > 0, np.arange(depth) < size[..., None]

    def member_field(index: int, scale: int) -> Array:
        x = rows[..., MEMBERS_COLUMN + index * depth : MEMBERS_COLUMN + (index + 1) * depth]
        if scale == DBM:
            return np.where(present, x * DBM_SCALE + DBM_CENTRE, -np.inf)
        return np.expm1(x * math.log(2)) * BPS_SCALE if scale == BPS else x * MPS_SCALE

    price = rows[..., PRICE_COLUMN] * LOG_SCALE
    fields = enumerate(extra_fields(scenario), 2)
    extra = {field.name: member_field(index, field.unit) for index, field in fields}
    if stations := scenario.n_levels:
        heard = rows[..., -stations * depth :].reshape(*batch, slots, stations, depth)
        heard = heard.swapaxes(-1, -2) * DBM_SCALE + DBM_CENTRE
        extra[STATION_POWERS] = np.where(present[..., None], heard, -np.inf)
    return Observation(
        mask=mask,
        cell=cell,
        size=size,
        rx_power_dbm=member_field(0, DBM),
        demand_bps=member_field(1, BPS),
        bandwidth_share=np.exp(rows[..., BANDWIDTH_COLUMN] * LOG_SCALE) * mask,
        power_share=np.exp(rows[..., POWER_COLUMN] * LOG_SCALE) * mask,
        utility=rows[..., UTILITY_COLUMN] * UTILITY_SCALE,
        power_price=np.sign(price) * np.expm1(np.abs(price)) * scenario.bandwidth_hz,
        served_fraction=rows[..., SERVED_COLUMN],
        extra=extra,
    )
