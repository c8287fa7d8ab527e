"""Rows with fields of their own, the usual metrics, and ``sweep`` from Python."""

import csv
import json
import runpy
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from reference import FEW, LIVE, REUSE, ROOT, SMALL, score, zeros

import agents
import baselines
import noma_lab
from noma_gym.checks import InputError
from noma_lab.evaluation.statistics import pooled_quantile

ONE_CELL = "NomaHetNet-OneCell-v0"
QUIET = {"reference": None, "progress": False}


def test_a_rows_fields_give_what_the_same_env_gives_alone():
    alone = {
        "optimal@cluster_size=1": {"cluster_size": 1},
        "oma": {"cluster_size": 1},
        "fpa@fixed_share=0.3": {"power_split": "fixed", "fixed_share": 0.3},
        "ftpa": {"power_split": "ftpa"},
    }
    result = noma_lab.compare(ONE_CELL, list(alone), episodes=2, **QUIET)
    expected = {name: score(ONE_CELL, "optimal", 2, **fields) for name, fields in alone.items()}
    assert result.to_pandas()["score_bps"].to_dict() == pytest.approx(expected)
    assert "optimal@cluster_size=1 and oma have cluster_size=1 and shares=softmax" in " ".join(
        str(result).split()
    )


def test_a_run_may_have_fields_too_in_compare_and_in_a_sweeps_cells(cli):
    agents.train("run", SMALL, algo="grpo", steps=0, progress=False, shield=True)
    flags = f"--env {SMALL} --policies run@shield=true --episodes 2 --reference none"
    cli(f"compare {flags} --out a"), cli(f"sweep {flags} --algos none --workers 1 --out b")
    scores = [next(csv.DictReader(Path(x, "results.csv").read_text().splitlines())) for x in "ab"]
    expected = pytest.approx(score(SMALL, "equal", 2, shield=True), rel=0.2)
    assert scores[0]["score_bps"] == scores[1]["score_bps"]
    assert float(scores[0]["score_bps"]) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(noma_lab.compare, SMALL, ["optimal@n_users=3"]), "change the networks"),
        (partial(noma_lab.compare, SMALL, ["equal@unmet_penalty=0"]), "or the score"),
        (partial(noma_lab.compare, SMALL, ["equal@clustering=agent"]), "another kind"),
        (partial(noma_lab.suite, "optimal@cluster_size=1"), "frozen"),
        (partial(noma_lab.suite, reuse="oma"), "frozen"),
        (partial(noma_lab.compare, LIVE, ["evolution"]), "late reports"),
        (partial(noma_lab.compare, SMALL, metrics={"outage": len}), "Rename"),
        (partial(noma_lab.compare, SMALL, ["equal"], metrics={"a": lambda x: x.cell}), "finite"),
        (partial(noma_lab.sweep, SMALL, grid={"sic_eror": [0]}), "sic_error"),
        (partial(noma_lab.sweep, SMALL, grid={"sic_error": 0}), "must be a list"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call(progress=False, **{} if call.func is noma_lab.suite else {"episodes": 1})


def test_evolution_beats_optimal_on_bits_per_joule_and_compare_says_why():
    reward = runpy.run_path(str(ROOT / "examples/bits_per_joule.py"))["reward"]
    fields = {"shield": True, "episode_steps": 1, "reward_function": reward}
    env = gym.make_vec(REUSE, 2, **fields)
    seen, _ = env.reset(seed=0)
    actions = [baselines.make(name, env).predict(seen)[0] for name in ("optimal", "evolution")]
    by_optimal, by_evolution = env.rewards_of(np.stack(actions, axis=1)).mean(axis=0)
    assert by_evolution > 1.2 * by_optimal
    result = noma_lab.compare(SMALL, ["evolution@tries=50"], episodes=1, progress=False, **fields)
    assert "does not optimise your reward" in " ".join(str(result).split())


def test_the_metrics_are_those_worked_out_from_the_outcomes(tmp_path):
    env, name = gym.make_vec(ONE_CELL, 40), "=worst & <b>$x_1"
    env.reset(seed=0)
    env.step(zeros(env) - 0.5)  # half the power

    class Half:
        def predict(self, _):
            return np.full(6, -0.5), None

    outcome, own = env.outcome(), {name: lambda x: x.rate_bps.min()}
    result = noma_lab.compare(ONE_CELL, [Half()], episodes=40, metrics=own, out=tmp_path, **QUIET)
    row, rate = result.to_pandas().iloc[0], outcome.rate_bps
    expected = {
        "rate_p5_bps": np.percentile(rate, 5),
        "outage": np.mean(rate < outcome.demand_bps * (1 - 1e-9)),
        "spectral_efficiency": rate.sum(axis=1).mean() / 5e6,
        "bits_per_joule": rate.sum(axis=1).mean() / (0.5 + 1),
        name: rate.min(axis=1).mean(),
    }
    for key, value in expected.items():
        assert row[f"{key}_low"] <= row[key] == pytest.approx(value) and value < row[f"{key}_high"]
    details = json.loads((tmp_path / "results.json").read_text())["results"][0]["details"]
    served_db = outcome.sinr_db[outcome.power_share > 0]
    assert details["sinr_quantiles_db"][100] == pytest.approx(np.median(served_db), abs=0.6)
    assert (tmp_path / "sinr_cdf.pdf").exists() and (tmp_path / "rate_cdf.pdf").exists()
    assert f"'{name}" in (tmp_path / "results.csv").read_text()
    assert "<b>" not in (tmp_path / "report.html").read_text()
    assert r"=worst \& \textless{}b\textgreater{}\$x\_1" in (tmp_path / "table.tex").read_text()


@pytest.mark.parametrize(
    ("env_id", "fields"), [(SMALL, {"access": "hybrid", "sic_error": 0.1}), (LIVE, {"evm": 0.1})]
)
def test_the_sinr_gives_the_rate(env_id, fields):
    env = gym.make(env_id, **FEW, **fields)
    env.reset(seed=0), env.step(env.action_space.sample() / 4)
    x = env.unwrapped.outcome()
    of_cluster = np.bincount(x.cluster + 1, x.power_share)[x.cluster + 1]
    part = np.where(x.orthogonal, x.power_share / np.maximum(of_cluster, 1e-300), 1)
    expected = part * x.bandwidth_share * 20e6 * np.log2(1 + 10 ** (x.sinr_db / 10))
    assert x.rate_bps == pytest.approx(expected)


def test_the_percentiles_interval_covers_the_truth():
    rng, covered = np.random.default_rng(0), []
    for _ in range(40):  # a network's users are alike, so its interval must resample networks
        value, down, up = pooled_quantile(rng.normal(size=(60, 1)) + rng.normal(size=(60, 8)), 0.05)
        covered.append(value - down < -1.645 * 2**0.5 < value + up)
    assert np.mean(covered) >= 0.85


def test_a_sweep_from_python_is_compare_at_each_point(tmp_path):
    rows, own = {"Equal": "equal", "OMA": "equal@cluster_size=1"}, {"a/b": lambda x: x.cell.sum()}
    options = {"episodes": 4, "metrics": own, **QUIET}
    result = noma_lab.sweep(
        ONE_CELL, rows, grid={"noise_dbm_per_hz": [-150, -167]}, out=tmp_path, **options
    )
    table, last = result.to_pandas(), noma_lab.compare(ONE_CELL, rows, **options).to_pandas()
    assert table["outage"][table["noise_dbm_per_hz"] == -167].to_dict() == last["outage"].to_dict()
    written = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert [float(row["noise_dbm_per_hz"]) for row in written] == [-150, -150, -167, -167]
    pdf = (tmp_path / "a_b_against_noise_dbm_per_hz.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    (axes,) = result.figure("outage").axes
    assert (axes.get_yscale(), axes.get_xlabel()) == ("log", "Noise density (dBm/Hz)")
    assert len({line.get_marker() for line in axes.lines}) == 2
    with pytest.raises(InputError, match="exists"):
        noma_lab.sweep(ONE_CELL, rows, grid={"evm": [0]}, out=tmp_path)


def test_the_worked_example_draws_its_four_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["noma_paper", "1", "2"])
    runpy.run_path(str(ROOT / "examples/noma_paper.py"), run_name="__main__")
    for metric in ("sum_rate", "outage", "fairness", "bits_per_joule"):
        assert Path(f"results/noma-paper/{metric}_against_macro_power_dbm.pdf").exists()
