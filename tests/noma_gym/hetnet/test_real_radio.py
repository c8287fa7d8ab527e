"""The cap, EVM, best effort, block fading, the given splits and linear shares."""

import itertools
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import REUSE, RUSH, SMALL, actions, score, zeros
from scipy import stats

import agents
import baselines
import noma_gym
from noma_gym.checks import InputError
from noma_gym.config import REAL_RADIO

ONE_CELL = "NomaHetNet-OneCell-v0"
NOISE_DBM = -114.0  # in 1 MHz


def one_cluster(snr_db, demand_bps, action=None, **fields):
    """The outcome of one cluster that has 1 MHz, for members given strongest first."""
    size = len(snr_db)
    plain = {"n_users": size, "cluster_size": size, "n_small_cells": 0, "bandwidth_hz": 1e6}
    env = gym.make("NomaHetNet-v0", **plain | {"sic_error": 0, "sensitivity_dbm": -300} | fields)
    rx = NOISE_DBM + np.array(snr_db, float)[:, None]
    env.reset(options={"rx_power_dbm": rx, "demand_bps": demand_bps})
    env.step(zeros(env) if action is None else action)
    return env.unwrapped.outcome()


def test_evm_is_a_floor_under_the_noise_and_the_cap_a_ceiling_on_the_rate():
    alone = one_cluster([30], [0], evm=0.1)
    assert 10 ** (alone.sinr_db / 10) == pytest.approx(1 / (0.01 + 0.001))
    assert alone.rate_bps == pytest.approx(1e6 * np.log2(1 + 1 / 0.011))
    capped = one_cluster([30], [0], max_bps_per_hz=4)
    assert (capped.rate_bps, capped.sinr_db) == (pytest.approx(4e6), pytest.approx(30))


def test_a_member_at_the_cap_passes_the_surplus_down():
    pair = one_cluster([30, 10], [1e6, 1e6], max_bps_per_hz=4)
    assert pair.power_share == pytest.approx([0.015, 0.985])  # an SINR of 15 at an SNR of 1,000
    assert pair.rate_bps == pytest.approx([4e6, 1e6 * np.log2(1 + 0.985 / 0.115)])


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([2, 3]))
def test_no_grid_beats_the_closed_form_on_a_real_radio(seed, size):
    rng = np.random.default_rng(seed)
    snr_db, demand = np.sort(rng.uniform(10, 55, size))[::-1], rng.uniform(0, 1e6, size)
    found = one_cluster(snr_db, demand, **REAL_RADIO)
    ratios = np.array(list(itertools.product(np.geomspace(1e-4, 0.5, 120), repeat=size - 1)))
    totals = np.hstack([ratios[:, ::-1].cumprod(axis=1)[:, ::-1], np.ones((len(ratios), 1))])
    own = np.diff(totals, prepend=0, axis=1)
    sinr = own / (totals - own + 10 ** (-snr_db / 10) + 0.035**2)
    rates = 1e6 * np.minimum(np.log2(1 + sinr), 7.4)
    assert not found.missed.any()
    assert found.rate_bps.sum() >= rates[(rates >= demand).all(axis=1)].sum(axis=1).max() - 1e-3


def test_strongest_first_meets_the_strong_and_leaves_the_weakest_the_rest():
    asked = {"snr_db": [30, 20, 0], "demand_bps": [2e6, 2e6, 2e6]}
    first = one_cluster(**asked, best_effort="strongest_first")
    assert first.power_share == pytest.approx([0.003, 0.039, 0.958])  # 3 × (0.003 + 0.01)
    assert first.missed.tolist() == [False, False, True]
    common = one_cluster(**asked)
    assert common.missed.all() and common.rate_bps[2] > first.rate_bps[2]


@pytest.mark.parametrize(
    ("fields", "action", "expected"),
    [
        ({"power_split": "fixed"}, None, [0.04, 0.16, 0.8]),
        ({"power_split": "fixed", "fixed_share": 0.3}, None, [0.09, 0.21, 0.7]),
        ({"power_split": "ftpa", "ftpa_exponent": 0.5}, None, np.array([1, 10, 100]) / 111),
        ({"power_split": "ftpa", "ftpa_exponent": 0}, None, [0.25, 0.25, 0.5]),  # the gaps clip it
        ({"power_split": "agent"}, [0, 0, -0.6, 0.6], [0.04, 0.36, 0.6]),
        (
            {"power_split": "fixed", "sensitivity_dbm": -114 + 10 * np.log10(0.8)},
            None,
            [0.02, 0.08, 0.9],
        ),
    ],
)
def test_a_given_split_has_the_powers_worked_out_by_hand(fields, action, expected):
    found = one_cluster([40, 20, 0], [1e5] * 3, action, **fields)
    assert found.power_share == pytest.approx(expected)


