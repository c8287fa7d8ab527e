"""Checks the arrays that a user hands to ``reset``, or that a ``channel`` returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_DEMAND_BPS, MAX_RX_DBM, MIN_RX_DBM, InputError, as_array
from noma_gym.config import Scenario

REPLAY_OPTIONS = ("rx_power_dbm", "demand_bps", "cell")


def checked_powers(name: str, value: Any, scenario: Scenario, gain_db: Any = 0.0) -> Array:
    shape = (scenario.n_users, scenario.n_stations)
    advice = "It is users by stations: set n_users and n_small_cells to match."
    power = np.fmax(as_array(name, value, shape, advice) + gain_db, MIN_RX_DBM)
    if power.max() > MAX_RX_DBM:
        raise InputError(f"{name} gives a received power of {power.max():g} dBm. Check its unit.")
    for user in np.flatnonzero(power.max(axis=1) == MIN_RX_DBM)[:1]:
        raise InputError(f"In {name}, user {user} hears no station. Give it one finite power.")
    return power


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
        replay["rx_power_dbm"] = checked_powers("rx_power_dbm", replay["rx_power_dbm"], scenario)
    if "demand_bps" in replay:
        advice = "Give one demand for each user."
        demand = as_array("demand_bps", replay["demand_bps"], (scenario.n_users,), advice)
        if not ((demand >= 0) & (demand <= MAX_DEMAND_BPS)).all():
            raise InputError(f"Every demand_bps must be from 0 to {MAX_DEMAND_BPS:g}.")
        replay["demand_bps"] = demand
    if "cell" in replay:
        replay["cell"] = _checked_cells(replay["cell"], replay.get("rx_power_dbm"), scenario)
    return replay
