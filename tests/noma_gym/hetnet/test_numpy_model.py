import runpy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import ROOT

MODEL = runpy.run_path(str(ROOT / "examples/numpy_model.py"))

fields = st.fixed_dictionaries(
    {
        "spectrum": st.sampled_from(["dedicated", "shared"]),
        "cluster_size": st.sampled_from([1, 2, 5, 9]),
        "sic_error": st.sampled_from([0, 1e-5, 1e-2, 1]),
        "sensitivity_dbm": st.sampled_from([-300, -90, -55]),
        "ici_over_noise_db": st.sampled_from([None, 40]),
        "macro_bias": st.sampled_from([0.3, 10]),
        "surplus": st.sampled_from(["strongest", "best"]),
        "objective": st.sampled_from(["sum_rate", "proportional_fair"]),
    }
)


radios = st.fixed_dictionaries(
    {},
    optional={
        "evm": st.just(0.035),
        "max_bps_per_hz": st.sampled_from([2, 7.4]),
        "best_effort": st.just("strongest_first"),
        "power_split": st.sampled_from(["closed_form", "fixed", "ftpa", "agent"]),
        "shares": st.just("linear"),
    },
)


@pytest.mark.filterwarnings("ignore:.* has no effect")
@settings(max_examples=400)
@given(
    fields,
    radios,
    st.sampled_from([(1, 1), (7, 2), (30, 4)]),
    st.sampled_from([1e3, 2e6, 3e7, 1e10]),
    st.sampled_from([0, 0.2, 2]),
    st.integers(0, 2**32),
)
def test_the_simulator_equals_the_plain_model(fields, radio, shape, most_bps, size, seed):
    fields |= radio | ({"shares": "softmax"} if fields["spectrum"] == "shared" else {})
    rng, (users, stations) = np.random.default_rng(seed), shape
    env = gym.make("NomaHetNet-v0", n_users=users, n_small_cells=stations - 1, **fields)
    rx, demand = rng.uniform(-100, -30, shape), rng.uniform(0.1, 1, users) * most_bps
    action = rng.uniform(-size, size, env.action_space.shape)
    env.reset(options={"rx_power_dbm": rx, "demand_bps": demand})
    score = env.step(action)[4]["score_bps"]

    model = MODEL["Settings"](**fields)
    rates = MODEL["rates_bps"](rx, demand, action, model)
    np.testing.assert_allclose(env.unwrapped.outcome().rate_bps, rates, rtol=1e-5, atol=1e-3)
    assert score == pytest.approx(MODEL["score_bps"](rates, demand, model), rel=1e-6, abs=10)
