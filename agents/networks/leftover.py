"""What the critic is told of each queue that an action leaves behind."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.core import radio_of
from noma_gym.hetnet.simulation import Simulator
from noma_gym.hetnet.slave import cell_keys
from noma_gym.world import BPS, DBM, extra_fields

TYPICAL_DEMAND = 0.05  # bit/s/Hz; it only centres features


def leftover_count(units: list[int]) -> int:
    """How many features there are, where an observation's members have fields in these units."""
    ages = units.count(BPS) - 2  # the other rates are the demand and the mean arrival
    return len(units) + ages + 4


def leftover_features(simulator: Simulator, rate: Array, where: tuple[Array, Array]) -> Array:
    """One row for each (network, user) in ``where``, once ``rate`` (B, U) has been sent."""
    scenario, world = simulator.scenario, simulator.world
    links, (b, u), noise_dbm = world.present, where, 10 * np.log10(radio_of(scenario).noise_mw)

    def of_rate(bps: Array) -> Array:
        return np.log1p(bps / (TYPICAL_DEMAND * scenario.bandwidth_hz)) / 2

    def of_power(dbm: Array) -> Array:
        return (dbm - noise_dbm - 40) / 15

    left = np.maximum(links.demand_bps - rate, 0)
    cell = cell_keys(links.cell)
    in_cell, in_all = np.bincount(cell.ravel(), left.ravel())[cell[where]], left.sum(1)[b]
    fields = links.extra[b, :, u].T
    # What is left of each age or older. The oldest bits expire now, so they stand apart.
    oldest_first = fields[: -scenario.deadline_steps - 1 : -1]
    ahead = np.maximum(oldest_first.cumsum(0) - rate[where], 0)
    ahead[1:] -= ahead[0]
    features = [*of_rate(ahead), *(ahead > 0)]
    features += [ahead[-1] * 2 * scenario.step_s / scenario.buffer_bits]
    features += [of_rate(x) for x in (rate[where], in_cell, in_all / 10)]
    features += [of_power(x[where]) for x in (links.rx_dbm, world.reported.effective_dbm + 40)]
    for field, x in zip(extra_fields(scenario)[: -scenario.deadline_steps], fields, strict=False):
        features.append({BPS: of_rate, DBM: of_power}.get(field.unit, np.log1p)(x))
    return np.column_stack(features)
