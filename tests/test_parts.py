"""Parts that the simulator has never heard of."""

import gymnasium as gym
import numpy as np
from reference import SMALL, zeros

import noma_gym
from noma_gym.checks import MIN_RX_DBM
from noma_gym.simulation import bytes_per_network
from noma_gym.world import DBM
from noma_gym.world.dynamics import DYNAMICS
from noma_gym.world.part import Field, Part


class Outage(Part):
    """Station 1 is off in steps 2 and 3."""

    metrics = ("stations_off",)

    @staticmethod
    def fields(scenario):
        return [Field("lost_dbm", DBM)]

    @staticmethod
    def floats_per_user(scenario):
        return 1000

    def advance(self, world):
        if world.tick == 0:
            self.healthy_dbm = world.network.rx_dbm[:, 1].copy()
        self.off = world.step in (2, 3)
        world.network.rx_dbm[:, 1] = MIN_RX_DBM if self.off else self.healthy_dbm
        world.present.extra[:, self.first_row] = self.healthy_dbm
        world.associate()

    def serve(self, world, rate_bps):
        return np.full((world.batch, 1), 1.0 * self.off)


def test_a_toy_part_brings_its_physics_fields_metrics_and_memory(monkeypatch):
    scenario = noma_gym.Scenario()
    before = bytes_per_network(scenario)
    monkeypatch.setitem(DYNAMICS, "static", (Outage,))
    assert bytes_per_network(scenario) > before + 8 * 1000 * 100

    env, rx = gym.make(SMALL), np.tile([-70.0, -40, -60], (12, 1))
    seen, _ = env.reset(seed=0, options={"rx_power_dbm": rx})
    cells, off = [], []
    for _ in range(5):
        assert seen in env.observation_space
        lost = noma_gym.decode_observation(seen, env.unwrapped.scenario).extra["lost_dbm"]
        np.testing.assert_allclose(lost[:4], -40, atol=1e-5)
        seen, *_, info = env.step(zeros(env))
        cells.append(set(env.unwrapped.outcome().cell)), off.append(info["stations_off"])
    assert cells == [{1}, {1}, {2}, {2}, {1}] and off == [0, 0, 1, 1, 0]
