"""A batch of networks, drawn from the model, the scenario's files or a replay."""

from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import as_callable
from noma_gym.compiled import ROWS_STREAM, SHADOWING_STREAM, Workers, generator, sorted_samples
from noma_gym.config import Scenario
from noma_gym.world.drop import drop
from noma_gym.world.dynamics import extra_fields, parts_of
from noma_gym.world.fading import fade_once
from noma_gym.world.part import Part
from noma_gym.world.propagation import propagate
from noma_gym.world.replay import channel_powers
from noma_gym.world.state import State


class World(State):
    def __init__(self, scenario: Scenario, batch: int, workers: Workers) -> None:
        super().__init__(scenario, batch, workers, len(extra_fields(scenario)))
        self.has_positions = True
        self._points = scenario.survey.rows(scenario.points_played)
        self.parts: list[Part] = []
        first_row = 0
        for part in parts_of(scenario):
            self.parts.append(part(self, first_row))
            first_row += len(part.fields(scenario))

    def begin(self, replay: dict[str, Array]) -> None:
        """Draw the networks of ``keys``, and run up to their first observation."""
        self._draw(replay)
        self.replayed_cell = replay.get("cell")
        self.associate()
        self.tick = -1
        for _ in range(self.lead_steps + 1):
            self.advance()

    def advance(self) -> None:
        self.tick += 1
        for part in self.parts:
            part.advance(self)

    def _draw(self, replay: dict[str, Array]) -> None:
        scenario, network, users = self.scenario, self.network, self.scenario.n_users
        self.workers.run(drop, self.keys, self.propagation, network)
        if scenario.survey.station_xy is not None:
            network.station_xy[:] = scenario.survey.station_xy.T
        if scenario.survey.n_points is not None:
            self._sample_points()
        if scenario.channel is not None:
            for b in range(self.batch):
                self._call_channel(b, as_callable(scenario.channel))
        elif scenario.rx_power_file is None:
            self.workers.run(propagate, self.keys, self.propagation, self.shadow_db, network)
        if scenario.block_fading and not scenario.moving:
            self.workers.run(fade_once, self.keys, network)
        if "rx_power_dbm" in replay:  # which are played as they are
            network.fade_db[:] = 0.0
            network.rx_dbm[:, :, :users] = replay["rx_power_dbm"].T
        if "demand_bps" in replay:
            network.demand_bps[:, :users] = replay["demand_bps"]
        self.has_positions = scenario.rx_power_file is None and "rx_power_dbm" not in replay

    def _sample_points(self) -> None:
        survey, network, users = self.scenario.survey, self.network, self.scenario.n_users
        keys = self.keys[:1] if users == len(self._points) else self.keys  # all have every point
        rows = self._points.take(sorted_samples(keys, ROWS_STREAM, len(self._points), users))
        if survey.powers is not None:
            dbm = survey.rx_dbm_at(rows.ravel()).reshape(*rows.shape, -1)
            network.rx_dbm[:, :, :users] = dbm.swapaxes(1, 2)
        if survey.user_xy is not None:
            network.user_xy[:, :, :users] = survey.user_xy.take(rows, axis=0).swapaxes(1, 2)
        if survey.demand_bps is not None:
            given = survey.demand_bps.take(rows)
            np.copyto(network.demand_bps[:, :users], given, where=~np.isnan(given))

    def _call_channel(self, b: int, model: Any) -> None:
        network, users = self.network, self.scenario.n_users
        rng = generator(self.keys[b], SHADOWING_STREAM)
        gain = model(network.user_xy[b, :, :users].T.copy(), network.station_xy[b].T.copy(), rng)
        power = channel_powers(gain, self.scenario, self.propagation.power_dbm)
        network.rx_dbm[b, :, :users] = power.T
