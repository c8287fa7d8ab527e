import csv
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from reference import POWDER, SMALL, zeros
from scipy import stats

import noma_lab
from baselines.tuned import options_for
from noma_gym.config import Task
from noma_lab.evaluation.statistics import summarise
from noma_lab.jobs import backends


def rows(folder):
    return {
        row["policy"]: row
        for row in json.loads(Path(folder, "results.json").read_text())["results"]
    }


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_compare_reports_what_the_env_gives(cli):
    printed = cli(
        f"compare --env {SMALL} --policies equal,optimal,random --episodes 5 --seed 9 --out o"
    )
    env, rates = gym.make(SMALL), []
    for seed in range(9, 14):
        env.reset(seed=seed)
        rates.append(env.step(zeros(env))[4]["sum_rate_bps"])
    found = rows("o")
    assert found["equal"]["details"]["episodes"]["sum_rate_bps"][0] == pytest.approx(rates)
    assert f"{np.mean(rates) / 1e6:.1f}" in printed
    assert [found[name]["headroom_closed"] for name in ("equal", "optimal")] == [0, 1]
    assert (
        found["optimal"]["share_of_optimal"] == found["optimal"]["probability_of_improvement"] == 1
    )
    assert [float(row["score_bps"]) for row in table("o/results.csv")] == [
        r["score_bps"] for r in found.values()
    ]
    page = Path("o/report.html").read_text()
    assert page.count("<img") == len(list(Path("o").glob("*.pdf"))) == 3 and "--seed 9" in page
    assert 'src="http' not in page
    assert "--overwrite" in cli("compare --out o", fails=True)


def test_runs_group_by_seed_and_names_stay_text(cli):
    name = "=1+1 <b>_$\\x{&"
    for seed, out in enumerate([name, "second"]):
        cli(f"train --env {SMALL} --algo gradient --steps 256 --seed {seed} --out", out)
    cli(f"compare --env {SMALL} --episodes 3 --out o --policies", f"equal,{name},second")
    assert rows("o")[f"{name} (+1 seeds)"]["runs"] == 2
    assert table("o/results.csv")[1]["policy"].startswith("'=1+1")
    assert "<b>" not in Path("o/report.html").read_text() and Path("o/learning_curves.pdf").exists()
    assert r"\textless{}b\textgreater{}\_\$\textbackslash{}x\{\&" in Path("o/table.tex").read_text()


def test_intervals_are_paired_and_cover_training_seeds():
    rng = np.random.default_rng(0)
    base = rng.normal(100, 20, (1, 400))
    own = base + rng.normal(1, 2, (1, 400))
    found = summarise(own, base, base + 4, base)
    expected = stats.ttest_rel(own[0], base[0]).confidence_interval()
    assert (found["gain_bps_low"], found["gain_bps_high"]) == pytest.approx(expected, abs=0.03)
    assert found["headroom_closed"] == pytest.approx(found["gain_bps"] / 4)
    assert found["score_iqm_bps"] == pytest.approx(stats.trim_mean(own[0], 0.25))
    assert found["probability_of_improvement"] == (own > base).mean()
    assert summarise(own + np.array([[-3], [0], [3]]), base, base + 4, base)["gain_bps_low"] < 0
    assert np.isnan(summarise(own, base, base, base)["headroom_closed"])


@pytest.mark.skipif(
    not POWDER.exists(), reason="the POWDER table is third-party data, kept outside"
)
def test_the_main_job_runs_on_measured_data(cli):
    cli("train --algo gradient --steps 2000 --out run --set", f"rx_power_file={POWDER}")
    cli(
        "compare --policies equal,subgradient,run --episodes 8 --out o --set",
        f"rx_power_file={POWDER}",
    )
    found = rows("o")
    assert found["equal"]["score_bps"] < found["subgradient"]["score_bps"]
    assert found["equal"]["score_bps"] < found["run"]["score_bps"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --env NomaHetnet-v0", "Did you mean 'NomaHetNet-v0'"),
        ("compare --policies optimul", "Did you mean 'optimal'"),
        ("compare --policies no/such/run", "not a folder"),
        ("compare --policies max_weight", "needs queues"),
        ("compare --episodes 0", "episodes"),
        ("train --set n_users=1e9", "100,000"),
        ("train --set n_users", "name=value"),
        ("train --set rx_power_file=no.csv", "no.csv does not exist"),
        ("sweep --grid sic_eror=0,1 --out s", "Did you mean 'sic_error'"),
        ("reproduce --only convergense", "Did you mean 'convergence'"),
        ("watch --config no.toml", "no.toml"),
        ("bench --set cluster_size=0", "cluster_size"),
    ],
)
def test_bad_input_ends_in_a_line_and_writes_nothing(cli, tmp_path, line, message):
    assert message in cli(line, fails=True)
    assert not list(tmp_path.iterdir())


