"""An observation's layout: one row of fixed-scale numbers for each slot, flattened.

A row holds the slot's mask, cell and size, the slave's feedback, and then K numbers for each
member field. Whatever is absent is zero. ``docs/environments.md`` lists the scales.
"""

import numpy as np
from gymnasium import spaces

from noma_gym.arrays import Array
from noma_gym.checks import MAX_RX_DBM, MIN_RX_DBM
from noma_gym.config import Scenario
from noma_gym.core import CELL_SCALE
from noma_gym.world import BPS, DBM, MPS, extra_fields

MASK_COLUMN, CELL_COLUMN, SIZE_COLUMN, BANDWIDTH_COLUMN, POWER_COLUMN = range(5)
UTILITY_COLUMN, PRICE_COLUMN, SERVED_COLUMN, MEMBERS_COLUMN = range(5, 9)

STATION_POWERS = "station_rx_power_dbm"  # the key in ``Observation.extra``

SIZE_SCALE = 4.0  # a power of two, so that counts survive float32
DBM_CENTRE, DBM_SCALE = -60.0, 30.0
MPS_SCALE = 10.0
LOG_SCALE = 5.0  # of the shares and the price
UTILITY_SCALE = 20.0
FEEDBACK_BOUND = 20.0


def member_scales(scenario: Scenario) -> Array:
    """The unit of each member field: its power, its demand, the parts', then every station's."""
    extras = [field.unit for field in extra_fields(scenario)]
    return np.array([DBM, BPS, *extras, *[DBM] * scenario.n_levels])


def row_width(scenario: Scenario) -> int:
    return MEMBERS_COLUMN + scenario.cluster_size * len(member_scales(scenario))


def observation_space(scenario: Scenario) -> spaces.Box:
    big, dbm = FEEDBACK_BOUND, np.array([MIN_RX_DBM, MAX_RX_DBM])
    bounds: list[tuple[float, ...]] = [(0, 1), (0, scenario.n_stations / CELL_SCALE)]
    bounds += [(0, scenario.cluster_size / SIZE_SCALE), (-big, 0), (-big, 0), (0, big)]
    bounds += [(-big, big), (0, 1)]
    by_scale = {DBM: tuple((dbm - DBM_CENTRE) / DBM_SCALE), BPS: (0, 32), MPS: (0, 1e4)}
    for scale in member_scales(scenario):
        bounds += [by_scale[scale]] * scenario.cluster_size
    low, high = np.tile(np.array(bounds, np.float32).T, scenario.n_slots)
    return spaces.Box(low, high, dtype=np.float32)
