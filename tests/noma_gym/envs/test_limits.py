"""Inside the stated limits, a job grows as it needs to, or is refused at once."""

import gymnasium as gym
import numpy as np
import pytest
from reference import LIVE, SMALL, zeros

import agents
import noma_gym
from noma_gym.checks import MAX_FILE_BYTES, InputError
from noma_gym.files import read_json, write_json
from noma_gym.hetnet.clustering import other_rules

HUGE = {"n_users": 100_000, "n_small_cells": 1000}


def test_matching_a_huge_cell_needs_no_square_table(monkeypatch):
    dbm, rng = -np.sort(np.random.default_rng(0).uniform(30, 90, 103)), None
    assigned = other_rules.matching_labels(dbm, 5, rng)
    monkeypatch.setattr(other_rules, "MAX_MATCHED", 3)
    np.testing.assert_array_equal(other_rules.matching_labels(dbm, 5, rng), assigned)
    monkeypatch.undo()
    huge = {"n_users": 100_000, "n_small_cells": 0, "clustering": "matching"}
    gym.make("NomaHetNet-v0", **huge).reset(seed=0)
    with pytest.raises(InputError, match="matching_weights handles"):
        gym.make("NomaHetNet-v0", matching_weights=np.subtract, **huge).reset(seed=0)


def test_exact_clustering_gives_up_in_time(monkeypatch):
    monkeypatch.setattr(other_rules, "MAX_EXACT_SECONDS", 1e-3)
    with pytest.raises(InputError, match="did not solve a cell of 14 users"):
        gym.make(SMALL, n_users=14, n_small_cells=0, cluster_size=5, clustering="exact").reset(
            seed=0
        )


def test_the_overloaded_shield_protects_the_cheapest_of_many_clusters():
    demand = np.random.default_rng(0).uniform(1e5, 2e6, 3000)
    env = gym.make(SMALL, n_users=3000, n_small_cells=0, cluster_size=1, shield=True)
    env.reset(options={"rx_power_dbm": np.full((3000, 1), -50.0), "demand_bps": demand})
    env.step(zeros(env))
    met = ~env.unwrapped.outcome().missed
    assert 500 < met.sum() < 2000 and demand[met].max() < demand[~met].min()


def test_what_cannot_fit_in_memory_is_refused(tmp_path):
    with pytest.raises(InputError, match="stations' observations need about"):
        noma_gym.parallel_env(LIVE, n_users=4000, n_small_cells=1000, dynamics="static")
    with pytest.raises(InputError, match="learner's buffer and batches need about"):
        agents.train(tmp_path / "run", algo="sac", **HUGE)


def test_our_own_files_read_back_beyond_the_limit_on_users_files(tmp_path):
    write_json(tmp_path / "cell.json", 1, {"episodes": "x" * (MAX_FILE_BYTES + 1)})
    assert len(read_json(tmp_path / "cell.json", 1)["episodes"]) > MAX_FILE_BYTES
