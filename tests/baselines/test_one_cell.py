"""``optimal`` in one cell, where low power makes whom to give up a choice."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import ONE_CELL, score

import baselines
from baselines.search.knapsack import solve_knapsack

SPLITS = ["closed_form", "fixed", "ftpa", "agent"]


def check_optimal_loses_to_none(rivals, seed, networks=2, **fields):
    env = gym.make_vec(ONE_CELL, networks, **fields)
    seen, _ = env.reset(seed=seed)
    actions = [baselines.make(name, env, **options).predict(seen)[0] for name, options in rivals]
    theirs = env.rewards_of(np.stack(actions, axis=1)) * 1e8
    best = env.step(baselines.make("optimal", env).predict(seen)[0])[4]
    slack = 1e-3 * np.maximum(abs(best["score_bps"]), best["sum_rate_bps"])
    assert (theirs <= (best["score_bps"] + slack)[:, None]).all()


EVOLUTION = ("evolution", {"tries": 1500})
RULES = [(name, {}) for name in ("random", "equal", "proportional", "subgradient", "robust")]


@settings(max_examples=24)
@given(st.floats(0, 46), st.integers(2, 20), st.sampled_from(SPLITS), st.integers(0, 2**31))
@example(0, 2, "closed_form", 52010)
@example(8, 7, "agent", 720392)
def test_optimal_loses_to_no_baseline(dbm, users, split, seed):
    fields = {"macro_power_dbm": dbm, "n_users": users, "power_split": split}
    check_optimal_loses_to_none([EVOLUTION, *RULES], seed, **fields)


@pytest.mark.parametrize("fields", [{}, {"shares": "softmax"}, {"shield": True}])
def test_evolution_does_not_beat_it_at_10_dbm(fields):
    check_optimal_loses_to_none([EVOLUTION], 0, 16, macro_power_dbm=10, **fields)


@pytest.mark.parametrize("split", SPLITS)
def test_it_is_as_good_as_a_grid_on_one_pair(split):
    env = gym.make_vec(ONE_CELL, 32, n_users=2, macro_power_dbm=5, power_split=split)
    seen, _ = env.reset(seed=0)
    splits = [4 * np.geomspace(1e-3, 0.5, 25) - 1] * (split == "agent")
    grid = np.array([*itertools.product([0], np.geomspace(1e-3, 1, 60) - 1, *splits)])
    best = env.rewards_of(np.tile(grid, (32, 1, 1))).max(axis=1)
    action = baselines.make("optimal", env).predict(seen)[0]
    assert (env.step(action)[1] > best - 2e-5).all()
    alone = baselines.make("optimal", env).predict(seen[9])[0]
    np.testing.assert_array_equal(alone, action[9])


@pytest.mark.parametrize("may_send_less", [False, True])
def test_the_knapsack_matches_trying_every_choice(may_send_less):
    scores, power = np.random.default_rng(0).normal(size=(5, 4, 4, 8)), np.arange(2, 7)
    chosen = np.zeros((2, 5, 3), np.int64)
    solve_knapsack(scores, 4, power, may_send_less, chosen)
    every = np.array([*itertools.product(range(4), repeat=3)])
    for table, budget, i, j in zip(scores, power, *chosen, strict=True):
        fits = every.sum(axis=1) <= budget if may_send_less else every.sum(axis=1) == budget
        pairs = itertools.product(every[every.sum(axis=1) == 4], every[fits])
        assert table[i, j, range(3)].sum() == max(table[x, y, range(3)].sum() for x, y in pairs)


def test_only_the_optimum_over_the_split_is_above_the_fixed_split():
    def on_seed_226(**fields):
        env = gym.make(ONE_CELL, n_users=2, **fields)
        seen, _ = env.reset(seed=226)
        return env.step(baselines.make("optimal", env).predict(seen)[0])[1]

    assert on_seed_226() < on_seed_226(power_split="fixed") < on_seed_226(power_split="agent")


def test_oma_is_not_held_back_by_linear_shares():
    linear, softmax = (score(ONE_CELL, f"oma@shares={x}", 16) for x in ("linear", "softmax"))
    assert linear < score(ONE_CELL, "oma", 16) == softmax
