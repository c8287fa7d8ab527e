"""The search on mixed actions, on slack and on phases, against optima known from elsewhere."""

import gymnasium as gym
import numpy as np
import pytest
from constrained_problems import (
    ANTENNAS,
    LEAST_POWER,
    OFFLOADING,
    PHASES,
    SERVERS,
    SWITCHES,
    LeastPower,
    Offloading,
    Switches,
)
from own_problems import registered
from test_on_problems import decisions

from baselines.search.one_step import best_action
from noma_gym.problems import CheckedProblem


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        (OFFLOADING, {}),
        (OFFLOADING, {"batched": False, "n_users": 5}),
        (OFFLOADING, {"scale": "squared", "snr_db": 45}),
        (OFFLOADING, {"scale": "db", "snr_db": 30, "violation_penalty": 1e6}),
        (OFFLOADING, {"unit": 1e-6, "violation_penalty": 1e-3}),
        (LEAST_POWER, {}),
        (LEAST_POWER, {"snr_db": 45, "violation_penalty": 1e6}),
        (LEAST_POWER, {"scale": "db", "slack_unit": 1e6}),
        (ANTENNAS, {}),
        (ANTENNAS, {"cost": 0, "most_on": 3, "violation_penalty": 1e6}),
        (SERVERS, {"n_users": 4}),
        (SWITCHES, {"n_users": 20}),
        (PHASES, {"n_elements": 24}),
    ],
    ids=str,
)
def test_within_a_hundredth_of_the_optimum_and_feasible(env_id, fields):
    env = gym.make(env_id, **fields)
    for state, action in decisions(env, 3):
        assert env.action_space.contains(action)
        _, reward, _, _, info = env.step(action)
        assert reward == pytest.approx(env.unwrapped.scenario.best(state), rel=1e-2)
        assert info.get("feasible", True)


@pytest.mark.parametrize(("snr_db", "penalty"), [(30, 100), (45, 1e3)])
def test_a_power_in_db_is_not_lost_where_its_rate_has_no_slope(snr_db, penalty):
    """In some of these states, a long step of the solver would leave a device 50 dB down."""
    problem = Offloading(scale="db", snr_db=snr_db, violation_penalty=penalty)
    calls = CheckedProblem(problem)
    for state in (calls.draw((seed, 3)) for seed in (6, 13, 49, 54)):
        result = calls.play(state, best_action(calls, state), (0, 0), 0)
        assert result["feasible"] and result["reward"] == pytest.approx(problem.best(state), 1e-2)


def test_320_phases_are_aligned():
    env = gym.make(PHASES)
    for state, action in decisions(env, 1):
        assert env.step(action)[1] > 0.999 * env.unwrapped.scenario.best(state)


def test_a_demand_that_costs_more_than_its_penalty_is_missed():
    """With one link, the best power is where the penalty's slope meets the power's."""
    env = gym.make(LEAST_POWER, n_links=1, snr_db=15, violation_penalty=0.1)
    misses = 0
    for state, action in decisions(env, 8):
        gain, demand = state["gain"].item(), state["demand"].item()
        power = np.clip(0.1 / np.log(2) - 1 / gain, 0, (2**demand - 1) / gain)
        shortfall = demand - np.log2(1 + gain * power)
        _, reward, _, _, info = env.step(action)
        assert reward == pytest.approx(-power - 0.1 * shortfall, rel=1e-3)
        assert info["feasible"] == (shortfall < 1e-9)
        misses += not info["feasible"]
    assert 0 < misses < 8


@pytest.mark.parametrize(
    ("base", "fields"), [(LeastPower, {"n_links": 3}), (Offloading, {"n_users": 3})]
)
def test_a_sure_constraint_is_kept_where_the_reward_is_random(base, fields):
    def play(self, state, action, rng):
        result = base.play(self, state, action, rng)
        return result | {"reward": result["reward"] * (1 + 1e-4 * rng.normal())}

    env = gym.make(registered(base, play=play), **fields)
    for state, action in decisions(env, 2):
        _, reward, _, _, info = env.step(action)
        assert info["feasible"]
        assert reward == pytest.approx(env.unwrapped.scenario.best(state), rel=2e-3)


def test_choices_alone_follow_their_slack():
    def play(self, state, action, rng):
        return Switches.play(self, state, action, rng) | {"slack": 2 - action.sum(axis=-1)}

    env = gym.make(registered(Switches, play=play, violation_penalty=10), n_users=15)
    for state, action in decisions(env, 3):
        assert env.step(action)[1] == pytest.approx(np.sort(state["worth"])[-2:].sum())
