"""Parts that the simulator has never heard of."""

import shutil
import subprocess
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from reference import ROOT, SMALL, by_hand, score_of, zeros

import baselines
import noma_gym
from noma_gym.checks import MIN_RX_DBM
from noma_gym.core.radio import OBJECTIVES, radio_of
from noma_gym.hetnet.simulation import Simulator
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
    before = Simulator.bytes_per_network(scenario)
    monkeypatch.setitem(DYNAMICS, "static", (Outage,))
    assert Simulator.bytes_per_network(scenario) > before + 8 * 1000 * 100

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


def test_compare_plays_a_network_with_a_new_part_step_by_step(monkeypatch):
    monkeypatch.setitem(DYNAMICS, "static", (Outage,))
    expected = by_hand(SMALL, partial(baselines.make, "proportional"))
    assert score_of(SMALL, "proportional") == pytest.approx(expected)


OBJECTIVE_RECIPE = [
    ("config/scenario.py", '"proportional_fair"))', '"proportional_fair", "half_rate"))'),
    ("core/radio.py", "PROPORTIONAL_FAIR}", 'PROPORTIONAL_FAIR, "half_rate": 3}'),
    (
        "hetnet/slave/score.py",
        "    elif",
        "    elif radio.objective == 3:\n        worth = 0.5 * rate\n    elif",
    ),
]


@pytest.mark.heavy  # it compiles the slave again
def test_the_docs_recipe_adds_an_objective(tmp_path):
    shutil.copytree(ROOT / "noma_gym", tmp_path / "noma_gym")
    for name, old, new in OBJECTIVE_RECIPE:
        path = tmp_path / "noma_gym" / name
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    code = (
        "import gymnasium as gym, noma_gym; "
        "env = gym.make('NomaHetNet-Small-v0', objective='half_rate', demand_bps=0); env.reset(); "
        "info = env.step(0 * env.action_space.high)[4]; "
        "print(info['score_bps'] / info['sum_rate_bps'])"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    assert float(printed) == pytest.approx(0.5)


def test_a_new_objective_is_not_taken_for_another(monkeypatch):
    monkeypatch.setitem(OBJECTIVES, "half_rate", 3)
    scenario = noma_gym.Scenario()
    vars(scenario)["objective"] = "half_rate"
    assert radio_of(scenario).objective == 3
