"""Stock algorithms, through ``Compact`` and ``RelativeReward``."""

import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from gymnasium.utils.env_checker import check_env
from reference import CLUSTERING, IDS, LIVE, REUSE, SMALL, zeros
from stable_baselines3.common import env_checker
from stable_baselines3.common.env_util import make_vec_env

import agents
import baselines
from noma_gym.checks import InputError
from noma_gym.wrappers import ByStation, ByUser, Compact, RelativeReward

PERFECT, CONGESTED = "NomaHetNet-PerfectSIC-v0", "NomaHetNet-Congested-v0"


def results(folder):
    rows = json.loads(Path(folder, "results.json").read_text())["results"]
    return {row["policy"]: row for row in rows}


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("discrete", [False, True])
def test_compact_is_a_sound_env_whose_zero_is_the_equal_split(env_id, discrete):
    env, raw = Compact(gym.make(env_id), discrete=discrete), gym.make(env_id)
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)
    env_checker.check_env(env)
    env.reset(seed=1), raw.reset(seed=1)
    _, reward, terminated, _, info = env.step(0 if discrete else zeros(env))
    _, raw_reward, *_, raw_info = raw.step(zeros(raw))
    scenario = raw.unwrapped.scenario
    assert info == raw_info and reward == (raw_reward if scenario.queued else 0)
    assert terminated == (scenario.dynamics == "static")


@pytest.mark.parametrize("env_id", [CONGESTED, REUSE, LIVE])
@pytest.mark.parametrize(
    "fields", [{"n_users": 1}, {"n_users": 600, "n_small_cells": 40}, {"demand_bps": 0}]
)
def test_compact_keeps_its_spaces_at_any_size(env_id, fields):
    env, usual = Compact(gym.make(env_id, **fields)), Compact(gym.make(env_id))
    assert (env.observation_space, env.action_space) == (
        usual.observation_space,
        usual.action_space,
    )
    assert env.reset(seed=0)[0] in env.observation_space
    assert env.step(np.ones(env.action_space.shape))[0] in env.observation_space


def test_the_first_entry_is_the_proportional_rule():
    env, raw = Compact(gym.make(CONGESTED)), gym.make(CONGESTED)
    env.reset(seed=0)
    seen, _ = raw.reset(seed=0)
    equal, rule = (
        raw.step(baselines.make(x, raw).predict(seen)[0])[1] for x in ("equal", "proportional")
    )
    assert env.step([1, 0, 0, 0, 0, 0])[1] == pytest.approx(rule - equal, abs=0.005)
    with pytest.raises(InputError, match="shape"):
        env.step(zeros(raw))


def test_the_relative_reward_is_the_gain_on_the_equal_split():
    envs = (
        RelativeReward(gym.make("NomaHetNet-Mobile-v0")),
        *(gym.make("NomaHetNet-Mobile-v0") for _ in "ab"),
    )
    for env in envs:
        env.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-0.2, 0.2, (3, 56)):
        assert envs[0].step(action)[1] == envs[1].step(action)[1] - envs[2].step(0 * action)[1]
    with pytest.raises(InputError, match="no fair baseline"):
        RelativeReward(gym.make(LIVE))
    with pytest.raises(InputError, match="wrapper_class"):
        Compact(gym.make_vec(SMALL, 2))


def test_stock_ppo_learns_through_compact_and_compare_plays_it(cli):
    env = make_vec_env(PERFECT, 8, seed=1000, env_kwargs={"shield": True}, wrapper_class=Compact)
    sb3.PPO("MlpPolicy", env, n_steps=128, seed=1000).learn(4096).save("ppo.zip")
    cli(f"compare --env {PERFECT} --set shield=true --policies equal,ppo.zip --episodes 16 --out o")
    assert results("o")["ppo.zip"]["headroom_closed"] > 0.5


@pytest.mark.parametrize(
    ("algorithm", "policy", "wrap", "options"),
    [
        (sb3.PPO, "MlpPolicy", None, {"use_sde": True}),
        (sb3.PPO, agents.ClusterPolicy, None, {}),
        (sb3.SAC, "MlpPolicy", Compact, {"buffer_size": 10}),
        (sb3.DQN, "MlpPolicy", partial(Compact, discrete=True), {"buffer_size": 10}),
    ],
)
def test_a_users_model_scores_in_compare_as_in_its_own_env(cli, algorithm, policy, wrap, options):
    env = gym.make(SMALL, episode_steps=1)
    env = wrap(env) if wrap else env
    model, expected = algorithm(policy, env, seed=0, **options), []
    for weight in model.policy.parameters():
        torch.nn.init.normal_(weight, std=0.1)
    model.save("m.zip")
    for seed in range(3):
        expected.append(
            env.step(model.predict(env.reset(seed=seed)[0], deterministic=True)[0])[4]["score_bps"]
        )
    cli(f"compare --env {SMALL} --set episode_steps=1 --policies m.zip --episodes 3 --out o")
    assert results("o")["m.zip"]["details"]["episodes"]["score_bps"][0] == pytest.approx(
        expected, rel=1e-5
    )
    assert "other spaces" in cli(f"compare --env {REUSE} --policies m.zip", fails=True)
    if algorithm is sb3.DQN:
        cli(f"watch --env {SMALL} --policy m.zip --steps 2")
        Path("m.zip").write_text("no archive")
        assert "not an SB3 model" in cli("compare --policies m.zip", fails=True)


@pytest.mark.parametrize("flags", ["--algo dqn", "--algo ppo --policy compact"])
def test_train_learns_through_compact(cli, flags):
    cli(f"train --env {CONGESTED} {flags} --steps 2048 --out run")
    cli("train --resume --out run --steps 4096")
    cli(f"compare --env {CONGESTED} --policies equal,run --episodes 8 --out o")
    assert results("o")["run"]["headroom_closed"] > 0.1
    env = Compact(gym.make(CONGESTED), discrete="dqn" in flags)
    assert agents.load("run", env).predict(env.reset()[0])[0] in env.action_space


def test_an_algorithm_that_does_not_suit_is_refused(cli):
    assert "Use compact" in cli("train --algo dqn --policy mlp", fails=True)
    assert "use ppo" in cli(f"train --env {CLUSTERING} --algo sac", fails=True)


OURS = [ByStation, ByUser, Compact, RelativeReward]


@pytest.mark.parametrize("inner", OURS)
@pytest.mark.parametrize("outer", OURS)
def test_each_stack_of_two_wrappers_is_right_or_refused(outer, inner):
    env = inner(gym.make("NomaHetNet-Reuse-v0", n_users=6, n_small_cells=1))
    if outer is not RelativeReward and inner is not RelativeReward:
        with pytest.raises(InputError):
            outer(env)
        return

    def first_reward(env, entry):
        env.reset(seed=0)
        return env.step(np.full(env.action_space.shape, entry, np.float32))[1]

    if ByStation in (outer, inner):  # whose reward is a move's gain already
        alone = ByStation(gym.make("NomaHetNet-Reuse-v0", n_users=6, n_small_cells=1))
        assert first_reward(outer(env), -1) == pytest.approx(first_reward(alone, -1))
    else:
        assert first_reward(outer(env), 0) == pytest.approx(0, abs=1e-9)


def test_a_relative_reward_is_refused_once_the_reward_is_the_users():
    env = RelativeReward(gym.make("NomaHetNet-Small-v0"))
    env.unwrapped.change_scenario(reward_function=lambda _: 1.0)
    with pytest.raises(InputError, match="no fair baseline"):
        env.reset()
