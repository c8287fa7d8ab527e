"""The action codec.

An action holds a bandwidth logit for each slot, then a power logit for each slot. A softmax over
the clusters that share a band gives θ, and one within each cell gives ϖ. On a shared band, one
entry for each station follows, and sets its level. With ``power_split="agent"``, K - 1 entries for
each slot come last. With ``shares="linear"``, 1 + entry takes the place of each softmax's weight.
"""

import math

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array
from noma_gym.compiled import LANES, exp, inline, kernel, load, padded, routine, store
from noma_gym.config import Scenario
from noma_gym.core import checked_action
from noma_gym.hetnet.observation import STATION_POWERS, Observation, action_form, split_entries
from noma_gym.hetnet.slave import Allocation, cell_end, cell_keys
from noma_gym.world import DB_PER_NEPER

LOGIT_SCALE = 6.0
LEAST_RATIO = math.exp(-2 * LOGIT_SCALE)  # of two shares in one softmax: about 1 / 160,000


LEVEL_SCALE_DB = 20.0  # what one unit of a station's entry is worth
LEAST_LEVEL = 10 ** (-2 * LEVEL_SCALE_DB / 10)


def action_length(scenario: Scenario) -> int:
    return (2 + split_entries(scenario)) * scenario.n_slots + scenario.n_levels


def action_space(scenario: Scenario) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (action_length(scenario),), np.float32)


@inline
def normalise(share: Array, first: int, end: int) -> None:
    total = 0.0
    for c in range(first, end):
        total += share[c]
    scale = 1.0 / total
    for c in range(first, end):
        share[c] *= scale


@inline
def normalise_cells(share: Array, cell: Array, n_slots: int) -> None:
    first = 0
    while first < n_slots:
        end = cell_end(cell, first, n_slots)
        normalise(share, first, end)
        first = end


@inline
def clipped(entry: float) -> float:
    return min(max(entry, -1.0), 1.0)


@inline
def _weights(logits: Array, n_slots: int, share: Array) -> None:
    for c in range(n_slots):
        share[c] = LOGIT_SCALE * clipped(logits[c])
    for c in range(0, n_slots, LANES):
        store(share, c, exp(load(share, c)))
    for c in range(n_slots, len(share)):
        share[c] = 0.0


@routine
def allocate_network(
    b: int, action: Array, n_levels: int, n_slots: int, cell: Array, out: Allocation
) -> None:
    """Decode both splits. Each cell's power shares sum to one, whatever its level."""
    slots = (action.shape[1] - n_levels) // 2
    _weights(action[b], n_slots, out.bandwidth_share[b])
    _weights(action[b, slots:], n_slots, out.power_share[b])
    normalise_cells(out.power_share[b], cell, n_slots)
    if n_levels:
        normalise_cells(out.bandwidth_share[b], cell, n_slots)
    else:
        normalise(out.bandwidth_share[b], 0, n_slots)


@routine
def set_levels(action: Array, n_slots: int, cell: Array, level: Array) -> None:
    """Decode one action's levels. The largest is full power, and an empty station is silent."""
    entries, top = action[len(action) - len(level) :], -1.0
    for s in range(len(level)):
        level[s] = 0.0
    for c in range(n_slots):
        top = max(top, clipped(entries[cell[c]]))
    for c in range(n_slots):
        if level[cell[c]] == 0.0:
            level[cell[c]] = math.exp(
                (clipped(entries[cell[c]]) - top) * (LEVEL_SCALE_DB / DB_PER_NEPER)
            )


@kernel
def allocate(
    start: int, stop: int, action: Array, n_slots: Array, cell: Array, level: Array, out: Allocation
) -> None:
    """``level`` (B, S) gets the stations' levels. With dedicated bands it has no stations."""
    for b in range(start, stop):
        allocate_network(b, action, level.shape[1], n_slots[b], cell[b], out)
        if level.shape[1]:
            set_levels(action[b], n_slots[b], cell[b], level[b])


@kernel
def allocate_linearly(
    start: int, stop: int, action: Array, n_slots: Array, cell: Array, out: Allocation
) -> None:
    """θ in proportion to 1 + a. Each of a cell's C clusters gets (1 + a) / C of its power, scaled
    down only if those sum to over one.
    """
    slots = action.shape[1] // 2
    for b in range(start, stop):
        n, theta, varpi = n_slots[b], out.bandwidth_share[b], out.power_share[b]
        for c in range(len(theta)):
            theta[c] = max(1.0 + clipped(action[b, c]), LEAST_RATIO) if c < n else 0.0
            varpi[c] = max(1.0 + clipped(action[b, slots + c]), LEAST_RATIO) if c < n else 0.0
        normalise(theta, 0, n)
        first = 0
        while first < n:
            end, total = cell_end(cell[b], first, n), 0.0
            for c in range(first, end):
                total += varpi[c]
            for c in range(first, end):
                varpi[c] /= max(total, end - first)
            first = end


def _n_levels(observation: Observation) -> int:
    heard = observation.extra.get(STATION_POWERS)
    return 0 if heard is None else heard.shape[-1]


