"""Turns an observation back into physical units."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array
from noma_gym.compiled import bound_kernel, inline
from noma_gym.config import Scenario
from noma_gym.core import BPS_SCALE, CELL_SCALE
from noma_gym.hetnet.observation.layout import (
    BANDWIDTH_COLUMN,
    CELL_COLUMN,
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
    member_scales,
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


class _OfOtherActions(Observation):
    """Tells ``encode_action`` and ``decode_action`` that the action is not the usual one."""

    def _replace(self, **fields: Any) -> Any:  # type: ignore[override]
        changed = super()._replace(**fields)
        vars(changed).update(vars(self))
        return changed


def action_form(seen: Observation) -> tuple[bool, int]:
    """Whether the action that answers it has linear shares, and its ``split_entries``."""
    return getattr(seen, "action_form", (False, 0))


def split_entries(scenario: Scenario) -> int:
    """How many entries of the action set the split inside each slot's cluster."""
    return scenario.cluster_size - 1 if scenario.power_split == "agent" else 0


@inline
def _counts_are_true(row: Array) -> bool:
    mask = row[MASK_COLUMN]
    cell = row[CELL_COLUMN] * CELL_SCALE
    size = row[SIZE_COLUMN] * SIZE_SCALE
    off = max(abs(cell - np.rint(cell)), abs(size - np.rint(size)))
    return off < 1e-4 and mask == (size > 0)


@inline
def _in_units(x: float, scale: int, present: bool) -> float:
    if scale == DBM:
        return x * DBM_SCALE + DBM_CENTRE if present else -np.inf
    return math.expm1(x * math.log(2)) * BPS_SCALE if scale == BPS else x * MPS_SCALE


@bound_kernel
def _read(rows: Array, scales: Array, stations: int, bandwidth_hz: float, members: Array) -> bool:
    """Puts the feedback in ``rows`` (N, width) in physical units, and fills ``members``
    (fields, N, K). False if a row holds counts that no env could write.
    """
    depth = members.shape[2]
    for r, row in enumerate(rows):
        cell, size = np.rint(row[CELL_COLUMN] * CELL_SCALE), np.rint(row[SIZE_COLUMN] * SIZE_SCALE)
        if not (_counts_are_true(row) and 0 <= size <= depth and 0 <= cell < stations):
            return False
        row[CELL_COLUMN], row[SIZE_COLUMN] = cell, size
        for share in (BANDWIDTH_COLUMN, POWER_COLUMN):
            row[share] = math.exp(row[share] * LOG_SCALE) if size else 0.0
        row[UTILITY_COLUMN] *= UTILITY_SCALE
        price = row[PRICE_COLUMN] * LOG_SCALE
        row[PRICE_COLUMN] = math.copysign(math.expm1(abs(price)), price) * bandwidth_hz
        for f, scale in enumerate(scales):
            for i in range(depth):
                members[f, r, i] = _in_units(row[MEMBERS_COLUMN + f * depth + i], scale, i < size)
    return True


@bound_kernel
def _all_true(rows: Array) -> bool:
    for row in rows:  # noqa: SIM110 (numba has no generators)
        if not _counts_are_true(row):
            return False
    return True


def has_true_counts(rows: Array) -> bool:
    """Whether rows (N, width) hold masks, cells and sizes that an env could write."""
    return _all_true(np.array(rows[:, :BANDWIDTH_COLUMN], np.float64, order="C"))


def decode_observation(observation: ArrayLike, scenario: Scenario) -> Observation:
    """Turn an observation back into physical units.

    Args:
        observation: The env's own, shaped (..., length). Leading axes are a batch.
        scenario: The env's ``unwrapped.scenario``.

    Returns:
        Its tables in dBm and bit/s, with the same leading axes.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            "decode_observation reads slots. A Problem's rules get its state as it is."
        )
    if scenario.n_subbands is not None:
        raise InputError("decode_observation reads slots. For sub-bands, see docs/sub-bands.md.")
    scales, slots, depth = member_scales(scenario), scenario.n_slots, scenario.cluster_size
    batch, width = np.shape(observation)[:-1], row_width(scenario)
    advice = "Use an observation from an env with this scenario."
    flat = as_array("The observation", observation, (*batch, slots * width), advice)  # a copy
    if not np.isfinite(flat).all():
        raise InputError(f"The observation holds NaN or infinity. {advice}")
    members = np.empty((len(scales), flat.size // width, depth))
    # Compiled code indexes by the counts, so an altered observation must not pass.
    if not _read(
        flat.reshape(-1, width), scales, scenario.n_stations, scenario.bandwidth_hz, members
    ):
        raise InputError(f"The observation is out of range. {advice} Do not normalise it.")
    rows, members = flat.reshape(*batch, slots, width), members.reshape(-1, *batch, slots, depth)
    extra = {field.name: members[index] for index, field in enumerate(extra_fields(scenario), 2)}
    if stations := scenario.n_levels:
        extra[STATION_POWERS] = members[-stations:].transpose(*range(1, members.ndim), 0)
    seen = Observation(
        mask=rows[..., SIZE_COLUMN] > 0,
        cell=rows[..., CELL_COLUMN].astype(np.int64),
        size=rows[..., SIZE_COLUMN].astype(np.int64),
        rx_power_dbm=members[0],
        demand_bps=members[1],
        bandwidth_share=rows[..., BANDWIDTH_COLUMN],
        power_share=rows[..., POWER_COLUMN],
        utility=rows[..., UTILITY_COLUMN],
        power_price=rows[..., PRICE_COLUMN],
        served_fraction=rows[..., SERVED_COLUMN],
        extra=extra,
    )
    if (is_linear := scenario.shares == "linear") or split_entries(scenario):
        seen = _OfOtherActions(*seen)
        vars(seen)["action_form"] = is_linear, split_entries(scenario)
    return seen
