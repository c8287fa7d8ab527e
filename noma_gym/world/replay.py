"""Checks the arrays that a user hands to ``reset``, or that a ``channel`` returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_DEMAND_BPS, MAX_RX_DBM, MIN_RX_DBM, InputError, as_array
from noma_gym.config import Scenario
from noma_gym.files import LOUDEST_DBM

REPLAY_OPTIONS = ("rx_power_dbm", "demand_bps", "cell", "weight")  # the last is for sub-bands
_ENOUGH = 4  # values of one station that are all positive, to show another unit in its column alone
_UNHEARD = "Check the unit, and write NaN or -inf for a station that is not heard."


def _sized(name: str, value: Any, scenario: Scenario) -> Array:
    advice = "It is users by stations: set n_users and n_small_cells to match."
    return as_array(name, value, (scenario.n_users, scenario.n_stations), advice)


def _heard(name: str, dbm: Array) -> Array:
    dbm = np.fmax(dbm, MIN_RX_DBM)
    for user in np.flatnonzero(dbm.max(axis=1) == MIN_RX_DBM)[:1]:
        raise InputError(f"In {name}, user {user} hears no station. Give it one finite power.")
    return dbm


def _check_decibels(name: str, table: Array, wanted: str) -> None:
    """Refuse what can only be linear values or path losses, or has zero for "not heard"."""
    given = table > MIN_RX_DBM
    has_negative = (given & (table < 0)).any(axis=0)
    if not has_negative.any() or (~has_negative & (given.sum(axis=0) >= _ENOUGH)).any():
        linear = table[given].max(initial=0) <= 1
        fix = "linear values: take 10 log10" if linear else "path losses: subtract them"
        raise InputError(
            f"{name} must hold {wanted}, but a station has none below zero. They look like {fix}."
        )
    if np.sum(table == 0) > 1:
        raise InputError(f"{name} holds zeros, which are no plausible {wanted}. {_UNHEARD}")


def _checked_powers(value: Any, scenario: Scenario) -> Array:
    dbm = _heard("rx_power_dbm", _sized("rx_power_dbm", value, scenario))
    _check_decibels("rx_power_dbm", dbm, "received powers in dBm")
    if dbm.max() > LOUDEST_DBM:
        raise InputError(
            f"rx_power_dbm holds {dbm.max():g}, which is no plausible power in dBm. {_UNHEARD}"
        )
    return dbm


def channel_powers(gain_db: Any, scenario: Scenario, sent_dbm: Array) -> Array:
    """The received powers (users, stations) for what a ``channel`` function returned."""
    name = "the channel's result"
    gain_db = _sized(name, gain_db, scenario)
    dbm = _heard(name, gain_db + sent_dbm)
    _check_decibels(name, gain_db, "path gains in dB")
    if dbm.max() > MAX_RX_DBM:
        raise InputError(f"{name} gives a received power of {dbm.max():g} dBm. {_UNHEARD}")
    return dbm


def process_powers(dbm: Any, scenario: Scenario) -> Array:
    """What a ``channel_process`` returned."""
    name, shape = "The result of channel_process", (scenario.n_users, scenario.n_stations)
    dbm = as_array(name, dbm, shape, "Return the powers in dBm, users by stations, as given.")
    if not np.isfinite(dbm).all() or dbm.max() > MAX_RX_DBM:
        raise InputError(
            f"{name} must be finite powers in dBm, up to {MAX_RX_DBM:g}. For a station that is not "
            f"heard, write {MIN_RX_DBM:g}."
        )
    return np.maximum(dbm, MIN_RX_DBM)


def _checked_cells(value: Any, rx_dbm: Array | None, scenario: Scenario) -> Array:
    if scenario.moving:
        raise InputError("Moving users choose their own stations. Replay cell in a static env.")
    advice = f"Give each user's serving station, from 0 to {scenario.n_stations - 1}."
    cell = as_array("cell", value, (scenario.n_users,), advice)
    for user in np.flatnonzero(~np.isin(cell, np.arange(scenario.n_stations)))[:1]:
        raise InputError(f"In cell, user {user} has {cell[user]:g}, which is no station. {advice}")
    cell = cell.astype(np.int32)
    if rx_dbm is not None:
        for user in np.flatnonzero(rx_dbm[np.arange(len(cell)), cell] == MIN_RX_DBM)[:1]:
            raise InputError(f"In cell, user {user} does not hear its station. Choose another.")
    return cell


def checked_replay(scenario: Scenario, options: Mapping[str, Any] | None) -> dict[str, Array]:
    """The replay options among ``options``, validated. Other options are ignored."""
    replay = {name: options[name] for name in REPLAY_OPTIONS if options and name in options}
    if "rx_power_dbm" in replay:
        if scenario.moving:
            raise InputError("Moving users need positions. Replay rx_power_dbm in a static env.")
        replay["rx_power_dbm"] = _checked_powers(replay["rx_power_dbm"], scenario)
    if "demand_bps" in replay:
        advice = "Give one demand for each user."
        demand = as_array("demand_bps", replay["demand_bps"], (scenario.n_users,), advice)
        if not ((demand >= 0) & (demand <= MAX_DEMAND_BPS)).all():
            raise InputError(f"Every demand_bps must be from 0 to {MAX_DEMAND_BPS:g}.")
        replay["demand_bps"] = demand
    if "cell" in replay:
        replay["cell"] = _checked_cells(replay["cell"], replay.get("rx_power_dbm"), scenario)
    return replay
