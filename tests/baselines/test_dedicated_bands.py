import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import IDS, NETWORKS, SMALL, climb, replay, step, zeros

import baselines
import noma_gym
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_lab.evaluation.episodes import play


def share_of_best_known(network, name):
    info = step(*replay(network), name)
    assert info["unmet_bps"] == 0
    return info["sum_rate_bps"] / network["best_known_sum_rate_bps"]


def mean_score(env_id, name, episodes=8, **fields):
    return play(Task(env_id, fields), name, range(episodes))[0]["score_bps"].mean()


@pytest.mark.parametrize("network", NETWORKS)
def test_optimal_reaches_the_best_known_rate(network):
    assert share_of_best_known(network, "optimal") >= 0.999


@pytest.mark.parametrize(
    ("regime", "target"),
    [
        ("paper", 0.995),
        ("congested", 0.995),
        ("perfect_sic", 0.94),
        ("good_sic", 0.94),
        ("oma", 0.94),
    ],
)
def test_subgradient_meets_its_targets(regime, target):
    shares = [share_of_best_known(n, "subgradient") for n in NETWORKS if n["regime"] == regime]
    assert np.mean(shares) >= target


@pytest.mark.parametrize("network", NETWORKS[::4])
def test_centralized_is_close_to_the_best_known_rate(network):
    assert share_of_best_known(network, "centralized") >= 0.995


def test_subgradient_recovers_traces_and_runs_online():
    env, seen = replay(NETWORKS[12])
    trace = baselines.make("subgradient", env).trace(seen)
    assert trace.unmet_bps[0] > 0 and not trace.unmet_bps[1:].any()
    assert trace.messages == 2 * len(NETWORKS[12]["clusters"]) * 10
    online, scores = baselines.make("subgradient", env, online=True), []
    for _ in range(4):
        seen, *_, info = env.step(online.predict(seen)[0])
        scores.append(info["score_bps"])
    assert scores == pytest.approx(trace.score_bps[1:5], rel=1e-3)


def test_the_papers_bare_step_would_zero_a_clusters_power():
    """Equation 17 on the env's own prices, beside our safeguarded step on the same network."""
    env, seen = replay(NETWORKS[16], episode_steps=1000)
    slots = noma_gym.decode_observation(seen, env.unwrapped.scenario)
    macro, power = slots.mask & (slots.cell == 0), slots.power_share.copy()
    for _ in range(200):
        price = (slots.power_price / (20e6 / slots.mask.sum()))[macro]  # Lemma 3's λ
        power[macro] += 0.005 * (price - price.mean())
        if power[macro].min() <= 0:
            break
        seen = env.step(noma_gym.encode_action(slots.mask * 1.0, power, slots))[0]
        slots = noma_gym.decode_observation(seen, env.unwrapped.scenario)
    bare = power[macro].min()
    step(env, replay(NETWORKS[16])[1], "subgradient", rounds=1, step=1.0)
    assert bare <= 0 < env.unwrapped.outcome().power_share.min()


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"sic_error": 0},
        {"demand_bps": (5e7, 2e8)},
        {"sensitivity_dbm": -60},
        {"objective": "proportional_fair"},
        {"access": "hybrid", "sic_error": 1e-7},
        {"surplus": "best", "sic_error": 1e-3},
    ],
)
def test_optimal_agrees_with_a_brute_force_grid(fields):
    logits = np.linspace(-1, 1, 161)
    grid = np.array([[t, -t, p, -p] for t, p in itertools.product(logits, logits)])
    env = gym.make_vec(SMALL, 4, n_users=6, n_small_cells=0, **fields)
    seen, _ = env.reset(seed=0)
    simulator = simulator_of(env)
    brute = np.max([simulator.score(np.tile(action, (4, 1))) for action in grid], axis=0)
    found = env.step(baselines.make("optimal", env).predict(seen)[0])[4]["score_bps"]
    assert (found >= brute - 1e-3 * abs(brute)).all()
    assert (found <= brute + 0.1 * abs(brute)).all()


