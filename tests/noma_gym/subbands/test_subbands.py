"""The scheduler against outside answers, the fading against its law, and both envs."""

import copy
import itertools
import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import ROOT, score, zeros
from scipy.special import j0

import agents
import baselines
import noma_gym
import noma_lab
from noma_gym.checks import InputError
from noma_gym.config import Task
from noma_gym.subbands.drawing import draw
from noma_lab.evaluation.episodes import play

SUBBANDS, PAIRING = "NomaHetNet-Subbands-v0", "NomaHetNet-Pairing-v0"
CELLS = json.loads((ROOT / "tests/data/subbands.json").read_text("utf-8"))["cells"]
IDEAL = {"sic_error": 0, "evm": 0, "max_bps_per_hz": None}
FEW = {SUBBANDS: {"n_users": 9, "n_small_cells": 2, "n_subbands": 3}, PAIRING: {}}


def one_cell(rx_dbm, weight, policy, **fields):
    """The weighted sum rate of one step in 5 MHz, on powers (users, sub-bands)."""
    users, subbands = np.shape(rx_dbm)
    sizes = {"n_users": users, "n_small_cells": 0, "n_subbands": subbands}
    env = gym.make(SUBBANDS, **sizes, bandwidth_hz=5e6, noise_dbm_per_hz=-174, **fields)
    seen, _ = env.reset(options={"rx_power_dbm": np.array(rx_dbm)[:, None], "weight": weight})
    env.step(baselines.make(policy, env).predict(seen)[0])
    return env.unwrapped.outcome().rate_bps @ weight


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize(("policy", "key"), [("equal", "equal_power_bps"), ("optimal", "best_bps")])
def test_it_matches_jspa_on_every_cell(policy, key, size):
    found = [
        one_cell(x["rx_power_dbm"], x["weight"], policy, cluster_size=size, **IDEAL) for x in CELLS
    ]
    assert found == pytest.approx([cell[key][str(size)] for cell in CELLS], rel=1e-3)


def best_pair(snr, weight, power):
    """The best weighted bit/s/Hz of up to two users on an ideal radio, at each ``power``."""
    best = (weight * np.log2(1 + snr * power[:, None])).max(axis=1)
    for near, far in itertools.combinations(np.argsort(-snr), 2):
        crossing = (weight[near] / snr[far] - weight[far] / snr[near]) / (
            weight[far] - weight[near]
        )
        own = np.clip(crossing, 0, power)  # where the two value more power alike
        rates = np.log2([1 + snr[near] * own, (1 + snr[far] * power) / (1 + snr[far] * own)])
        best = np.maximum(best, weight[[near, far]] @ rates)
    return best


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([30, 60, 90]))
def test_it_matches_an_exact_search_on_other_cells(seed, most_snr_db):
    rng, power = np.random.default_rng(seed), np.arange(241) / 240
    snr = 10 ** (rng.uniform(most_snr_db - 40, most_snr_db, (5, 1)) / 10) * rng.gamma(
        1, size=(5, 3)
    )
    weight, rx_dbm = rng.uniform(0.05, 1, 5), -174 + 10 * np.log10(5e6 / 3 * snr)
    first, second, third = (5e6 / 3 * best_pair(x, weight, power) for x in snr.T)
    low, high = np.triu_indices(len(power))  # every way to cut the power in three
    best = (first[low] + second[high - low] + third[240 - high]).max()
    equal = first[80] + second[80] + third[80]
    assert one_cell(rx_dbm, weight, "equal", **IDEAL) == pytest.approx(equal, rel=1e-4)
    assert one_cell(rx_dbm, weight, "optimal", **IDEAL) > 0.995 * best


def brute_force(snr, weight, size, error, splits):
    """The best weighted bit/s/Hz on the real radio. ``splits`` gives the powers to try."""
    best = 0.0
    for count in range(1, size + 1):
        for users in map(list, itertools.combinations(np.argsort(-snr), count)):
            own = splits(1 / snr[users])
            total = own.cumsum(axis=1)
            sinr = own / (total - own + error * (1 - total) + 0.035**2 + 1 / snr[users])
            best = max(best, (np.minimum(np.log2(1 + sinr), 7.4) @ weight[users]).max())
    return best


def every_split(rho):
    odds = np.geomspace(1e-5, 100, 4000 if len(rho) == 2 else 300)
    cuts = np.stack(np.triu_indices(300, 1), 1) if len(rho) == 3 else np.arange(len(odds))[:, None]
    cuts = (odds / (1 + odds))[cuts][:, : len(rho) - 1]
    return np.diff(cuts, prepend=0, append=1, axis=1)


