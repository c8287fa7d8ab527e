import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from reference import NETWORKS, SMALL, climb, replay, step, zeros

import baselines


def test_the_bound_is_above_the_stored_rates_and_tight():
    gaps = []
    for network in NETWORKS:
        env, seen = replay(network)
        bound = baselines.upper_bound(seen, env)
        assert bound.certified
        assert bound.sum_rate_bps >= network["best_known_sum_rate_bps"]
        gaps.append(bound.sum_rate_bps / step(env, seen, "optimal")["score_bps"] - 1)
    assert min(gaps) >= 0 and np.median(gaps) <= 0.005


def test_the_bound_spots_impossible_demands():
    env = gym.make(SMALL, demand_bps=5e7)
    assert baselines.upper_bound(env.reset(seed=0)[0], env).sum_rate_bps == -np.inf


def best_feasible(seed, **fields):
    """The bound, and the highest sum rate that a search finds with every demand met, or None."""
    env = gym.make_vec(SMALL, 16, unmet_penalty=1e4, **fields)
    seen, _ = env.reset(seed=[seed] * 16)
    starts = np.random.default_rng(seed).uniform(-1, 1, env.action_space.shape)
    starts[:2] = baselines.make("optimal", env).predict(seen[0])[0], zeros(env)[0]
    info = env.step(climb(env, starts, 150)[0])[4]
    feasible = info["sum_rate_bps"][info["unmet_bps"] == 0]
    return baselines.upper_bound(seen[0], env).sum_rate_bps, max(feasible, default=None)


@settings(max_examples=50)
@given(
    st.integers(0, 2**31),
    st.sampled_from([0, 1e-7, 1e-5, 1e-2, 0.1, 1]),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([0, (0, 1e5), (1e6, 2e6)]),
    st.sampled_from([{}, {"access": "hybrid"}, {"surplus": "best"}, {"sensitivity_dbm": -70}]),
)
def test_no_feasible_allocation_beats_the_bound(seed, error, size, demand, options):
    bound, found = best_feasible(
        seed, sic_error=error, cluster_size=size, demand_bps=demand, **options
    )
    assume(found is not None)  # such a case is not counted among the examples
    assert found <= bound


@pytest.mark.parametrize("fields", [{"sic_error": 0.1}, {"demand_bps": 0, "sic_error": 0.01}])
def test_the_bound_holds_where_less_power_gives_more_rate(fields):
    bounds, found = np.transpose([best_feasible(seed, **fields) for seed in range(8)])
    assert (found <= bounds).all()
