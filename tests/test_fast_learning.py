"""The policy that knows each cluster's needs, its optimiser, and training on a mix of sizes."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import REUSE, SMALL, score

import agents
import noma_gym
from agents import training
from agents.learners.muon import orthogonal
from agents.networks import known_radio
from agents.policies import RunPolicy
from agents.storage import runs
from agents.training.mix import RADIOS, other_sizes
from agents.training.trainer import Trainer
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play

PERFECT, CONGESTED = "NomaHetNet-PerfectSIC-v0", "NomaHetNet-Congested-v0"
SHIPPED = {folder.name: runs.read_config(folder) for folder in sorted(runs.PRETRAINED.iterdir())}
STATIC = [name for name, config in SHIPPED.items() if config.scenario["dynamics"] == "static"]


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


@pytest.mark.parametrize("shape", [(8, 20), (20, 8)])
def test_muons_step_is_near_the_polar_factor(shape):
    torch.manual_seed(0)
    matrices = torch.randn(3, *shape)
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    found = left.mT @ orthogonal(matrices) @ right.mT
    torch.testing.assert_close(found, 0.9 * torch.eye(8).expand(3, 8, 8), atol=0.25, rtol=0)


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


@pytest.mark.parametrize("name", STATIC)
def test_no_shipped_static_agent_falls_below_doing_nothing_at_any_size(name):
    config = SHIPPED[name]
    own = config.task.scenario()
    agent = "pretrained" + "".join(end for end in ("-local", "-ppo") if name.endswith(end))
    nothing = "rank" if own.agent_clusters else "equal"
    loads = {own.n_users * np.mean(own.demand_bps), 150e6}
    for users in (12, 200) if own.agent_clusters else (12, 60, 400, 1000):
        for load in loads:
            demand = np.array(own.demand_bps) * load / (users * np.mean(own.demand_bps))
            fields = {"n_users": users, "demand_bps": demand.tolist(), "shield": own.shield}
            found = [score(config.env, p, max(800 // users, 6), **fields) for p in (agent, nothing)]
            assert found[0] >= found[1], (users, load)


def test_a_mix_covers_the_sizes_at_about_the_scenarios_load():
    scenarios = [task.scenario() for task, _ in other_sizes(Task(PERFECT), 32, seed=0)]
    loads = [s.n_users * np.mean(s.demand_bps) for s in scenarios]
    assert (scenarios[0].n_users, scenarios[-1].n_users) == (12, 1000)
    assert 75e6 <= min(loads) < max(loads) <= 165e6


@pytest.mark.parametrize(
    ("env_id", "algo", "steps"),
    [(SMALL, "gradient", 2200), (REUSE, "grpo", 2400), (REUSE, "ppo", 2100)],
)
def test_a_mixed_run_resumes_exactly(cli, tmp_path, monkeypatch, env_id, algo, steps):
    monkeypatch.setitem(RADIOS, "n_users", [4, 20])
    monkeypatch.setitem(RADIOS, "n_small_cells", [0, 3])
    options = {
        "algo": algo,
        "mix": True,
        "steps": steps,
        "n_users": 8,
        "n_small_cells": 2,
        "progress": False,
    }
    options["hyper"] = {"width": 8, "n_envs": 16} | (
        {"n_epochs": 1, "batch_size": 128} if algo == "ppo" else {}
    )
    agents.train("whole", env_id, **options)
    stage = Trainer.learn_stage

    def stop_after_one(trainer):
        if trainer.model.num_timesteps:
            raise KeyboardInterrupt
        stage(trainer)

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "learn_stage", stop_after_one)
        with pytest.raises(KeyboardInterrupt):
            agents.train("cut", env_id, **options)
    cli("train --resume --out cut")
    assert runs.read_config(tmp_path / "cut").command.endswith("--mix")
    with np.load("cut/weights.npz") as cut, np.load("whole/weights.npz") as whole:
        np.testing.assert_equal(dict(cut), dict(whole))
    assert "a replay buffer" in cli("train --mix --algo sac --out other", fails=True)


def test_timing_stops_at_its_target_and_says_so_if_it_cannot():
    task = Task(SMALL)
    assert training.seconds_to_reach(task, "gradient", 64, reward=0.0) == 0
    with pytest.raises(RuntimeError, match="did not reach"):
        training.seconds_to_reach(task, "gradient", 64, reward=100.0)


def test_without_the_shield_the_shipped_agent_meets_every_demand_outright():
    task = Task(CONGESTED, {"episode_steps": 1})
    assert play(task, "pretrained", range(64))[0]["all_met"].all()