def test_linear_shares_can_send_less_and_never_more():
    env = gym.make(ONE_CELL)
    seen = noma_gym.decode_observation(env.reset(seed=0)[0], env.unwrapped.scenario)
    for entries, sent in (([-0.7, -0.4, 0.2], [0.1, 0.2, 0.4]), ([1, 0, 0], [0.5, 0.25, 0.25])):
        env.step(action := np.array([-0.5, 0, 0.5, *entries]))
        outcome, asked = env.unwrapped.outcome(), noma_gym.decode_action(action, seen)
        assert np.bincount(outcome.cluster, outcome.power_share) == pytest.approx(sent)
        assert np.array(asked) == pytest.approx(np.array([[1 / 6, 1 / 3, 1 / 2], sent]))
        again = noma_gym.decode_action(noma_gym.encode_action(*asked, seen), seen)
        assert np.array(again) == pytest.approx(np.array(asked), rel=1e-5)


@pytest.mark.parametrize("env_id", [SMALL, REUSE])
def test_block_fading_is_one_rayleigh_fade_that_lasts_the_episode(env_id):
    faded, plain = (gym.make_vec(env_id, 200, n_users=12, block_fading=x) for x in (True, False))
    faded.reset(seed=0), plain.reset(seed=0)
    first = faded.outcome().rx_power_dbm
    gain = 10 ** ((first - plain.outcome().rx_power_dbm) / 10)
    assert stats.kstest(gain.ravel(), "expon").pvalue > 0.01
    faded.step(zeros(faded))
    np.testing.assert_array_equal(faded.outcome().rx_power_dbm, first)


VARIANTS = [
    (ONE_CELL, {}),
    (ONE_CELL, {"shield": True}),
    (ONE_CELL, {"power_split": "agent", "cluster_size": 3}),
    (ONE_CELL, {"power_split": "ftpa", "shield": True}),
    (ONE_CELL, {"access": "hybrid", "best_effort": "common_fraction"}),
    (SMALL, REAL_RADIO | {"shares": "linear", "demand_bps": 3e7}),
    (REUSE, REAL_RADIO | {"n_users": 12, "power_split": "ftpa"}),
    (REUSE, {"n_users": 12, "power_split": "agent"}),
    (RUSH, REAL_RADIO | {"n_users": 30, "best_effort": "strongest_first"}),
]


