import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from reference import LIVE, REUSE, RUSH, SMALL, zeros

import baselines
from baselines.search.fades import draw_fades
from baselines.stale import fades_of
from noma_gym import InputError, decode_observation
from noma_gym.compiled import kernel
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_gym.hetnet.action import LOGIT_SCALE
from noma_gym.hetnet.optimiser import problem_of
from noma_gym.hetnet.slave import solve_cluster
from noma_lab.evaluation.episodes import play

LIVES_SETTINGS = (
    "sample_fades=false@smoothing_db=0@urgency=15@exponent=0.125@load_exponent=0@age_gain=0"
)


def test_rush_is_live_with_twice_the_load():
    rush, live = (gym.make(x).unwrapped.scenario for x in (RUSH, LIVE))
    assert (
        rush == gym.make(LIVE, demand_bps=tuple(2 * x for x in live.demand_bps)).unwrapped.scenario
    )


def test_each_opponent_improves_on_the_last_and_the_agent_keeps_up():
    names = (
        "wmmse@fade_margin_db=0@demand_margin=0",
        "wmmse",
        f"max_weight@{LIVES_SETTINGS}@fade_margin_db=2@steps=400",
        "max_weight@steps=400",
        "clairvoyant@steps=400",
    )
    task = Task(RUSH, {"episode_steps": 25})
    agent, *scores = (
        play(task, x, range(10))[0]["score_bps"].mean() for x in ("pretrained", *names)
    )
    assert scores == sorted(scores)
    assert agent > 0.96 * scores[3] > scores[2]


@kernel
def draw(number, fades, clusters):
    for b in range(len(clusters.n_slots)):
        draw_fades(b, number, fades, clusters)


def test_sampled_fades_foretell_the_simulators_next_channel():
    """If the draws have the right law, the true power falls evenly among them."""
    env = gym.make_vec(RUSH, 60)
    seen, scenario = decode_observation(env.reset(seed=0)[0], env.scenario), env.scenario
    problem, present = problem_of(seen, scenario), simulator_of(env).present
    fades, drawn = fades_of(seen, problem, scenario, 0.0), problem.clusters
    member, own_below, others_below = present.user >= 0, 0.0, 0.0
    for number in range(200):
        draw(number, fades, drawn)
        own_below += (drawn.inverse_rx > present.inverse_rx) / 200
        others_below += (drawn.cross_gain < present.cross_gain) / 200
    shares = [0.1, 0.3, 0.5, 0.7, 0.9]
    assert np.quantile(own_below[member], shares) == pytest.approx(shares, abs=0.03)
    # These links' means are only guessed, so one that was reported in a deep fade can surprise.
    interferes, lower = member[:, None] & (present.cross_gain > 0), shares[:-1]
    assert np.quantile(others_below[interferes], lower) == pytest.approx(lower, abs=0.07)


@pytest.mark.parametrize(
    "fields",
    [{}, {"report_delay": 0}, {"fading": False}, {"macro_bias": 0}, {"n_small_cells": 0}],
    ids=str,
)
def test_sampling_is_a_function_of_the_observation(fields):
    env = gym.make_vec(RUSH, 3, **fields)
    seen, policy = (
        env.reset(seed=0)[0],
        baselines.make("max_weight", env, sample_fades=True, steps=200),
    )
    action = policy.predict(seen)[0]
    assert action in env.action_space
    np.testing.assert_array_equal(policy.predict(seen[1])[0], action[1])
    assert env.score_gradient(action)[0].sum() > env.score_gradient(zeros(env))[0].sum()


def test_sampling_says_where_it_works():
    with pytest.raises(InputError, match="needs spectrum='shared'"):
        baselines.make("max_weight", gym.make(SMALL, dynamics="live"), sample_fades=True)
    with pytest.raises(InputError, match="true or false"):
        baselines.make("max_weight", gym.make(RUSH), sample_fades=16)


def test_the_smoothed_gradient_is_the_slope_across_a_dropped_member():
    radio, span_db = {"sensitivity_dbm": -55, "sic_error": 1e-3}, 3.0
    env = gym.make(REUSE, n_small_cells=0, n_users=30, unmet_penalty=0, **radio)
    seen = decode_observation(env.reset(seed=0)[0], env.unwrapped.scenario)
    sizes, factor, slots = seen.size[seen.mask], 10 ** (span_db / 10), len(seen.mask)
    share, slopes, jumps = 1 / len(sizes), [], 0
    for slot, size in enumerate(sizes):
        members = seen.rx_power_dbm[slot, :size], seen.demand_bps[slot, :size]
        louder, quieter = (
            solve_cluster(
                *members, bandwidth_hz=share * 20e6, power_share=share * x, **radio
            ).rate_bps
            for x in (factor, 1 / factor)
        )
        slopes.append((louder.sum() - quieter.sum()) / (2 * np.log(factor)))
        jumps += np.count_nonzero(louder) != np.count_nonzero(quieter)
    expected = LOGIT_SCALE * (slopes - np.mean(slopes))  # through the softmax
    gradient = simulator_of(env).score_and_gradient(zeros(env)[None], None, span_db)[1][0]
    assert jumps
    np.testing.assert_allclose(gradient[slots : slots + len(sizes)], expected, rtol=1e-3)


def test_a_narrow_smoothing_is_the_exact_gradient():
    env = gym.make_vec(RUSH, 4)
    env.reset(seed=0)
    action = np.random.default_rng(0).uniform(-0.3, 0.3, env.action_space.shape)
    exact, narrow = (simulator_of(env).score_and_gradient(action, None, x) for x in (0, 1e-5))
    np.testing.assert_array_equal(narrow[0], exact[0])
    np.testing.assert_allclose(narrow[1], exact[1], atol=1e-4 * np.abs(exact[1]).max())


def test_smoothing_helps_the_search_and_says_where_it_works():
    task = Task(RUSH, {"episode_steps": 4, "sensitivity_dbm": -70})
    exact, smoothed = (
        play(task, f"max_weight@steps=300@smoothing_db={x}", range(24))[0]["score_bps"].mean()
        for x in (0, 3)
    )
    assert smoothed > exact
    with pytest.raises(InputError, match="smoothing_db needs spectrum='shared'"):
        baselines.make("max_weight", gym.make(SMALL, dynamics="live"), smoothing_db=3)


def test_compare_measures_against_the_best_search(cli):
    flags = f"--env {RUSH} --set episode_steps=2 --episodes 2 --out o"
    assert "equal to max_weight" in cli(f"compare {flags} --policies clairvoyant@steps=30")
    assert json.loads(Path("o/results.json").read_text())["optimum"] == "max_weight"