@pytest.mark.parametrize("env_id", IDS[:4])
def test_leaving_demands_unmet_does_not_outscore_optimal(env_id):
    env = gym.make_vec(env_id, 24)
    seen, _ = env.reset(seed=0)
    action = baselines.make("optimal", env).predict(seen)[0]
    score = env.score_gradient(action)[0] * 1e8
    for start in (action, zeros(env)):
        assert (climb(env, start, 1000)[1] <= 1.001 * score).all()


def test_optimal_gives_up_a_demand_only_without_the_shield():
    """Starving a cluster of power leaves its very strong member alone, free of SIC error."""
    rx = np.array([[0.0], [-58], [-60], [-61], [-62], [-63]])
    infos = []
    for shield in (False, True):
        env = gym.make(SMALL, n_users=6, n_small_cells=0, shield=shield)
        infos.append(step(env, env.reset(seed=0, options={"rx_power_dbm": rx})[0], "optimal"))
    assert infos[0]["unmet_bps"] > 0 == infos[1]["unmet_bps"]
    assert infos[0]["score_bps"] > infos[1]["score_bps"]


@pytest.mark.parametrize(
    "fields",
    [
        {"n_users": 1},
        {"n_small_cells": 0, "sic_error": 1},
        {"demand_bps": 0},
        {"demand_bps": 1e9, "shield": True},
        {"access": "hybrid", "surplus": "best", "clustering": "matching"},
        {"sensitivity_dbm": -40},
        {"dynamics": "mobile"},
        {"dynamics": "traffic", "n_users": 2},
        {"dynamics": "live"},
        {"spectrum": "shared", "shield": True, "access": "hybrid"},
        {"spectrum": "shared", "n_users": 1, "n_small_cells": 0},
        {"spectrum": "shared", "dynamics": "live", "n_users": 2},
    ],
)
def test_every_baseline_predicts_alone_and_in_batches(fields):
    env = gym.make_vec(SMALL, 3, **fields)
    seen, _ = env.reset(seed=0)
    scores = {}
    unfit = {"max_weight": not env.scenario.queued}
    unfit |= dict.fromkeys(["uncoordinated", "wmmse"], not env.scenario.shared)
    unfit |= dict.fromkeys(["rank", "isolate", "search", "reuse", "oma", "near_far"], True)
    unfit["evolution"] = True  # it reads the env, and so plays only the whole batch
    for name in (name for name in baselines.NAMES if not unfit.get(name)):
        action, state = baselines.make(name, env).predict(seen, deterministic=True)
        assert action in env.action_space and action.dtype == np.float32 and state is None
        scores[name] = env.score_gradient(action)[0]
        if name not in ("random", "clairvoyant"):
            np.testing.assert_allclose(
                baselines.make(name, env).predict(seen[2])[0], action[2], atol=1e-6
            )
    best = scores["clairvoyant"]
    assert all((score <= best + 3e-3 * abs(best) + 1e-6).all() for score in scores.values())


def test_the_departures_of_the_defaults():
    paper = {
        name: mean_score("NomaHetNet-v0", name, episode_steps=1) for name in ("equal", "optimal")
    }
    oma = mean_score("NomaHetNet-v0", "optimal", cluster_size=1, episode_steps=1)
    assert paper["equal"] > 0.95 * paper["optimal"] and oma > 1.3 * paper["optimal"]
    assert mean_score("NomaHetNet-PerfectSIC-v0", "optimal", episode_steps=1) > oma


def test_margins_and_foresight_pay_with_stale_reports():
    names = ("optimal", "robust", "clairvoyant")
    scores = [mean_score("NomaHetNet-Mobile-v0", name, 4, episode_steps=10) for name in names]
    assert scores[0] < scores[1] < scores[2]