SPLITS = {
    "closed_form": every_split,
    "fixed": lambda rho: np.array([[[1], [0.2, 0.8], [0.04, 0.16, 0.8]][len(rho) - 1]]),
    "ftpa": lambda rho: rho[None] ** 0.4 / (rho**0.4).sum(),
}


@settings(max_examples=90)
@given(
    st.integers(0, 2**32),
    st.integers(1, 3),
    st.sampled_from([0, 1e-3, 0.03]),
    st.sampled_from(list(SPLITS)),
)
def test_the_scheduler_matches_brute_force_on_a_real_radio(seed, size, error, split):
    rng = np.random.default_rng(seed)
    snr = 10 ** rng.uniform(-0.5, 5, 5)
    weight = rng.uniform(0.7, 1.4, 5) / np.log2(1 + snr).clip(max=7.4)
    rx_dbm = -174 + 10 * np.log10(5e6 * snr[:, None])
    found = one_cell(rx_dbm, weight, "equal", cluster_size=size, sic_error=error, power_split=split)
    best = brute_force(snr, weight, size, error, SPLITS[split])
    assert found / 5e6 == pytest.approx(best, rel=5e-3 if split == "closed_form" else 1e-6)


def test_cells_interfere_on_each_subband_at_the_powers_asked_for():
    fields = {"n_users": 2, "n_small_cells": 1, "n_subbands": 2, "macro_bias": 1, **IDEAL}
    env = gym.make(SUBBANDS, **fields, bandwidth_hz=2e6, noise_dbm_per_hz=-160)
    snr = np.array([[[100, 1000], [10, 20]], [[1, 2], [400, 200]]])  # users, stations, sub-bands
    env.reset(options={"rx_power_dbm": -100 + 10 * np.log10(snr)})
    env.step([0.5, 0, -0.5, -1])  # 5 and 0.5, which are scaled down; and 0.05 and 0.005
    macro, small = np.array([10, 1]) / 11, np.array([0.05, 0.005])
    sinr = [
        snr[0, 0] * macro / (1 + snr[0, 1] * small),
        snr[1, 1] * small / (1 + snr[1, 0] * macro),
    ]
    outcome = env.unwrapped.outcome()
    assert outcome.rate_bps == pytest.approx(
        1e6 * np.log2(1 + np.array(sinr)).sum(axis=1), rel=1e-6
    )
    assert outcome.power_share == pytest.approx([1, 0.055])


@pytest.mark.parametrize("subbands", [1, 2])
def test_optimal_turns_a_station_down_as_far_as_a_grid_would(subbands):
    env = gym.make_vec(SUBBANDS, 8, n_users=8, n_small_cells=1, n_subbands=subbands)
    seen, _ = env.reset(seed=0)
    levels = np.array([*itertools.product(np.linspace(-1, 0, 7), repeat=2)]).repeat(subbands, 1)
    found = env.rewards_of(baselines.make("optimal", env).predict(seen)[0][:, None]).mean()
    rewards = env.rewards_of(np.tile(levels, (8, 1, 1)))
    equal, best = rewards[:, -1].mean(), rewards.max(axis=1).mean()
    assert found - equal > 0.8 * (best - equal) > 0


def test_links_fade_apart_with_clarkes_correlation():
    env = gym.make(SUBBANDS, speed_mps=2)
    snrs = [env.reset(seed=0)[0], env.step(zeros(env))[0]]
    still = gym.make(SUBBANDS, fading=False).reset(seed=0)[0]
    first, second = (10 ** (4.0 * (x - still)[:8800].astype(float)) for x in snrs)
    assert (second.mean(), second.std()) == pytest.approx((1, 1), abs=0.04)
    kept = j0(2 * np.pi * 2 * 0.01 * 2e9 / 3e8)
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(kept**2, abs=0.03)
    assert abs(np.corrcoef(first[:-1], first[1:])[0, 1]) < 0.03


def test_rewards_add_up_to_the_change_in_the_mean_of_the_log_rates():
    env = gym.make(SUBBANDS, **FEW[SUBBANDS])
    first, total = env.reset(seed=0)[0], 0.0
    mean = 1e6 * np.exp(first[-18:-9])
    for _ in range(5):
        seen, reward, *_ = env.step(env.action_space.sample())
        mean, total = 0.98 * mean + 0.02 * env.unwrapped.outcome().rate_bps, total + reward
    assert 1e6 * np.exp(seen[-18:-9]) == pytest.approx(mean, rel=1e-5)
    assert 0.02 * total == pytest.approx((seen - first)[-18:-9].mean(), abs=1e-6)


