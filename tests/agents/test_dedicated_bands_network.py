import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import SMALL, score

import agents
import noma_gym
from agents import training
from agents.networks import known_radio
from agents.policies import RunPolicy
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play

PERFECT, CONGESTED = "NomaHetNet-PerfectSIC-v0", "NomaHetNet-Congested-v0"


def need_policy(env, needs_first=True):
    radio = known_radio(env.unwrapped.scenario)
    spaces = (env.observation_space, env.action_space)
    return RunPolicy(*spaces, lambda _: 0, radio=radio, needs_first=needs_first)


@pytest.mark.parametrize("env_id", [PERFECT, CONGESTED])
def test_the_estimated_need_is_on_the_slaves_edge_of_feasibility(env_id):
    env = gym.make(env_id)
    scenario, network = env.unwrapped.scenario, need_policy(env).network
    observation, _ = env.reset(seed=0)
    slots = noma_gym.decode_observation(observation, scenario)
    seen = network.survey(torch.as_tensor(observation)[None])
    need = network.needs.least_bandwidth(seen.members, 1 / seen.peers.clamp(min=1), seen.noise)

    def feasible(c, factor):
        return noma_gym.solve_cluster(
            slots.rx_power_dbm[c, : slots.size[c]],
            slots.demand_bps[c, : slots.size[c]],
            bandwidth_hz=factor * need[0, 0, c].item() * scenario.bandwidth_hz,
            power_share=slots.power_share[c],
            sic_error=scenario.sic_error,
        ).feasible

    assert all(feasible(c, 1.025) and not feasible(c, 0.99) for c in np.flatnonzero(slots.mask))


@settings(max_examples=40)
@given(
    st.fixed_dictionaries(
        {
            "n_users": st.sampled_from([1, 7, 70]),
            "n_small_cells": st.sampled_from([0, 3]),
            "cluster_size": st.sampled_from([1, 2, 12, 64]),
            "demand_bps": st.sampled_from([0, 1e6, 1e10]),
            "bandwidth_hz": st.sampled_from([1e-3, 2e7, 1e12]),
            "sic_error": st.sampled_from([0, 1e-5, 1]),
            "sensitivity_dbm": st.sampled_from([-300, -90, 50]),
            "noise_dbm_per_hz": st.sampled_from([-250, -174, -50]),
            "path_loss_intercept_db": st.sampled_from([0, 128, 300]),
        }
    )
)
@pytest.mark.filterwarnings("ignore:.* is the (loss at 1 km|noise in one Hz)")
def test_actions_and_gradients_are_finite_in_extreme_scenarios(fields):
    env = gym.make(PERFECT, **fields)
    policy = need_policy(env)
    action, _ = policy.decide(torch.as_tensor(env.reset(seed=0)[0])[None])
    action.square().sum().backward()
    assert action.detach().numpy()[0] in env.action_space
    assert all(weight.grad.isfinite().all() for weight in policy.network.parameters())


@pytest.mark.parametrize("needs_first", [False, True])
def test_the_order_of_the_slots_does_not_matter(needs_first):
    env = gym.make(CONGESTED)
    torch.manual_seed(0)
    policy, order = need_policy(env, needs_first), torch.randperm(28)
    torch.nn.init.normal_(policy.network.out.weight, std=0.2)
    rows = torch.as_tensor(env.reset(seed=0)[0]).view(28, -1)
    plain, shuffled = (policy.decide(x.reshape(1, -1))[0].view(2, 28) for x in (rows, rows[order]))
    assert plain[:, :20].std(1).min() > 0.01
    torch.testing.assert_close(plain[:, order], shuffled, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("algo", "steps", "share"), [("gradient", 6000, 0.999), ("ppo", 16_000, 0.99)]
)
def test_a_short_run_comes_close_to_optimal(tmp_path, algo, steps, share):
    run = agents.train(tmp_path / "r", PERFECT, algo=algo, steps=steps, progress=False, shield=True)
    assert score(PERFECT, run, shield=True) > share * score(PERFECT, "optimal", shield=True)


def test_the_shipped_agent_beats_the_papers_algorithm_on_congested_without_the_shield():
    assert score(CONGESTED, "pretrained", 200) > score(CONGESTED, "subgradient", 200)


def test_an_agent_is_told_the_radio_of_the_env_that_it_plays():
    noisy = {"sic_error": 1e-3, "demand_bps": (0.5e6, 2e6)}
    task = Task(CONGESTED, {"episode_steps": 1} | noisy)
    assert play(task, "pretrained", range(32))[0]["served_share"].mean() > 0.99


def test_timing_stops_at_its_target_and_says_so_if_it_cannot():
    task = Task(SMALL)
    assert training.seconds_to_reach(task, "gradient", 64, reward=0.0) == 0
    with pytest.raises(RuntimeError, match="did not reach"):
        training.seconds_to_reach(task, "gradient", 64, reward=100.0)


def test_without_the_shield_the_shipped_agent_meets_every_demand_outright():
    task = Task(CONGESTED, {"episode_steps": 1})
    assert play(task, "pretrained", range(64))[0]["all_met"].all()
