"""The policy for a shared band, its decentralised form, and its critic of queues."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from reference import LIVE, REUSE, REUSE_NETWORKS

import agents
import noma_gym
from agents.learners.queue_critic import QueueCritic
from noma_gym.checks import InputError
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_lab.evaluation.episodes import play


def random_policy(env, **options):
    torch.manual_seed(0)
    policy = agents.ClusterPolicy(env.observation_space, env.action_space, lambda _: 0, **options)
    for name, weight in policy.named_parameters():
        if "move" in name or "action_head" in name:
            torch.nn.init.normal_(weight, std=0.3)
    return policy


@pytest.mark.parametrize("neighbours", [None, 2])
def test_renumbering_the_stations_renumbers_the_action(neighbours):
    env = gym.make(REUSE, macro_bias=1)
    policy, network, order = (
        random_policy(env, neighbours=neighbours),
        REUSE_NETWORKS[0],
        np.roll(range(11), 4),
    )
    found = []
    for rx in (np.array(network["rx_power_dbm"]), np.array(network["rx_power_dbm"])[:, order]):
        seen, _ = env.reset(options=network | {"rx_power_dbm": rx})
        env.step(action := policy.predict(seen, deterministic=True)[0])
        found.append((action[-11:], env.unwrapped.outcome().rate_bps))
    assert found[0][0].std() > 0.01
    np.testing.assert_allclose(found[0][0][order], found[1][0], atol=1e-5)
    np.testing.assert_allclose(found[0][1], found[1][1], rtol=1e-3)


@pytest.mark.parametrize("env_id", [REUSE, LIVE])
def test_lone_stations_act_as_the_local_policy_does(env_id):
    env = noma_gym.parallel_env(env_id, n_users=40)
    policy = random_policy(gym.make(env_id, n_users=40), neighbours=2, depth=3)
    stations = agents.Stations(policy)
    for seed in range(3):
        actions = stations.act(env.reset(seed=seed)[0])
        expected = env.split_action(policy.predict(env.state(), deterministic=True)[0])
        for name, action in actions.items():
            np.testing.assert_allclose(action, expected[name], atol=1e-5)
        env.step(actions)
        occupied = len(set(env.outcome().cell[env.outcome().cluster >= 0]))
        assert (stations.messages, stations.numbers) == (occupied * 2 * 3 * 2, occupied * 2 * 3 * 5)
    with pytest.raises(InputError, match="--policy local"):
        agents.Stations(random_policy(gym.make(env_id)))


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3", "a2c", "gradient", "grpo"])
def test_every_algorithm_trains_on_a_shared_band(tmp_path, algo):
    fields = {"n_users": 8, "n_small_cells": 2, "episode_steps": 4}
    run = agents.train(tmp_path / "run", LIVE, algo=algo, steps=64, progress=False, **fields)
    env = gym.make(LIVE, n_users=30, n_small_cells=5)
    action = agents.load(run, env).predict(env.reset(seed=0)[0], deterministic=True)[0]
    assert action in env.action_space


def test_the_critic_learns_what_becomes_of_a_bit_left_behind():
    """With hopeless demands every such bit is dropped, so sending it now is worth 1 + γ × 5."""
    env = agents.NomaVecEnv(LIVE, 4, n_users=10, demand_bps=1e9, duty_cycle=1, buffer_bits=1e9)
    env.seed(0), env.reset()
    head = torch.nn.Linear(1, 5)
    critic, optimizer = (
        QueueCritic(head, simulator_of(env), 0.8),
        torch.optim.Adam(head.parameters(), 0.3),
    )
    for _ in range(80):
        hidden, action = (
            torch.ones(4, env.scenario.n_slots, 1),
            torch.zeros(4, *env.action_space.shape),
        )
        loss = critic.judge(hidden, action)[1]
        if loss.requires_grad:
            optimizer.zero_grad(), loss.backward(), optimizer.step()
        env.step(action.numpy())
    env.reset()  # now nothing is about to expire
    simulator = simulator_of(env)
    waits = simulator.rates(action.double().numpy()) < simulator.world.present.demand_bps
    assert waits.sum() > 30
    assert critic.judge(hidden, action)[0][waits] == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(
    "fields", [{"n_users": 30, "n_small_cells": 3}, {"n_users": 300, "n_small_cells": 30}]
)
def test_the_shipped_agent_carries_over_to_other_sizes(fields):
    task = Task(REUSE, fields | {"shield": True, "episode_steps": 1})
    agent, fixed = (
        play(task, name, range(8))[0]["score_bps"].mean()
        for name in ("pretrained", "uncoordinated")
    )
    assert agent > fixed


def test_the_shipped_agent_beats_the_rules_on_reuse():
    task = Task(REUSE, {"shield": True, "episode_steps": 1})
    names = ("pretrained", "optimal", "wmmse", "uncoordinated@macro_level_db=-3")
    agent, best, *rules = (
        play(task, name, range(500, 532))[0]["score_bps"].mean() for name in names
    )
    assert agent > max(0.95 * best, *rules)
