"""The rules ``isolate`` and ``search``, and the env in which the agent forms the clusters."""

import itertools
import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import CLUSTERING, REUSE, SMALL, members, sinr_rates
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common import env_checker

import agents
import baselines
import noma_gym
from noma_gym.checks import InputError
from noma_gym.config import Task
from noma_gym.wrappers import Compact
from noma_lab.evaluation.episodes import play

FEW = {"n_users": 12, "n_small_cells": 2, "cluster_size": 3}


def finish(env, seed, choose):
    (seen, _), rewards, over = env.reset(seed=seed), [], False
    while not over:
        seen, reward, over, truncated, info = env.step(choose(seen))
        assert seen in env.observation_space and not truncated
        rewards.append(reward)
    return rewards, info["score_bps"], env.unwrapped.outcome()


def by(name, env):
    policy = baselines.make(name, env)
    return lambda seen: policy.predict(seen)[0]


def test_isolate_gives_the_strongest_users_the_smallest_cluster():
    for users, expected in [
        (7, [0, 1, 2, 1, 2, 1, 2]),
        (5, [0, 0, 1, 1, 1]),
        (3, [0, 0, 0]),
        (1, [0]),
    ]:
        env = gym.make(SMALL, n_users=users, n_small_cells=0, clustering="isolate")
        env.reset(options={"rx_power_dbm": -40.0 - np.arange(users)[:, None]})
        assert list(env.unwrapped.outcome().cluster) == expected


@pytest.mark.parametrize(("error", "least_gain"), [(1e-5, 1.12), (1e-8, 1), (0, 1)])
def test_search_beats_rank_under_the_best_allocation(error, least_gain):
    task = Task("NomaHetNet-v0", {"shield": True, "episode_steps": 1, "sic_error": error})
    rank, search = (
        play(task.changed(clustering=x), "optimal", range(16))[0]["score_bps"]
        for x in ("rank", "search")
    )
    assert (search >= rank).all() and search.mean() >= least_gain * rank.mean()


def test_search_finds_the_best_of_all_clusterings_of_a_small_cell():
    env = gym.make(CLUSTERING, n_users=6, n_small_cells=0, cluster_size=4, sic_error=1e-7)
    for seed in range(2):
        every = itertools.product([0], *[range(2)] * 5)
        best = max(finish(env, seed, partial(next, iter(labels)))[1] for labels in every)
        assert finish(env, seed, by("search", env))[1] == pytest.approx(best, rel=1e-6)


def test_both_checkers_pass_and_the_episodes_are_pinned():
    check_env(gym.make(CLUSTERING).unwrapped)
    env_checker.check_env(gym.make(CLUSTERING))
    env, turns = gym.make(CLUSTERING), itertools.count()
    rewards, score, _ = finish(env, 0, lambda _: next(turns) % 7)
    found = [len(rewards), score, float(env.reset()[0].sum()), *env.observation_space.shape]
    assert found == pytest.approx(
        [100, 341333864, 217.511, 488], rel=1e-5
    )  # a change needs a new version of the id


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 25), st.integers(0, 3), st.integers(1, 6))
def test_any_actions_give_a_legal_clustering_and_the_masks_say_which_are_taken(
    seed, users, cells, size
):
    env = gym.make(CLUSTERING, n_users=users, n_small_cells=cells, cluster_size=size)
    rng, asked = np.random.default_rng(seed), []

    def choose(_):
        action, masks = rng.integers(env.action_space.n), env.unwrapped.action_masks()
        asked.append((action, masks))
        return action

    rewards, score, out = finish(env, seed, choose)
    for turn, user in enumerate(np.lexsort((-out.rx_power_dbm, out.cell))):
        peers, (action, masks) = out.cell == out.cell[user], asked[turn]
        label = out.cluster[user] - out.cluster[peers].min()
        assert masks[label] and (label == action) == masks[action]
        assert len(set(out.cluster[peers])) == -(-peers.sum() // size)
    assert len(rewards) == users and np.bincount(out.cluster).max() <= size
    assert sum(rewards) * 1e8 == pytest.approx(score - finish(env, seed, by("rank", env))[1], abs=1)
    for members_of_one in members(out):
        band = 20e6 * out.bandwidth_share[members_of_one[0]]
        rates = sinr_rates(
            out.rx_power_dbm[members_of_one], out.power_share[members_of_one], band, 1e-5
        )
        np.testing.assert_allclose(out.rate_bps[members_of_one], rates, rtol=1e-6)


@pytest.mark.parametrize("rule", ["rank", "isolate"])
def test_a_baseline_forms_its_rules_clusters_and_the_quick_rule_is_near_the_best(rule):
    env, fixed = gym.make(CLUSTERING), gym.make("NomaHetNet-v0", clustering=rule, shield=True)
    for seed in range(3):
        _, score, out = finish(env, seed, by(rule, env))
        best = fixed.step(baselines.make("optimal", fixed).predict(fixed.reset(seed=seed)[0])[0])[4]
        np.testing.assert_array_equal(out.cluster, fixed.unwrapped.outcome().cluster)
        assert 0.98 < score / best["score_bps"] <= 1.0001


def test_the_vector_envs_play_the_single_envs_episodes():
    native = gym.make_vec(CLUSTERING, 3, **FEW)
    singles = gym.make_vec(CLUSTERING, 3, vectorization_mode="sync", **FEW)
    np.testing.assert_equal(native.reset(seed=7), singles.reset(seed=7))
    for action in np.random.default_rng(0).integers(4, size=(30, 3)):
        np.testing.assert_equal(native.step(action), singles.step(action))


def test_maskable_ppo_and_plain_dqn_run_and_compare_plays_them(cli):
    for env in (gym.make(CLUSTERING, **FEW), agents.NomaVecEnv(CLUSTERING, 2, **FEW)):
        MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1).learn(32).save(
            "masked"
        )
    DQN("MlpPolicy", gym.make(CLUSTERING, **FEW), buffer_size=200).learn(120).save("dqn")
    flags = f"--env {CLUSTERING} " + " ".join(
        f"--set {name}={value}" for name, value in FEW.items()
    )
    cli(f"train {flags} --algo dqn --steps 200 --out run")
    printed = cli(
        f"compare {flags} --policies rank,masked.zip,dqn.zip,run,untrained --episodes 3 --out o"
    )
    assert "Headroom runs from rank to search" in printed
    env = gym.make(CLUSTERING, **FEW)
    finished = np.mean([finish(env, seed, by("rank", env))[1] for seed in range(3)])
    assert json.loads(Path("o/results.json").read_text())["results"][0][
        "score_bps"
    ] == pytest.approx(finished)
    cli(f"watch {flags} --steps 2")


def test_the_shipped_agent_closes_most_of_the_way_to_search():
    names = ("rank", "pretrained", "search")
    rank, agent, search = (
        play(Task(CLUSTERING), x, range(500, 524))[0]["score_bps"].mean() for x in names
    )
    assert agent - rank > 0.8 * (search - rank)


def test_mistakes_are_named():
    env = gym.make(CLUSTERING)
    env.reset(seed=0)
    for call, message in [
        (lambda: env.step(20), "from 0 to 19"),
        (lambda: env.step(0.5), "whole numbers"),
        (lambda: baselines.make("optimal", env), "for the allocation id"),
        (lambda: baselines.make("isolate", gym.make(SMALL)), "for the Clustering id"),
        (lambda: gym.make(REUSE, clustering="search"), "spectrum"),
        (lambda: noma_gym.parallel_env(CLUSTERING), "one agent"),
        (lambda: Compact(env), "an allocation id"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