@pytest.mark.parametrize("split", SPLITS)
def test_the_gradient_matches_finite_differences(split):
    env, rng = (
        gym.make_vec(SUBBANDS, 8, **FEW[SUBBANDS], power_split=split),
        np.random.default_rng(0),
    )
    env.reset(seed=0)
    action, direction = rng.uniform(-0.5, 0.3, (2, *env.action_space.shape))
    up, down = env.rewards_of(np.stack([action + x * direction for x in (1e-7, -1e-7)], 1)).T
    value, slope = env.score_gradient(action)
    np.testing.assert_allclose((slope * direction).sum(axis=1), (up - down) / 2e-7, atol=1e-4)
    np.testing.assert_allclose(value, env.step(action)[1])


def test_pairings_picture_shows_every_subband_of_the_frame_so_far():
    env, figure, shown = gym.make(PAIRING), Figure(), []
    env.reset(seed=0)
    for user in range(5):
        env.step(user)
        draw(figure, env.unwrapped._simulator, 0)
        shown.append([text.get_position()[0] for text in figure.axes[0].texts])
    assert shown == [[0], [0, 1], [0, 1, 2], [0, 1, 2, 3], [0]]


@pytest.mark.parametrize("env_id", [SUBBANDS, PAIRING])
def test_a_batch_plays_the_single_envs_episodes_and_actions_leave_the_channels(env_id):
    one, other = (gym.make(env_id, **FEW[env_id]) for _ in range(2))
    many = gym.make_vec(env_id, 3, **FEW[env_id])
    many.reset(seed=5), one.reset(seed=7), other.reset(seed=7)
    for _ in range(9):
        actions = many.action_space.sample()
        tried, twin = one.unwrapped.rewards_of(actions)[2], copy.deepcopy(one)
        together, alone = many.step(actions), one.step(actions[2])
        other.step(other.action_space.sample())
        np.testing.assert_allclose(together[0][2], alone[0], atol=1e-6)
        assert together[1][2] == pytest.approx(alone[1]) == tried == twin.step(actions[2])[1]
        assert (
            one.unwrapped.outcome().rx_power_dbm == other.unwrapped.outcome().rx_power_dbm
        ).all()


@pytest.mark.parametrize(("env_id", "steps_in_a_frame"), [(SUBBANDS, 1), (PAIRING, 4)])
def test_the_score_is_the_geometric_mean_of_the_users_mean_rates(env_id, steps_in_a_frame):
    fields = FEW[env_id] | {"episode_steps": 24, "reward_function": lambda x: x.rate_bps.sum()}
    env, rates = gym.make(env_id, **fields), []
    policy, (seen, _) = baselines.make("random", env), env.reset(seed=0)
    for _ in range(24):
        seen, reward, *_ = env.step(policy.predict(seen)[0])
        rates.append(env.unwrapped.outcome().rate_bps)
        assert reward == rates[-1].sum()
    table = noma_lab.compare(env_id, ["random"], episodes=1, reference=None, **fields).to_pandas()
    expected = np.exp(np.log(np.mean(rates, axis=0) * steps_in_a_frame).mean())
    assert table["score_bps"].item() == pytest.approx(expected)


def test_pairings_baselines_take_the_best_of_their_choices():
    env = gym.make_vec(PAIRING, 16)
    seen, _ = env.reset(seed=0)
    rewards = env.rewards_of(np.tile(np.arange(21), (16, 1)))
    for name, choices in {"optimal": range(21), "oma": range(6), "near_far": [10, 13, 15]}.items():
        chosen = baselines.make(name, env).predict(seen)[0]
        assert rewards[range(16), chosen] == pytest.approx(rewards[:, choices].max(1), abs=1e-5)
    assert rewards[:, :6].max(axis=1) == pytest.approx(0, abs=1e-9)


def test_noma_power_control_and_the_agents_all_pay():
    small = {"episode_steps": 40, "episodes": 2, "n_users": 40, "n_small_cells": 4, "n_subbands": 4}
    equal, best = (score(SUBBANDS, name, **small) for name in ("equal", "optimal@steps=15"))
    assert 1.05 * score(SUBBANDS, "equal", **small, cluster_size=1) < equal
    assert equal < score(SUBBANDS, "subgradient", **small) < best
    assert score(SUBBANDS, "pretrained", **small) > 0.98 * best
    best = score(PAIRING, "optimal", 8, episode_steps=100)
    assert score(PAIRING, "pretrained", 8, episode_steps=100) > 0.97 * best
    assert best > 1.1 * score(PAIRING, "oma", 8, episode_steps=100)


