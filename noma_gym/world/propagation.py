"""Path loss and shadowing: what each user receives from each station."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_RX_DBM, MIN_RX_DBM
from noma_gym.compiled import (
    LANES,
    SHADOWING_STREAM,
    Pack,
    exp,
    inline,
    kernel,
    load,
    log,
    maximum,
    minimum,
    normal_pair,
    routine,
    store,
    stream,
)
from noma_gym.config import Scenario
from noma_gym.world.tables import Network

DB_PER_NEPER = 10 / math.log(10)


class Propagation(NamedTuple):
    """A scenario's propagation constants. Arrays have one entry for each station."""

    n_users: int
    width_m: float
    height_m: float
    intercept_db: float
    exponent: float
    shadowing_db: float
    least_demand_bps: float
    most_demand_bps: float
    power_dbm: Array
    min_distance_m: Array
    bias_db: Array


def macro_flags(scenario: Scenario) -> Array:
    given = scenario.survey.is_macro
    return np.arange(scenario.n_stations) == 0 if given is None else given


def propagation_of(scenario: Scenario) -> Propagation:
    s, is_macro = scenario, macro_flags(scenario)
    power = np.where(is_macro, s.macro_power_dbm, s.small_power_dbm)
    if (given := s.survey.station_power_dbm) is not None:
        power = np.where(np.isnan(given), power, given)
    return Propagation(
        s.n_users,
        *s.survey.extent_m,
        s.path_loss_intercept_db,
        s.path_loss_exponent,
        s.shadowing_db,
        *s.demand_bps,
        power_dbm=power,
        min_distance_m=np.where(is_macro, s.macro_min_distance_m, s.small_min_distance_m),
        bias_db=np.where(is_macro, 10 * math.log10(max(s.macro_bias, 1e-100)), 0.0),
    )


@inline
def within_range(dbm: Pack) -> Pack:
    return minimum(maximum(dbm, MIN_RX_DBM), MAX_RX_DBM)


@routine
def receive(b: int, model: Propagation, shadow_db: Array, network: Network) -> None:
    """Set the received powers from the positions and the shadowing."""
    slope = model.exponent * DB_PER_NEPER / 2
    for s in range(len(model.power_dbm)):
        x, y = network.station_xy[b, 0, s], network.station_xy[b, 1, s]
        at_1_km, nearest = model.power_dbm[s] - model.intercept_db, model.min_distance_m[s]
        for u in range(0, model.n_users, LANES):
            dx, dy = load(network.user_xy[b, 0], u) - x, load(network.user_xy[b, 1], u) - y
            km_squared = 1e-6 * maximum(dx * dx + dy * dy, nearest * nearest)
            dbm = at_1_km - slope * log(km_squared) + load(shadow_db[s], u)
            store(network.rx_dbm[b, s], u, within_range(dbm))


@kernel
def propagate(
    start: int, stop: int, keys: Array, model: Propagation, shadow_db: Array, network: Network
) -> None:
    """Draw fresh shadowing and set the received powers. ``shadow_db`` may be their array."""
    for b in range(start, stop):
        db = shadow_db[b]
        for s in range(0, len(db), 2):
            key = stream(keys[b], SHADOWING_STREAM, 0, s)
            for u in range(0, model.n_users, LANES):
                first, second = normal_pair(key, u)
                store(db[min(s + 1, len(db) - 1)], u, model.shadowing_db * second)
                store(db[s], u, model.shadowing_db * first)
        receive(b, model, shadow_db[b], network)


@inline
def inverse_mw(dbm: Pack) -> Pack:
    return exp(dbm * (-1 / DB_PER_NEPER))


@inline
def milliwatts(dbm: Pack) -> Pack:
    return exp(dbm * (1 / DB_PER_NEPER))
