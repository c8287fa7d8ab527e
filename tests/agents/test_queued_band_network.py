import gymnasium as gym
import numpy as np
import pytest
import torch
from reference import RUSH
from stable_baselines3 import PPO

import agents
from agents.learners.queue_critic import QueueCritic
from noma_gym import InputError, decode_observation
from noma_gym.envs import simulator_of


def test_the_network_acts_the_same_in_any_company():
    """It leaves out the slots that no network of the batch uses."""
    env = gym.make_vec(RUSH, 8)
    seen, policy = env.reset(seed=0)[0], agents.load("pretrained", env)
    together = policy.predict(seen, deterministic=True)[0]
    alone = [policy.predict(one, deterministic=True)[0] for one in seen]
    assert len(set(decode_observation(seen, env.scenario).mask.sum(1))) > 1
    np.testing.assert_allclose(alone, together, atol=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"dynamics": "traffic"},
        {"deadline_steps": 1, "cluster_size": 1, "report_delay": 0},
        {"deadline_steps": 8, "n_small_cells": 0, "sensitivity_dbm": -50, "shield": True},
        {"demand_bps": 0},
    ],
    ids=str,
)
def test_gradient_trains_away_from_the_defaults(tmp_path, fields):
    fields = {"n_users": 8, "episode_steps": 4} | fields
    hyper = {"n_envs": 4, "env_batches": 2}
    run = agents.train(tmp_path, RUSH, algo="gradient", steps=48, hyper=hyper, **fields)
    last = PPO.load(run / "checkpoint.zip").policy
    assert all(weight.isfinite().all() for weight in last.parameters())
    env = gym.make(RUSH, **fields)
    assert last.predict(env.reset(seed=0)[0], deterministic=True)[0] in env.action_space


def test_the_network_says_what_it_needs(tmp_path):
    with pytest.raises(InputError, match="needs queues and a centre"):
        agents.train(tmp_path, RUSH, dynamics="static", hyper={"network": "queued_band"})


def test_the_shipped_critic_knows_which_bits_are_in_danger():
    """Bits that it rates highly are those whose queues drop bits at the next step."""
    env = agents.NomaVecEnv(RUSH, 16)
    env.seed(0)
    seen, policy, simulator = env.reset(), agents.load("pretrained", env), simulator_of(env)
    critic, worths, drops = QueueCritic(policy.queue_head, simulator, 0.9), [], []
    for _ in range(20):
        with torch.no_grad():
            action, slots = policy.decide(torch.as_tensor(seen))
            worths.append(critic.judge(slots.hidden, action)[0])
        expiring = simulator.world.present.extra[:, -1]
        drops.append(simulator.rates(action.double().numpy()) < 0.999 * expiring)
        seen = env.step(action.numpy())[0]
    worth, next_drops = np.array(worths[:-1]), np.array(drops[1:])
    assert next_drops[worth > 3].mean() > 0.1 > 0.01 > next_drops[worth < 0.5].mean()