@pytest.mark.parametrize(
    ("env_id", "algo"),
    [(SUBBANDS, "gradient"), (SUBBANDS, "grpo"), (SUBBANDS, "ppo"), (PAIRING, "dqn")],
)
def test_a_run_trains_and_is_compared(env_id, algo, tmp_path):
    fields, hyper = FEW[env_id] | {"episode_steps": 4}, {"n_envs": 32}
    run = agents.train(tmp_path, env_id, algo=algo, steps=64, hyper=hyper, progress=False, **fields)
    table = noma_lab.compare(env_id, [run], episodes=2, reference=None, **fields).to_pandas()
    assert table["sum_rate_bps"].item() > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(gym.make, SUBBANDS, shield=True), "shield=True does not apply.*Reuse"),
        (partial(gym.make, SUBBANDS, dynamics="traffic"), "dynamics"),
        (partial(gym.make, SUBBANDS, power_split="agent"), "power_split"),
        (partial(gym.make, SUBBANDS, sensitivity_dbm=-90), "sensitivity_dbm"),
        (partial(gym.make, SUBBANDS, n_users=10**5, n_subbands=100), "limit"),
        (partial(gym.make, "NomaHetNet-v0", n_subbands=4), "Subbands-v0"),
        (partial(gym.make, PAIRING, n_small_cells=1), "use NomaHetNet-Subbands"),
        (lambda: gym.make(SUBBANDS, cluster_size=9, power_split="ftpa").reset(seed=0), "Lower"),
        (lambda: gym.make(PAIRING).reset(options={"weight": [0] * 6}), "weight"),
        (lambda: noma_gym.wrappers.ByStation(gym.make(SUBBANDS)), "ByStation needs an allocation"),
        (lambda: noma_gym.wrappers.Compact(gym.make(PAIRING)), "Compact needs an allocation"),
        (partial(noma_gym.parallel_env, SUBBANDS), "gym.make"),
        (lambda: baselines.make("wmmse", gym.make(SUBBANDS)), "choose from random, equal"),
        (lambda: agents.load("pretrained", gym.make(PAIRING, n_users=5)), "n_users=6"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("subbands", [1, 4, 8])
def test_pairing_has_100_frames_of_any_number_of_subbands(subbands):
    env = gym.make(PAIRING)
    env.unwrapped.change_scenario(n_subbands=subbands)
    for each in (env, gym.make(PAIRING, n_subbands=subbands)):
        each.reset(seed=0)
        assert next(n for n in itertools.count(1) if each.step(0)[3]) == 100 * subbands
    fields = {"n_subbands": subbands, "episode_steps": 16, "reference": None, "progress": False}
    printed = str(noma_lab.compare(PAIRING, ["oma"], episodes=1, **fields))
    assert f"16 steps are {16 // subbands} frames" in printed


class WorstRate:
    def __init__(self):
        self.rates = []

    def __call__(self, outcome):
        self.rates.append(outcome.rate_bps)
        return np.mean(self.rates, axis=0).min()


@pytest.mark.parametrize("env_id", [SUBBANDS, PAIRING])
@pytest.mark.parametrize("is_a_users", [False, True])
def test_metrics_get_whole_frames(env_id, is_a_users):
    def rate_by_sinr(x):
        return (x.bandwidth_share * np.log2(1 + 10 ** (x.sinr_db / 10))).sum()

    metrics = {"sum": lambda x: x.rate_bps.sum(), "bits": lambda x: x.delivered_bits.sum()}
    metrics |= {
        "by SINR": rate_by_sinr,
        "power": lambda x: x.power_share[x.cell == x.cell[0]].sum(),
    }
    fields, name = (
        FEW[env_id] | IDEAL | {"episode_steps": 80},
        "equal" if env_id == SUBBANDS else "optimal",
    )
    policy = partial(baselines.make, name) if is_a_users else name
    options = {"metrics": metrics | {"worst": WorstRate}, "reference": None, "progress": False}
    row = noma_lab.compare(env_id, [policy], episodes=2, **options, **fields).to_pandas().iloc[0]
    rates = play(Task(env_id, fields), name, range(2))[1]
    expected = [row["sum_rate_bps"], row["sum_rate_bps"] / 100, row["spectral_efficiency"], 1]
    assert row[list(metrics)].tolist() == pytest.approx(expected)
    assert row["worst"] == pytest.approx(rates.min(axis=1).mean()) and row["worst"] > 0


def test_the_fixed_split_serves_a_cell_too_large_to_try_every_cluster():
    rx_dbm, weight = np.linspace(-60, -100, 3000)[:, None], np.ones(3000)
    fields = {"cluster_size": 3, "power_split": "fixed", **IDEAL}
    alone = 5e6 * np.log2(1 + 10**11.4 / 5e6)  # with equal weights the strongest user takes all
    assert one_cell(rx_dbm, weight, "equal", **fields) == pytest.approx(alone)
