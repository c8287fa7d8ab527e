"""What a folder of results says of how it was made, and what overwriting it removes."""

import dataclasses
import hashlib
import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from reference import ONE_CELL, SMALL

import agents
import noma_gym
import noma_lab
from agents.storage import runs
from noma_gym.config import Task, read_toml
from noma_lab.jobs import backends

QUIET = {"episodes": 2, "progress": False, "reference": None}


@pytest.fixture(autouse=True)
def _with_empty_figures(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def stored(out):
    return json.loads(Path(out, "results.json").read_text())


def scores(result):
    return [row["details"]["episodes"]["reward"] for row in result["results"]]


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        (ONE_CELL, {"max_bps_per_hz": None, "demand_bps": 3e6}),  # the id has a cap
        ("NomaHetNet-Uplink-v0", {"n_users": 3}),
    ],
)
def test_the_scenario_file_repeats_a_comparison(cli, env_id, fields):
    noma_lab.compare(env_id, ["random"], out="a", **QUIET, **fields)
    cli("compare --config a/scenario.toml --policies random --episodes 2 --reference none --out b")
    assert stored("a")["scenario"] == stored("b")["scenario"]
    assert scores(stored("a")) == scores(stored("b"))


@dataclasses.dataclass(frozen=True)
class Limited(noma_gym.problems.Uplink):
    most_w: float | None = 1.0
    weights: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(2))


def test_a_problems_file_names_its_module_and_keeps_what_toml_lacks():
    noma_gym.register("Limited-v0", Limited)
    for most_w in (None, np.inf):
        Path("s.toml").write_text(Task("Limited-v0", {"most_w": most_w}).to_toml())
        found = read_toml("s.toml")
        assert (found["env"], found["most_w"]) == (f"{__name__}:Limited-v0", most_w)
        assert "weights" not in found  # which would come back as a list


def test_the_stored_call_repeats_a_sweep():
    grid, options = {"n_subbands": np.array([2, 3])}, QUIET | {"episodes": 1}
    env_id = "NomaHetNet-Pairing-v0"
    first = noma_lab.sweep(env_id, {"A": "oma"}, grid=grid, seed=7, n_users=2, out="a", **options)
    again = eval(stored("a")["command"])
    assert [*again.to_pandas().score_bps] == [*first.to_pandas().score_bps]
    assert not {"n_subbands", "episode_steps"} & read_toml("a/scenario.toml").keys()


def test_each_model_is_named_at_each_point():
    models = {
        users: sb3.A2C("MlpPolicy", gym.make(ONE_CELL, n_users=users), 1e-3, seed=users).learn(5)
        for users in (2, 4)
    }
    rows = {"Mine": lambda env: models[env.unwrapped.scenario.n_users], "Equal": "equal"}
    noma_lab.sweep(ONE_CELL, rows, grid={"n_users": [2, 4]}, out="a", **QUIET)
    for users, point in zip(models, stored("a")["settings"].values(), strict=True):
        (found,), of_a_baseline = (row["details"]["models"] for row in point["results"])
        weights = sorted(models[users].policy.state_dict().items())
        raw = b"".join(name.encode() + tensor.numpy().tobytes() for name, tensor in weights)
        assert found["weights_sha256"] == hashlib.sha256(raw).hexdigest()
        assert (found["class"].split(":")[1], found["seed"], found["steps"]) == ("A2C", users, 5)
        assert found["settings"]["learning_rate"] == 1e-3 and of_a_baseline == [None]


def test_a_run_and_its_zip_share_a_hash_and_a_finer_curve_has_its_points():
    hyper = {"validate_every": 32, "n_envs": 4}
    agents.train("run", ONE_CELL, algo="ddpg", policy="mlp", steps=128, seed=3, hyper=hyper)
    assert [point["steps"] for point in runs.read_curve(Path("run"))] == [0, 32, 64, 96, 128]

    class Linear:
        def __init__(self, gain):
            self.gain, self.matrix = gain, np.full(6, gain)

        def predict(self, _):
            return self.matrix, None

    rows = ["run", "run/model.zip", Linear(0.1), Linear(0.2)]
    noma_lab.compare(ONE_CELL, rows, out="a", **QUIET)
    run, zipped, one, other = (row["details"]["models"][0] for row in stored("a")["results"])
    assert all(run[x] == zipped[x] for x in ("seed", "steps", "weights_sha256"))
    assert (run["class"], run["seed"], one["settings"]) == ("ddpg", 3, {"gain": 0.1})
    assert zipped["settings"]["policy_kwargs"]["n_critics"] == 1
    assert one["weights_sha256"] != other["weights_sha256"]


def test_overwriting_removes_our_files_and_no_others():
    noma_lab.sweep(SMALL, ["equal"], grid={"evm": [0, 0.1]}, out="a", **QUIET)
    theirs = {"notes.txt", "mine_against_evm.pdf", "rate_cdf-3.pdf"}
    for name in theirs:
        Path("a", name).write_text("mine")
    noma_lab.compare(SMALL, ["equal"], out="a", overwrite=True, **QUIET)
    assert {path.name for path in Path("a").iterdir()} == theirs | {
        "cells",
        *stored("a")["written"],
    }
    assert "rate_cdf.pdf" in stored("a")["written"]


@pytest.mark.filterwarnings("default:.*is not ours")
def test_a_users_own_scenario_file_is_kept(cli):
    Path("a").mkdir(), Path("a/scenario.toml").write_text(mine := "n_users = 4  # mine\n")
    line = "compare --config a/scenario.toml --policies equal --episodes 2 --reference none --out a"
    for flags in ("", " --overwrite"):
        assert "is not ours" in cli(line + flags)
    assert Path("a/scenario.toml").read_text() == mine
    assert read_toml("a/noma-gym-scenario.toml")["n_users"] == 4


def test_an_interrupted_sweep_names_the_points_that_it_lacks(capsys, cli, monkeypatch):
    def stop_at_four(outcome):
        if len(outcome.cell) == 4:
            raise KeyboardInterrupt
        return 0.0

    grid, sentence = {"n_users": [2, 4, 6]}, "lacks n_users=4; n_users=6."
    with pytest.raises(KeyboardInterrupt):
        noma_lab.sweep(SMALL, ["equal"], grid=grid, metrics={"x": stop_at_four}, out="a", **QUIET)
    assert sentence in capsys.readouterr().out and sentence in Path("a/report.html").read_text()
    assert stored("a")["missing"] == ["n_users=4", "n_users=6"]
    assert sentence in Path("a/table.tex").read_text().replace("\\_", "_")

    def only_the_first(function, jobs, _):
        yield 0, function(jobs[0])
        raise KeyboardInterrupt

    monkeypatch.setattr(backends, "run_locally", only_the_first)
    flags = "--grid n_users=2,4,6 --policies equal --algos none --reference none --episodes 2"
    assert "--resume" in cli(f"sweep --env {SMALL} {flags} --out b", fails=True)
    assert sentence in Path("b/report.html").read_text()


def scaled(outcome, by):
    return by * outcome.rate_bps.min()


def test_two_partials_in_a_grid_have_their_own_names():
    grid = {"reward_function": [partial(scaled, by=1), partial(scaled, by=2)]}
    table = noma_lab.sweep(SMALL, ["equal"], grid=grid, out="a", **QUIET).to_pandas()
    assert [*table.reward_function] == [f"{__name__}:scaled(by={by})" for by in (1, 2)]
    assert [*stored("a")["settings"]] == [f"reward_function=scaled(by={by})" for by in (1, 2)]
