"""The opponents on a shared band."""

import gymnasium as gym
import numpy as np
import pytest
from reference import LIVE, REUSE, REUSE_NETWORKS, SMALL, step

from noma_gym.config import Task
from noma_lab.evaluation.episodes import play


@pytest.mark.parametrize("shield", [False, True])
def test_optimal_reaches_the_stored_rates(shield):
    env, shares = gym.make(REUSE, sensitivity_dbm=-300, shield=shield), []
    for network in REUSE_NETWORKS:
        info = step(env, env.reset(options=network)[0], "optimal")
        shares.append(info["score_bps"] / network["sum_rate_bps"])
    assert np.mean(shares) >= 0.995 and min(shares) >= 0.98


@pytest.mark.parametrize(("links", "expected"), [(10, 2.83), (20, 3.65), (30, 4.15)])
def test_the_textbook_interference_channel(links, expected):
    fields = {"n_users": links, "n_small_cells": links - 1, "cluster_size": 1, "demand_bps": 0}
    env = gym.make(REUSE, bandwidth_hz=1, noise_dbm_per_hz=-100, **fields)
    rng, found = np.random.default_rng(0), {"equal": [], "wmmse": [], "optimal": []}
    for drop in range(600):
        rx = -100 + 10 * np.log10(rng.exponential(size=(links, links)))
        seen, _ = env.reset(options={"rx_power_dbm": rx, "cell": np.arange(links)})
        for name in list(found)[: 3 if drop < 10 else 2]:
            found[name].append(step(env, seen, name)["sum_rate_bps"])
    assert np.mean(found["equal"]) == pytest.approx(1.43, rel=0.03)
    assert np.mean(found["wmmse"]) == pytest.approx(expected, rel=0.02)
    assert (np.array(found["optimal"]) >= np.array(found["wmmse"][:10]) * (1 - 1e-6)).all()


def test_uncoordinated_is_optimal_in_each_cell_alone():
    """Alone, with the macro's interference as noise, the small cell is a dedicated network."""
    rng = np.random.default_rng(0)
    own, demand = rng.uniform(-60, -40, 12), rng.uniform(1e6, 2e6, 13)
    rx = np.vstack([np.c_[np.full(12, -75.0), own], [-30, -200]])
    env = gym.make(REUSE, n_users=13, n_small_cells=1, sic_error=0)
    seen, _ = env.reset(options={"rx_power_dbm": rx, "demand_bps": demand})
    ici_db = -75 - 6 - (-174 + 10 * np.log10(20e6))
    alone = gym.make(SMALL, n_small_cells=0, cluster_size=5, sic_error=0, ici_over_noise_db=ici_db)
    seen_alone, _ = alone.reset(options={"rx_power_dbm": own[:, None], "demand_bps": demand[:12]})
    step(env, seen, "uncoordinated", macro_level_db=-6)
    out = env.unwrapped.outcome()
    assert out.power_share[12] == pytest.approx(10**-0.6, rel=1e-5)
    assert out.rate_bps[:12].sum() == pytest.approx(
        step(alone, seen_alone, "optimal")["sum_rate_bps"], rel=1e-4
    )


def test_each_opponent_improves_on_the_last():
    names = (
        "equal",
        "subgradient",
        "uncoordinated",
        "uncoordinated@macro_level_db=-3",
        "wmmse",
        "optimal",
    )
    scores = [
        play(Task(REUSE, {"episode_steps": 1}), name, range(12))[0]["score_bps"].mean()
        for name in names
    ]
    assert scores == sorted(scores) and scores[0] < 0.8 * scores[-1]


@pytest.mark.parametrize("name", ["optimal", "robust", "max_weight"])
def test_the_searches_move_the_levels_on_live(name):
    task = Task(LIVE, {"episode_steps": 12})
    fixed, searched = (
        play(task, x, range(3))[0]["score_bps"].mean() for x in ("uncoordinated", name)
    )
    assert searched > fixed + 20e6


@pytest.mark.parametrize("shield", [False, True])
@pytest.mark.parametrize("fields", [{}, {"n_small_cells": 0}, {"demand_bps": (4e6, 9e6)}], ids=str)
def test_a_short_search_gains_with_its_steps_and_never_loses_to_equal(shield, fields):
    task = Task(REUSE, fields | {"episode_steps": 1, "shield": shield})
    equal, *searches = (
        play(task, name, range(24))[0]["score_bps"]
        for name in ("equal", *(f"optimal@steps={steps}" for steps in (1, 10, 99)))
    )
    assert all((score >= equal - 1e-4 * abs(equal)).all() for score in searches)
    if task.scenario().n_small_cells:  # a lone station has no level to find
        assert searches[0].mean() < searches[1].mean() < searches[2].mean()
