"""Inside the stated limits, a job grows as it needs to, or is refused at once."""

import contextlib
import io

import gymnasium as gym
import numpy as np
import pytest
from reference import LIVE, SMALL, zeros

import agents
import noma_gym
from agents.training.memory import fit_in_memory
from agents.training.recipes import recipe_for, settings_for
from noma_gym.checks import MAX_FILE_BYTES, InputError
from noma_gym.clustering import other_rules
from noma_gym.envs import own_spaces
from noma_gym.files import read_json, write_json
from noma_lab.cli import main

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


def test_a_replay_buffer_shrinks_to_fit():
    scenario = noma_gym.Scenario(n_users=10_000)
    chosen = settings_for("sac", "cluster", scenario, recipe_for("sac", "cluster", scenario), {})
    fit_in_memory(chosen, scenario, "cluster")
    assert 1e9 < chosen["model"]["buffer_size"] * 2 * 4 * own_spaces(scenario)[0].shape[0] < 2**31


def test_our_own_files_read_back_beyond_the_limit_on_users_files(tmp_path):
    write_json(tmp_path / "cell.json", 1, {"episodes": "x" * (MAX_FILE_BYTES + 1)})
    assert len(read_json(tmp_path / "cell.json", 1)["episodes"]) > MAX_FILE_BYTES


def test_a_cell_that_always_dies_is_named_and_holds_up_no_other(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("noma_lab.jobs.backends._RETRIES", 1)
    (tmp_path / "fatal.py").write_text(
        "import multiprocessing, os, baselines\n"
        "def make(env):\n"
        "    if multiprocessing.parent_process(): os._exit(9)\n"
        "    return baselines.make('equal', env)\n"
    )
    flags = f"sweep --env {SMALL} --policies fatal:make,equal --algos none --episodes 2"
    flags += " --workers 1 --out s"
    with contextlib.redirect_stderr(io.StringIO()) as said:
        assert main(flags.split()) == 2
    assert "fatal:make: its worker keeps dying" in said.getvalue()
    assert len(list(tmp_path.glob("s/cells/*/cell.json"))) == 2