@pytest.mark.parametrize(("env_id", "fields"), VARIANTS)
def test_the_gradient_matches_finite_differences(env_id, fields):
    env, rng = gym.make_vec(env_id, 32, **fields), np.random.default_rng(0)
    env.reset(seed=0)
    action, direction = rng.uniform(-0.3, 0.3, (2, *env.action_space.shape))
    up, down = (env.score_gradient(action + x * direction)[0] for x in (1e-6, -1e-6))
    along = (env.score_gradient(action)[1] * direction).sum(axis=1)
    np.testing.assert_allclose(along, (up - down) / 2e-6, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(("split", "most_bps"), [("closed_form", 1e7), ("fixed", 6e6)])
def test_the_shield_meets_demands_that_the_equal_split_misses(split, most_bps):
    loaded = {"n_users": 24, "cluster_size": 2, "sensitivity_dbm": -130}
    loaded["demand_bps"] = (1e5, most_bps)

    def unmet(**fields):
        env = gym.make_vec(SMALL, 32, **loaded, power_split=split, **REAL_RADIO, **fields)
        env.reset(seed=0)
        return env.step(zeros(env))[4]["unmet_bps"] > 0

    assert unmet().sum() > 16 and not unmet(shield=True).any()


@pytest.mark.parametrize("cap", [7.4, 3])
def test_under_a_cap_the_shield_meets_all_demands_that_can_be_met(cap):
    fields = {"cluster_size": 1, "shares": "softmax", "max_bps_per_hz": cap, "shield": True}
    env = gym.make_vec(ONE_CELL, 200, **fields)
    env.reset(seed=0)
    demand, snr = env.outcome().demand_bps / 5e6, 10 ** ((env.outcome().rx_power_dbm + 100) / 10)
    # At each price of power, each user takes the SINR that costs least bandwidth and power.
    sinr = np.geomspace(1e-3, 2**cap - 1, 400)
    band = demand[..., None] / np.log2(1 + sinr)
    power = band * sinr / (1 - 0.035**2 * sinr) / snr[..., None]
    can_be_met = np.zeros(200, bool)
    for price in np.geomspace(1e-3, 1e3, 30):
        choice = (band + price * power).argmin(axis=2)[..., None]
        used = [np.take_along_axis(x, choice, 2).sum(axis=(1, 2)) for x in (band, power)]
        can_be_met |= np.maximum(*used) < 0.99
    assert can_be_met[149] and can_be_met.sum() > 100
    for action in (zeros(env), *actions(env.action_space, 2, size=1)):
        env.reset(seed=0)
        assert not env.step(action)[4]["unmet_bps"][can_be_met].any()


def test_with_linear_shares_the_shield_starves_no_capped_cluster():
    env = gym.make(ONE_CELL, cluster_size=1, shield=True)
    env.reset(seed=149)
    assert env.step(zeros(env))[4]["unmet_bps"] == 0


@pytest.mark.parametrize("split", ["closed_form", "fixed", "agent"])
def test_optimal_is_as_good_as_a_long_random_search(split):
    env, rng = gym.make_vec(ONE_CELL, 16, power_split=split), np.random.default_rng(0)
    seen, _ = env.reset(seed=0)
    best = zeros(env)
    for spread in np.geomspace(1, 0.01, 25):
        tries = (best[:, None] + spread * rng.normal(size=(16, 40, best.shape[1]))).clip(-1, 1)
        tries[:, 0] = best
        best = tries[range(16), env.rewards_of(tries).argmax(axis=1)]
    ours = env.step(baselines.make("optimal", env).predict(seen)[0])[1]
    env.reset(seed=0)
    assert ours.mean() >= env.step(best)[1].mean()


@pytest.mark.parametrize("name", ["subgradient", "centralized", "optimal"])
def test_a_baseline_plans_for_the_radio_that_it_plays_on(name):
    env = gym.make_vec(SMALL, 4, **REAL_RADIO)
    seen, _ = env.reset(seed=0)
    plans = [baselines.make(name, x).predict(seen)[0] for x in (env, gym.make(SMALL))]
    for_real, for_ideal = env.rewards_of(np.stack(plans, axis=1)).mean(axis=0)
    assert for_real > for_ideal


def test_what_cannot_serve_a_radio_or_a_split_names_it():
    own_split = gym.make(ONE_CELL, power_split="agent")
    refusals = {
        "power_split='agent'": [
            partial(gym.make, ONE_CELL, power_split="agent", shield=True),
            partial(noma_gym.parallel_env, own_split),
            partial(noma_gym.wrappers.Compact, own_split),
            partial(noma_gym.wrappers.ByUser, own_split),
        ],
        "power_split=closed_form": [partial(agents.load, "pretrained", own_split)],
        "power_split='ftpa'": [
            partial(gym.make, SMALL, power_split="ftpa", access="hybrid"),
            partial(baselines.make, "centralized", gym.make(SMALL, power_split="ftpa")),
        ],
        "evm=0.035": [partial(baselines.upper_bound, own_split.reset()[0], own_split)],
        "shares='linear'": [partial(gym.make, REUSE, shares="linear")],
    }
    for name, calls in refusals.items():
        for call in calls:
            with pytest.raises(InputError, match=name):
                call()


@pytest.mark.warns_of_ranges
@pytest.mark.parametrize("env_id", [SMALL, REUSE])
def test_a_shipped_agent_warns_on_a_radio_that_it_has_not_trained_for(env_id):
    with pytest.warns(UserWarning, match=r"evm 0 \(here 0.035\); max_bps_per_hz none"):
        agents.load("pretrained", gym.make(env_id, **REAL_RADIO))


def test_noma_beats_oma_on_one_cell_and_the_agent_comes_close():
    best = score(ONE_CELL, "optimal", 64)
    assert score(ONE_CELL, "pretrained", 64) > 0.96 * best
    assert best > 1.1 * score(ONE_CELL, "optimal", 64, cluster_size=1, shares="softmax")