def decode_action(action: ArrayLike, observation: Observation) -> Allocation:
    """The shares that an action asks for, before any shield.

    Args:
        action: Entries from -1 to 1, shaped (..., actions). Leading axes are a batch.
        observation: What the action answers, from ``decode_observation``, with the same batch.

    Returns:
        Shares (..., slots). Power shares are parts of a station's full power, so on a shared band
            they sum to its level.
    """
    (*batch, slots), n_levels = observation.mask.shape, _n_levels(observation)
    is_linear, for_splits = action_form(observation)
    length = (2 + for_splits) * slots + n_levels
    actions = checked_action(action, (*batch, length)).reshape(-1, length)
    actions = np.ascontiguousarray(actions[:, : 2 * slots + n_levels])
    cell = np.zeros((len(actions), padded(slots)), np.int32)
    cell[:, :slots] = observation.cell.reshape(-1, slots)
    shares, level = Allocation.empty(len(actions), slots), np.zeros((len(actions), n_levels))
    used = observation.mask.reshape(-1, slots).sum(1)
    if is_linear:
        allocate_linearly(0, len(actions), actions, used, cell, shares)
    else:
        allocate(0, len(actions), actions, used, cell, level, shares)
    if n_levels:
        shares.power_share[:] *= np.take_along_axis(level, cell, axis=1)
    return Allocation(*(share[:, :slots].reshape(*batch, slots) for share in shares))


def _checked_shares(name: str, value: ArrayLike, mask: Array) -> Array:
    share = np.where(mask, as_array(name, value, mask.shape, "Give one for each slot."), 0)
    if not (np.isfinite(share) & (share >= 0)).all():
        raise InputError(f"{name} must be finite and not negative.")
    return share


def _logits(share: Array, budget: Array, mask: Array) -> Array:
    share, largest = np.maximum(share, 1e-300), np.zeros(budget.max() + 1)
    np.maximum.at(largest, budget, share)
    ratio = np.maximum(share / largest[budget], LEAST_RATIO)
    return np.where(mask, 1 + np.log(ratio) / LOGIT_SCALE, 0)


def _level_entries(power: Array, cell: Array, n_levels: int) -> Array:
    power, keys = power.reshape(-1, cell.shape[-1]), cell.reshape(-1, cell.shape[-1])
    keys = keys + n_levels * np.arange(len(keys))[:, None]
    level = np.bincount(keys.ravel(), power.ravel(), len(keys) * n_levels).clip(1e-300, 1)
    level = level.reshape(*cell.shape[:-1], n_levels)
    level = np.maximum(level / level.max(axis=-1, keepdims=True), LEAST_LEVEL)
    return 1 + 10 * np.log10(level) / LEVEL_SCALE_DB


def action_for(shares: Allocation, cell: Array, mask: Array, n_levels: int) -> Array:
    """``encode_action`` for shares that need no check."""
    (bandwidth, power), keys = (share * mask for share in shares), cell_keys(cell)
    band = keys if n_levels else cell_keys(0 * cell)
    parts = [_logits(bandwidth, band, mask), _logits(power, keys, mask)]
    if n_levels:
        parts.append(_level_entries(power, cell, n_levels))
    return np.concatenate(parts, axis=-1).astype(np.float32)


def linear_action_for(shares: Allocation, cell: Array, mask: Array) -> Array:
    (bandwidth, power), keys = (share * mask for share in shares), cell_keys(cell)
    clusters, asked = (np.bincount(keys.ravel(), x.ravel())[keys] for x in (1.0 * mask, power))
    bandwidth = 2 * bandwidth / np.maximum(bandwidth.max(axis=-1, keepdims=True), 1e-300)
    power = np.minimum(clusters * power / np.maximum(asked, 1.0), 2.0)
    return np.concatenate([(x - 1) * mask for x in (bandwidth, power)], -1).astype(np.float32)


def encode_action(
    bandwidth_share: ArrayLike, power_share: ArrayLike, observation: Observation
) -> Array:
    """The action that asks for given shares.

    Shares are rescaled to fill their budgets, and none falls below 1 / 160,000 of the largest in
    its budget. Rounding moves a share by up to about 1e-6 of itself.

    On a shared band, the sum of a cell's power shares is its level, and a sum above one means
    full power. Levels are then raised together until the largest is one.

    With ``shares="linear"``, power shares that sum to under one stay as they are, and one of a
    cell's C clusters gets at most 2 / C. With ``power_split="agent"``, the splits get zeros.

    Args:
        bandwidth_share: Each slot's part of the band (..., slots), not negative.
        power_share: Each slot's part of its station's full power (..., slots), not negative.
        observation: What the action answers, from ``decode_observation``, with the same batch.

    Returns:
        A float32 array (..., actions), with entries from -1 to 1.
    """
    mask = observation.mask
    bandwidth = _checked_shares("bandwidth_share", bandwidth_share, mask)
    power = _checked_shares("power_share", power_share, mask)
    is_linear, for_splits = action_form(observation)
    shares, cell = Allocation(bandwidth, power), observation.cell
    if is_linear:
        action = linear_action_for(shares, cell, mask)
    else:
        action = action_for(shares, cell, mask, _n_levels(observation))
    if more := for_splits * mask.shape[-1]:
        action = np.concatenate([action, np.zeros((*mask.shape[:-1], more), np.float32)], -1)
    return action
