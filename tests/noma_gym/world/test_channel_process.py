"""A user's own change of the channel over time."""

import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from reference import FEW, LIVE, REUSE, SMALL, by_hand, score_of, zeros

import agents
import baselines
from noma_gym.checks import InputError

MOBILE, TRAFFIC = "NomaHetNet-Mobile-v0", "NomaHetNet-Traffic-v0"


class Unchanged:
    def __call__(self, rx_power_dbm, step, rng):
        return rx_power_dbm


class MacroFails:
    def __init__(self):
        self.steps = []

    def __call__(self, rx_power_dbm, step, rng):
        assert step == len(self.steps)  # each episode has its own instance
        self.steps.append(step)
        if step in (1, 2):
            rx_power_dbm[:, 0] = -250
        return rx_power_dbm


class Blockage:
    def __call__(self, rx_power_dbm, step, rng):
        return rx_power_dbm - 20 * (rng.random(rx_power_dbm.shape) < 0.3)


def outcomes(env, seed=0, **options):
    env.reset(seed=seed, options=options)
    return [(env.step(zeros(env)), env.unwrapped.outcome())[1] for _ in range(4)]


@pytest.mark.parametrize("env_id", [SMALL, REUSE, MOBILE, TRAFFIC, LIVE])
def test_a_process_that_changes_nothing_leaves_the_episode_as_it_is(env_id):
    plain, same = (outcomes(gym.make(env_id, **FEW, channel_process=x)) for x in (None, Unchanged))
    np.testing.assert_allclose([x.rate_bps for x in same], [x.rate_bps for x in plain], rtol=1e-9)


@pytest.mark.parametrize(("env_id", "fields"), [(SMALL, {}), (MOBILE, {"report_delay": 0})])
def test_users_leave_a_failed_station_and_come_back(env_id, fields):
    env = gym.make(env_id, **FEW | fields, channel_process=MacroFails)
    for _ in range(2):
        assert [bool((x.cell == 0).any()) for x in outcomes(env)] == [True, False, False, True]


def test_it_is_given_the_drawn_powers_each_time_and_keeps_replayed_cells():
    env = gym.make(SMALL, **FEW, channel_process=lambda dbm, step, rng: dbm - step)
    rx = np.tile([-70.0, -40, -60], (10, 1))
    played = outcomes(env, rx_power_dbm=rx, cell=[2] * 10)
    assert [x.rx_power_dbm[0] for x in played] == [-60, -61, -62, -63]


@pytest.mark.parametrize("env_id", [SMALL, LIVE])
def test_compare_and_the_vector_env_play_the_single_envs_episodes(env_id):
    expected = by_hand(env_id, partial(baselines.make, "proportional"), channel_process=Blockage)
    assert score_of(env_id, "proportional", channel_process=Blockage) == pytest.approx(expected)
    assert expected != pytest.approx(score_of(env_id, "proportional"))


def test_a_run_trains_on_whole_episodes_of_it(tmp_path):
    agents.train(tmp_path, SMALL, algo="grpo", steps=64, progress=False, channel_process=Blockage)
    assert json.loads((tmp_path / "config.json").read_text())["settings"]["episode_steps"] == 10


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (lambda dbm, step, rng: dbm.T, "users by stations"),
        (lambda dbm, step, rng: None, "channel_process"),
        (lambda dbm, step, rng: dbm * np.nan, "finite"),
        (lambda dbm, step, rng: dbm - np.inf, "write -250"),
        (lambda dbm: dbm, "step, rng"),
    ],
)
def test_a_wrong_result_is_explained(process, message):
    with pytest.raises(InputError, match=message):
        gym.make(SMALL, channel_process=process).reset()