def test_without_the_extras(tmp_path):
    def run(line):
        hide = "sys.modules.update(torch=None, stable_baselines3=None, matplotlib=None)"
        code = f"import sys; {hide}; from noma_lab.cli import main; exit(main({line.split()}))"
        return subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
        )

    assert run(f"compare --env {SMALL} --episodes 2 --out o").returncode == 0
    for line in ("train", "compare --policies pretrained"):
        failed = run(line)
        assert failed.returncode == 2 and 'pip install ".[train]"' in failed.stderr


def test_watch_saves_a_gif(cli):
    cli("watch --env NomaHetNet-Traffic-v0 --policy proportional --steps 3 --out w.gif")
    with Image.open("w.gif") as gif:
        assert gif.n_frames == 3


def test_tune_picks_its_best_line(cli):
    printed = cli(f"tune robust --env {SMALL} --set dynamics=mobile --episodes 2").splitlines()
    *lines, best = (line for line in printed if "robust@" in line)
    assert lines[0].endswith("robust@fade_margin_db=3@demand_margin=0.15")  # the default is tried
    scores = {line.split()[-1]: float(line.split()[0]) for line in lines}
    assert 1.001 * scores[best.split()[-1]] >= max(scores.values()) > 1.001 * min(scores.values())


@pytest.mark.heavy
def test_bench_reports_every_measure(cli):
    cli("bench --rounds 1 --out b")
    measures = json.loads(Path("b/bench.json").read_text())["measures"]
    assert np.isfinite([m["median"] for m in measures.values()]).all()
    assert sum("of optimal" in name or "exported" in name for name in measures) == 4
    assert sum("Subbands" in name for name in measures) == 9  # a step, and four sizes twice


@pytest.mark.parametrize(
    ("only", "count"),
    [
        ("--only clustering,inter_cell_interference,sic_error,bias,convergence", 5),
        pytest.param("", 11, marks=pytest.mark.heavy),
    ],
)
def test_reproduce_draws_its_experiments(cli, monkeypatch, only, count):
    monkeypatch.setenv("PYTHONWARNINGS", "error::UserWarning")  # in the workers too
    cli(f"reproduce --drops 2 --workers 1 {only} --out r")
    assert len(list(Path("r").glob("*.csv"))) == len(list(Path("r").glob("*.png"))) == count
    ratios = [float(r["mean"]) for r in table("r/clustering.csv") if "÷" in r["quantity"]]
    assert min(ratios) >= 1 - 1e-9
    unmet = {
        r["series"]: float(r["mean"])
        for r in table("r/inter_cell_interference.csv")
        if "unmet" in r["quantity"] and r["x"] == "30"
    }
    assert unmet["aware"] < 1e-6 < unmet["agnostic"]


def test_a_sweep_matches_plain_commands_and_resumes_with_its_runs(cli, tmp_path):
    np.savetxt("p.csv", np.random.default_rng(0).uniform(-80, -40, (30, 3)), delimiter=",")
    common = "--set rx_power_file=p.csv --set n_users=9"
    sweep = f"sweep {common} --policies equal --episodes 4 --out s"
    sweep += " --algos gradient --seeds 5 --steps 256 --workers 1"
    assert "[3/3]" in cli(f"{sweep} --grid demand_bps=[1e6,2e6]")
    assert "6 cells, 3 already" in cli(f"{sweep} --grid demand_bps=[1e6,2e6],3e7 --resume")
    cli(f"train {common} --algo gradient --seed 5 --steps 256 --out run")
    cli(f"compare {common} --policies equal,run --episodes 4 --out o")
    swept = json.loads(Path("s/results.json").read_text())["settings"]["demand_bps=[1e6,2e6]"]
    assert swept["results"][1]["details"]["episodes"] == rows("o")["run"]["details"]["episodes"]
    config = json.loads(
        Path(swept["results"][1]["details"]["sources"][0], "config.json").read_text()
    )
    assert config["scenario"]["rx_power_file"] == str(tmp_path / "p.csv")
    assert Path("s/report.html").read_text().count("<table>") == 3  # with the parameters


def die_once(marker):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return marker.name


def test_a_killed_worker_is_replaced(tmp_path):
    (tmp_path / "b").touch()
    assert dict(backends.run_locally(die_once, [tmp_path / "a", tmp_path / "b"], 2)) == {
        0: "a",
        1: "b",
    }