def test_max_weight_favours_the_longer_queue():
    env = gym.make(
        SMALL, dynamics="traffic", n_users=2, cluster_size=1, duty_cycle=1, buffer_bits=1e9
    )
    options = {"rx_power_dbm": [[-30, -99, -99], [-99, -60, -99]], "demand_bps": [1e9, 1e11]}
    for name, extra, favoured in [("optimal", {}, 0), ("max_weight", {"exponent": 1}, 1)]:
        step(env, env.reset(seed=0, options=options)[0], name, **extra)
        assert env.unwrapped.outcome().bandwidth_share.argmax() == favoured


def test_mistakes_are_named():
    env = gym.make(SMALL)
    with pytest.raises(noma_gym.InputError, match="Did you mean 'subgradient'"):
        baselines.make("subgradent", env)
    with pytest.raises(noma_gym.InputError, match="Did you mean 'step'"):
        baselines.make("subgradient", env, stepp=1)
    with pytest.raises(noma_gym.InputError, match="noma-gym env"):
        baselines.make("equal", gym.make("Pendulum-v1"))
    with pytest.raises(noma_gym.InputError, match="normalise"):
        baselines.make("optimal", env).predict(env.reset()[0] * 9)


wide = st.fixed_dictionaries(
    {
        "n_users": st.sampled_from([3, 12, 40]),
        "n_small_cells": st.sampled_from([0, 2, 6]),
        "cluster_size": st.sampled_from([1, 2, 5]),
        "sic_error": st.sampled_from([0, 1e-5, 1e-2, 1]),
        "demand_bps": st.sampled_from([0, (1e6, 2e6), (5e6, 2e7), (1e6, 2e8)]),
        "sensitivity_dbm": st.sampled_from([-90, -90, -65]),
        "objective": st.sampled_from(["sum_rate", "sum_rate", "proportional_fair"]),
        "access": st.sampled_from(["noma", "noma", "hybrid"]),
        "surplus": st.sampled_from(["strongest", "strongest", "best"]),
        "unmet_penalty": st.sampled_from([0, 5, 5, 50]),
        "spectrum": st.sampled_from(["dedicated", "dedicated", "shared"]),
        "shield": st.booleans(),
    }
)


@pytest.mark.filterwarnings("ignore:centralized stopped early")
@settings(max_examples=40)
@given(wide, st.integers(0, 2**31))
def test_optimal_loses_to_no_baseline_on_a_static_network(fields, seed):
    env = gym.make("NomaHetNet-v0", episode_steps=99, **fields)
    seen, _ = env.reset(seed=seed)
    best = step(env, seen, "optimal")
    rivals = ["random", "equal", "proportional", "subgradient", "centralized", "robust"]
    for name in rivals + ["uncoordinated", "wmmse"] * (fields["spectrum"] == "shared"):
        slack = 1e-3 * max(abs(best["score_bps"]), best["sum_rate_bps"])
        assert step(env, seen, name)["score_bps"] <= best["score_bps"] + slack, name


@pytest.mark.parametrize("fields", [{"n_users": 250}, {"demand_bps": (3e6, 5e6)}])
def test_optimal_beats_the_equal_split_when_overloaded_and_shielded(fields):
    task = Task("NomaHetNet-v0", fields | {"shield": True, "episode_steps": 1})
    equal, best = (play(task, name, range(4))[0]["score_bps"] for name in ("equal", "optimal"))
    assert (best > equal).all()


def test_centralized_converges_and_says_when_its_solver_does_not(monkeypatch):
    env = gym.make("NomaHetNet-PerfectSIC-v0", n_users=400, demand_bps=(2.5e5, 5e5))
    seen, _ = env.reset(seed=0)
    assert (
        step(env, seen, "centralized")["score_bps"]
        > 0.9997 * step(env, seen, "optimal")["score_bps"]
    )
    monkeypatch.setattr("baselines.centralized._TRIES", ({"max_iter": 1},))
    with pytest.warns(UserWarning, match="MaxIterations"):
        step(env, seen, "centralized")


def test_fairs_headroom_is_smaller_than_plain_omas_lead():
    best = mean_score("NomaHetNet-Fair-v0", "optimal", episode_steps=1)
    assert mean_score("NomaHetNet-Fair-v0", "equal", cluster_size=1, episode_steps=1) > 1.03 * best
