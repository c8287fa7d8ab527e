"""Fills a batch of networks from the model, the scenario's files or a replay."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noma_gym import channel, limits, randomness
from noma_gym.errors import InputError, as_callable
from noma_gym.fields import as_array
from noma_gym.scenario import Scenario
from noma_gym.values import Array, Network
from noma_gym.workers import Workers

REPLAY_OPTIONS = ("rx_power_dbm", "demand_bps")


def _checked_powers(name: str, value: Any, scenario: Scenario, gain_db: Any = 0.0) -> Array:
    shape = (scenario.n_users, scenario.n_stations)
    advice = "It is users by stations: set n_users and n_small_cells to match."
    power = np.fmax(as_array(name, value, shape, advice) + gain_db, limits.MIN_RX_DBM)
    if power.max() > limits.MAX_RX_DBM:
        raise InputError(f"{name} gives a received power of {power.max():g} dBm. Check its unit.")
    for user in np.flatnonzero(power.max(axis=1) == limits.MIN_RX_DBM)[:1]:
        raise InputError(f"In {name}, user {user} hears no station. Give it one finite power.")
    return power


def checked_replay(scenario: Scenario, options: Mapping[str, Any] | None) -> dict[str, Array]:
    """The replay options among ``options``, validated. Other options are ignored."""
    replay = {name: options[name] for name in REPLAY_OPTIONS if options and name in options}
    if "rx_power_dbm" in replay:
        if scenario.dynamics == "mobile":
            raise InputError("Moving users need positions. Replay rx_power_dbm in a static env.")
        replay["rx_power_dbm"] = _checked_powers("rx_power_dbm", replay["rx_power_dbm"], scenario)
    if "demand_bps" in replay:
        advice = "Give one demand for each user."
        demand = as_array("demand_bps", replay["demand_bps"], (scenario.n_users,), advice)
        if not ((demand >= 0) & (demand <= limits.MAX_DEMAND_BPS)).all():
            raise InputError(f"Every demand_bps must be from 0 to {limits.MAX_DEMAND_BPS:g}.")
        replay["demand_bps"] = demand
    return replay


class Networks:
    """One network for each env of a batch."""

    def __init__(self, scenario: Scenario, batch: int, workers: Workers) -> None:
        self.scenario, self._workers = scenario, workers
        self.terrain = channel.terrain_of(scenario)
        self.network = Network.empty(batch, scenario.n_stations, scenario.n_users)
        moving = scenario.dynamics == "mobile"
        self.shadow_db = np.zeros_like(self.network.rx_dbm) if moving else self.network.rx_dbm
        self.has_positions = True

    def draw(self, keys: Array, replay: dict[str, Array]) -> None:
        scenario, network, users = self.scenario, self.network, self.scenario.n_users
        self._workers.run(channel.drop, keys, self.terrain, network)
        if scenario.survey.station_xy is not None:
            network.station_xy[:] = scenario.survey.station_xy.T
        if scenario.survey.n_points is not None:
            for b, key in enumerate(keys):
                self._sample_points(b, key, scenario.survey.n_points)
        if scenario.channel is not None:
            for b, key in enumerate(keys):
                self._call_channel(b, key, as_callable(scenario.channel))
        elif scenario.rx_power_file is None:
            self._workers.run(channel.propagate, keys, self.terrain, self.shadow_db, network)
        if "rx_power_dbm" in replay:
            network.rx_dbm[:, :, :users] = replay["rx_power_dbm"].T
        if "demand_bps" in replay:
            network.demand_bps[:, :users] = replay["demand_bps"]
        self.has_positions = scenario.rx_power_file is None and "rx_power_dbm" not in replay

    def _sample_points(self, b: int, key: np.uint64, n_points: int) -> None:
        survey, network, users = self.scenario.survey, self.network, self.scenario.n_users
        rng = randomness.generator(key, randomness.ROWS)
        rows = np.sort(rng.choice(n_points, users, replace=False))
        if survey.rx_dbm is not None:
            network.rx_dbm[b, :, :users] = survey.rx_dbm[rows].T
        if survey.user_xy is not None:
            network.user_xy[b, :, :users] = survey.user_xy[rows].T
        if survey.demand_bps is not None:
            given = survey.demand_bps[rows]
            np.copyto(network.demand_bps[b, :users], given, where=~np.isnan(given))

    def _call_channel(self, b: int, key: np.uint64, model: Any) -> None:
        network, users = self.network, self.scenario.n_users
        rng = randomness.generator(key, randomness.SHADOWING)
        gain = model(network.user_xy[b, :, :users].T.copy(), network.station_xy[b].T.copy(), rng)
        power = _checked_powers("the channel's result", gain, self.scenario, self.terrain.power_dbm)
        network.rx_dbm[b, :, :users] = power.T