@pytest.mark.parametrize(
    ("runs_each", "networks", "run_spread"), [(3, 30, 2), (2, 30, 2), (5, 30, 0.3), (1, 5, 0)]
)
def test_intervals_keep_their_coverage(runs_each, networks, run_spread):
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        base = rng.normal(100, 20, (1, networks))
        own = base + 1 + rng.normal(0, run_spread, (runs_each, 1)) + rng.normal(0, 2, (1, networks))
        found = summarise(own, base, base + 4, base)
        truth = {"gain_bps": 1, "headroom_closed": 0.25}
        covered.append([found[f"{k}_low"] <= v <= found[f"{k}_high"] for k, v in truth.items()])
    assert ((np.mean(covered, axis=0) >= 0.9) & (np.mean(covered, axis=0) < 1)).all()


def test_an_unfinished_run_is_labelled_and_not_pooled(cli):
    for seed, out in enumerate(["done", "cut"]):
        cli(f"train --env {SMALL} --algo gradient --steps 256 --seed {seed} --out {out}")
    curve = json.loads(Path("cut/curve.json").read_text())
    Path("cut/curve.json").write_text(json.dumps(curve | {"curve": curve["curve"][:1]}))
    cli(f"compare --env {SMALL} --episodes 2 --out o --policies done,cut")
    assert list(rows("o")) == ["done", "cut (unfinished: 0 of 256 steps)"]


def test_runs_on_a_file_are_tested_on_places_that_they_never_saw(cli):
    """A drive along a road, whose powers name each point."""
    along = np.linspace(0, 30, 320)
    np.savetxt("p.csv", np.c_[-40 - along, -110 + along], delimiter=",")
    common = "--set rx_power_file=p.csv --set n_users=20"
    assert "220 of 320, in the places for training" in cli(
        f"train {common} --algo gradient --steps 64 --out run"
    )
    printed = cli(f"compare {common} --policies equal,run --episodes 2 --out o")
    assert (
        "100 of 320, in the places held back" in printed
        and "held back" in Path("o/report.html").read_text()
    )
    visited = []
    for stored in ("run/config.json", "o/results.json"):
        env = gym.make_vec("NomaHetNet-v0", 200, **json.loads(Path(stored).read_text())["scenario"])
        env.reset(seed=0)
        visited.append(np.unique([env.outcome(b).rx_power_dbm for b in range(200)]))
    nearest = np.abs(visited[1][:, None] - visited[0]).min(axis=1) / (along[1] - along[0])
    assert len(visited[1]) == 100 and nearest.min() > 0.99 and np.median(nearest) > 4

    assert "none held back" in cli(
        f"train {common} --set points=all --algo gradient --steps 0 --out old"
    )
    with pytest.warns(UserWarning, match="old was trained on these test points"):
        noma_lab.compare(policies=["old", "run"], episodes=1, rx_power_file="p.csv", n_users=20)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "env"),
    [
        ("robust", "Mobile"),
        ("max_weight", "Traffic"),
        ("robust", "Live"),
        ("max_weight@smoothing_db=0", "Live"),
        ("wmmse", "Live"),
        ("uncoordinated", "Live"),
    ],
)
def test_tune_returns_the_shipped_defaults(cli, name, env):
    env_id = f"NomaHetNet-{env}-v0"
    printed = cli(f"tune {name} --env {env_id}")
    scores = {tried: float(x) for x, tried in re.findall(r"([\d.]+) Mbit/s +(\S+)", printed)}
    first, best = next(iter(scores)), printed.split("Best: ")[1].split()[0]
    baseline, *options = first.split("@")
    found = {key: json.loads(value) for key, value in (option.split("=") for option in options)}
    assert found.items() <= options_for(baseline, Task(env_id).scenario()).items()
    # On Live a processor's rounding can tip a near tie over tune's threshold of 0.1%.
    assert best == first or (env == "Live" and scores[best] < 1.002 * scores[first])


def test_tune_leaves_given_options_fixed(cli):
    flags = "--env NomaHetNet-Rush-v0 --set n_users=6 --set episode_steps=2 --episodes 2"
    lines = cli(f"tune max_weight@steps=2@urgency=7 {flags}").splitlines()
    lines = [line for line in lines if "max_weight" in line]
    assert all("@steps=2@urgency=7@" in line and line.count("urgency") == 1 for line in lines)
    assert any("sample_fades=true" in line for line in lines)
    assert "Did you mean 'wmmse'" in cli("tune wmse", fails=True)
    assert "with compare" in cli("tune reuse --env NomaHetNet-Subbands-v0", fails=True)
