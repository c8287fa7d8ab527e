"""The action codec.

An action holds a bandwidth logit for each slot, then a power logit for each slot. A softmax
over the network's clusters gives θ, and one within each cell gives ϖ.
"""

import math

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array
from noma_gym.compiled import LANES, exp, inline, kernel, load, padded, store
from noma_gym.config import Scenario
from noma_gym.interface.observation_reader import Observation
from noma_gym.slave import Allocation, cell_end, cell_keys

LOGIT_SCALE = 6.0
LEAST_RATIO = math.exp(-2 * LOGIT_SCALE)  # of two shares in one softmax: about 1 / 160,000


def action_space(scenario: Scenario) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (2 * scenario.n_slots,), np.float32)


def checked_action(action: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = as_array("The action", action, shape, "See env.action_space.")
    if not np.isfinite(array).all():
        raise InputError("The action holds NaN or infinity. Pass finite numbers from -1 to 1.")
    return array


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
def _weights(logits: Array, n_slots: int, share: Array) -> None:
    for c in range(n_slots):
        share[c] = LOGIT_SCALE * min(max(logits[c], -1.0), 1.0)
    for c in range(0, n_slots, LANES):
        store(share, c, exp(load(share, c)))
    for c in range(n_slots, len(share)):
        share[c] = 0.0


@inline
def allocate_network(b: int, action: Array, n_slots: int, cell: Array, out: Allocation) -> None:
    _weights(action[b], n_slots, out.bandwidth_share[b])
    _weights(action[b, action.shape[1] // 2 :], n_slots, out.power_share[b])
    normalise(out.bandwidth_share[b], 0, n_slots)
    normalise_cells(out.power_share[b], cell, n_slots)


@kernel
def allocate(
    start: int, stop: int, action: Array, n_slots: Array, cell: Array, out: Allocation
) -> None:
    for b in range(start, stop):
        allocate_network(b, action, n_slots[b], cell[b], out)


def decode_action(action: ArrayLike, observation: Observation) -> Allocation:
    """The shares that an action, or a batch of them, asks for (before any shield)."""
    *batch, slots = observation.mask.shape
    actions = checked_action(action, (*batch, 2 * slots)).reshape(-1, 2 * slots)
    cell = np.zeros((len(actions), padded(slots)), np.int32)
    cell[:, :slots] = observation.cell
    shares = Allocation.empty(len(actions), slots)
    allocate(0, len(actions), actions, observation.mask.reshape(-1, slots).sum(1), cell, shares)
    return Allocation(*(share[:, :slots].reshape(*batch, slots) for share in shares))


def encode_action(
    bandwidth_share: ArrayLike, power_share: ArrayLike, observation: Observation
) -> Array:
    """The float32 action that asks for these shares of each slot.

    Shares are rescaled to fill their budgets, and none falls below ``LEAST_RATIO`` of the
    largest in its budget. Rounding moves a share by up to about 1e-6 of itself.
    """
    mask, logits = observation.mask, []
    network, cell = cell_keys(0 * observation.cell), cell_keys(observation.cell)
    given = {"bandwidth_share": (bandwidth_share, network), "power_share": (power_share, cell)}
    for name, (value, budget) in given.items():
        share = np.where(mask, as_array(name, value, mask.shape, "Give one for each slot."), 0)
        if not (np.isfinite(share) & (share >= 0)).all():
            raise InputError(f"{name} must be finite and not negative.")
        share, largest = np.maximum(share, 1e-300), np.zeros(budget.max() + 1)
        np.maximum.at(largest, budget, share)
        ratio = np.maximum(share / largest[budget], LEAST_RATIO)
        logits.append(np.where(mask, 1 + np.log(ratio) / LOGIT_SCALE, 0))
    return np.concatenate(logits, axis=-1).astype(np.float32)
