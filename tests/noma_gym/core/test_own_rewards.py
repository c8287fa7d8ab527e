"""Scoring several actions on one state, learning from that alone, and rewards of one's own."""

import copy
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from reference import CLUSTERING, IDS, LIVE, REUSE, ROOT, SMALL, zeros

import agents
import baselines
import noma_gym
from noma_gym import InputError
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play

FEW = {"n_users": 12, "n_small_cells": 2}


def weakest(outcome):
    return float(outcome.rate_bps[np.argmin(outcome.rx_power_dbm)] / 1e6)


def quiet_macro(outcome):
    return float(-outcome.power_share[outcome.cell == 0].sum())


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("fields", [{}, {"shield": True, "reward_function": weakest}])
def test_rewards_of_are_those_of_steps_and_nothing_moves(env_id, fields):
    fields = fields | {"episode_steps": 10}
    env, many = gym.make(env_id, **FEW, **fields), gym.make_vec(env_id, 2, **FEW, **fields)
    env.reset(seed=1), many.reset(seed=0)
    for _ in range(3):
        env.step(zeros(env)), many.step(zeros(many))
    tries, twin = (
        np.random.default_rng(0).uniform(-1, 1, (3, *zeros(env).shape)),
        copy.deepcopy(env),
    )
    expected = [copy.deepcopy(env).step(action)[1] for action in tries]
    assert env.unwrapped.rewards_of(tries).tolist() == expected
    assert many.rewards_of([0 * tries, tries])[1].tolist() == expected
    np.testing.assert_equal(env.unwrapped.outcome(), twin.unwrapped.outcome())
    np.testing.assert_equal(env.step(tries[0]), twin.step(tries[0]))


def test_rewards_of_refuses_what_it_cannot_score():
    env = gym.make(SMALL).unwrapped
    with pytest.raises(ResetNeeded):
        env.rewards_of([zeros(env)])
    env.reset()
    for bad, cause in [
        (zeros(env), "shape"),
        ([zeros(env) + np.nan], "NaN"),
        ([[0], [0, 0]], "real"),
    ]:
        with pytest.raises(InputError, match=cause):
            env.rewards_of(bad)
    with pytest.raises(InputError, match="allocation id"):
        gym.make(CLUSTERING).unwrapped.rewards_of([[0]])


class Peeker:
    def __init__(self, env):
        self.env = env

    def predict(self, observation, **_):
        with pytest.raises(InputError, match="present channel"):
            self.env.unwrapped.rewards_of([zeros(self.env)])
        return zeros(self.env), None


def test_a_factorys_env_does_not_show_the_present_channel(cli):
    flags = f"--env {LIVE} --set n_users=4 --set episode_steps=2"
    assert "Peeker" in cli(f"compare {flags} --policies {__name__}:Peeker --episodes 2 --out o")


@pytest.mark.parametrize("policy", ["cluster", "local"])
def test_grpo_learns_a_reward_that_has_no_gradient(tmp_path, policy):
    task = Task(REUSE, FEW | {"reward_function": quiet_macro, "episode_steps": 1})
    options = {"algo": "grpo", "policy": policy, "steps": 2048, "progress": False}
    hyper = {"width": 8, "depth": 1, "n_envs": 8, "pairs": 4, "learning_rate": 1e-2}
    run = agents.train(tmp_path / "run", REUSE, hyper=hyper, **options, **task.fields)
    learnt, equal = (play(task, str(x), range(16))[0]["reward"].mean() for x in (run, "equal"))
    assert equal < -0.8 and learnt > -0.3


def test_compare_ranks_by_your_reward_with_its_intervals(cli):
    flags = f"--env {REUSE} --set n_users=12 --set reward_function={__name__}:quiet_macro"
    quiet = "uncoordinated@macro_level_db=-20"
    printed = cli(f"compare {flags} --policies equal,wmmse,{quiet} --episodes 6 --out o")
    rows = {x["policy"]: x for x in json.loads(Path("o/results.json").read_text())["results"]}
    shown = [line.split()[0] for line in printed.splitlines() if line.startswith(tuple(rows))]
    assert (
        shown == [quiet, "wmmse", "equal"] == sorted(rows, key=lambda name: -rows[name]["reward"])
    )
    own, equal = (np.array(rows[x]["details"]["episodes"]["reward"]) for x in ("wmmse", "equal"))
    row = rows["wmmse"]
    assert row["reward_low"] < own.mean() < row["reward_high"]
    assert row["reward_gain_low"] < row["reward_gain"] == pytest.approx((own - equal).mean())


def test_bits_per_joule_is_the_score_over_the_power_drawn(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    env = gym.make(REUSE, reward_function="bits_per_joule:reward")
    env.reset(seed=0)
    _, reward, *_, info = env.step(zeros(env))
    small_cells = len(set(env.unwrapped.outcome().cell) - {0})
    assert reward == pytest.approx(info["score_bps"] / 1e6 / (60 + 4 * (39.81 + small_cells)), 1e-4)


@pytest.mark.parametrize(
    ("env_id", "fields"), [(REUSE, {}), (SMALL, {}), (LIVE, {"buffer_bits": 3e4})]
)
def test_each_station_is_told_its_own_cells_score(env_id, fields):
    env = noma_gym.parallel_env(env_id, **fields)
    env.reset(seed=0)
    for _ in range(3):
        _, rewards, *_, infos = env.step({x: env.action_space(x).sample() for x in env.agents})
        cells = [infos[f"station_{s}"]["cell_score_bps"] for s in range(env.scenario.n_stations)]
        assert sum(cells) == pytest.approx(infos["station_0"]["score_bps"])
        assert len(set(rewards.values())) == 1
    if env_id != LIVE:
        out = env.outcome()
        unmet = np.maximum(out.demand_bps - out.rate_bps, 0)
        each = out.rate_bps - env.scenario.unmet_penalty * unmet
        assert cells == pytest.approx(np.bincount(out.cell, each, len(cells)))


def test_compare_counts_the_users_who_are_starved(cli):
    flags = f"--env {REUSE} --set shield=true --set n_users=30 --set episode_steps=1"
    assert "Starved" in cli(f"compare {flags} --policies equal,wmmse --episodes 16 --out o")
    equal, wmmse = json.loads(Path("o/results.json").read_text())["results"]
    env = gym.make_vec(REUSE, 16, shield=True, n_users=30)
    env.step(baselines.make("wmmse", env).predict(env.reset(seed=0)[0])[0])
    starved = [(o := env.outcome(b)).rate_bps < o.demand_bps / 10 for b in range(16)]
    assert equal["starved_share"] < wmmse["starved_share"] == pytest.approx(np.mean(starved))
