"""Digits, labels, figures and caveats, as a paper needs them."""

import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_problems import WATER, WaterFilling, registered
from reference import ONE_CELL, SMALL, Fixed

import agents
import noma_lab
from agents.storage import runs
from agents.training import validation_of
from noma_gym import InputError
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play
from noma_lab.reports import figures, latex
from noma_lab.reports.columns import COLUMNS, Column

QUIET = {"episodes": 8, "progress": False, "reference": None}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(figures, "saved_figures", lambda table: {})


def row_of(key, mean, low, high):
    return {key: mean, f"{key}_low": low, f"{key}_high": high}


@pytest.mark.parametrize(
    ("numbers", "on_screen", "on_paper"),
    [
        ((2.1134, 1.98, 2.26), "2.11 [1.98, 2.26]", "2.11±0.15"),
        ((-6332.4, -7100.0, -5900.0), "-6332 [-7100, -5900]", "−6332±768"),
        ((0.0, 0.0, 0.018275), "0.000 [0.000, 0.018]", "0.000$^{+0.018}$"),
        ((0.3, 0.01, 0.7), "0.30 [0.01, 0.70]", "0.30$^{+0.40}_{-0.29}$"),
        ((1.2e-9, 1.1e-9, 1.35e-9), "1.20e-9 [1.10e-9, 1.35e-9]", "(1.20±0.15)×10⁻⁹"),
        ((4.0, 4.0, 4.0), "4.000", "4.000"),
        ((3e7, np.nan, np.nan), "3.000e7", "3.000×10⁷"),
    ],
)
def test_each_cells_interval_sets_its_digits(numbers, on_screen, on_paper):
    column, row = Column("x", "x", interval=True), row_of("x", *numbers)
    cell = latex._cell(row, column)
    assert (column.in_brackets(row), getattr(cell, "latex", cell)) == (on_screen, on_paper)


@settings(max_examples=200)
@given(st.lists(st.floats(0, 1, allow_subnormal=False), min_size=3, max_size=3).map(sorted))
def test_a_probabilitys_printed_interval_never_goes_below_zero(numbers):
    low, mean, high = numbers
    text = latex._cell(row_of("outage", mean, low, high), COLUMNS["outage"])
    if found := re.search(r"([\d.]+)±([\d.]+)", text):
        assert float(found[1]) >= float(found[2])
    assert not text.startswith(("−", "-"))


def test_only_true_and_false_get_a_probabilitys_interval():
    def play(self, state, action, rng):
        return {"reward": action.sum(axis=-1), "drift_m": 0.0, "lost": False}

    own = {"height_m": lambda x: 0.0, "empty": lambda x: bool(x.lost)}
    row = noma_lab.compare(registered(play=play), ["equal"], metrics=own, **QUIET).to_pandas()
    assert row[["drift_m_high", "height_m_high"]].to_numpy().tolist() == [[0, 0]]
    assert row[["lost_high", "empty_high"]].to_numpy() == pytest.approx(1 - 0.025 ** (1 / 8))


@pytest.mark.parametrize(("values", "first"), [(3, "{0}"), (12, "{equal}")])
def test_every_cell_of_a_sweep_has_its_interval_in_one_tabular(no_figures, values, first):
    grid = {"snr_db": range(values)}
    noma_lab.sweep(WATER, ["equal", "random"], grid=grid, columns="reward", out="o", **QUIET)
    text = Path("o/table.tex").read_text()
    head, *body = (line.split(" & ") for line in text.splitlines() if " & " in line)
    assert text.count(r"\begin{tabular}") == 1 and head[1] == first
    assert sum(r"$\pm$" in cell or "^{+" in cell for line in body for cell in line) == 2 * values


def test_labels_name_results_and_fields_everywhere():
    labels = {"reward": "Rate (bit/s/Hz)", "used": "Bands in use", "snr_db": "Mean SNR, ρ (dB)"}
    env_id = registered(labels=labels)
    result = noma_lab.sweep(env_id, ["strongest"], grid={"snr_db": [0, 9]}, out="o", **QUIET)
    for text in (str(result), Path("o/table.tex").read_text(), Path("o/report.html").read_text()):
        assert "Rate (bit/s/Hz)" in text and "Bands in use" in text
    for name in ("table.tex", "parameters.tex"):
        assert r"Mean SNR, $\rho$ (dB)" in Path("o", name).read_text()
    (axes,) = result.figure("used").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (labels["snr_db"], labels["used"])
    with pytest.warns(UserWarning, match="labels: 'usd'. Did you mean 'used'"):
        noma_lab.compare(registered(labels={"usd": "Used"}), ["equal"], **QUIET)
    with pytest.raises(InputError, match="labels must be a dict"):
        noma_lab.compare(registered(labels=["used"]), ["equal"], **QUIET)
    assert WaterFilling.labels == {}


def test_a_figure_can_be_changed_and_saved_with_fonts_that_ieee_takes():
    result = noma_lab.sweep(ONE_CELL, ["equal"], grid={"macro_power_dbm": [20, 30]}, **QUIET)
    figure = result.figure("sum_rate_bps")
    np.testing.assert_allclose(
        figure.axes[0].lines[0].get_ydata(), result.to_pandas().sum_rate_bps / 1e6
    )
    figure.axes[0].set_title("Mine"), figure.savefig("mine.pdf")
    assert b"/Type3" not in Path("mine.pdf").read_bytes()
    assert result.figure("sum_rate_bps").axes[0].get_title() == ""
    one = noma_lab.compare(ONE_CELL, ["equal"], **QUIET)
    assert one.figure("outage").axes[0].get_xlabel() == "Outage probability"
    with pytest.raises(InputError, match="Did you mean 'sum_rate_bps'"):
        result.figure("sum_rate")
    with pytest.raises(InputError, match="evm is not swept"):
        result.figure("outage", against="evm")


def test_curves_are_a_mean_in_a_band_and_other_rows_are_level_lines():
    options = {"algo": "grpo", "steps": 4096, "progress": False}
    seeds = [agents.train(f"run{seed}", WATER, seed=seed, **options) for seed in range(3)]
    result = noma_lab.compare(WATER, {"Ours": seeds, "Equal": "equal"}, **QUIET | {"episodes": 50})
    (axes,) = result.figure("learning_curves").axes
    (curve, level), (band,) = axes.lines, axes.collections
    rewards = np.array([[point["reward"] for point in runs.read_curve(run)] for run in seeds])
    np.testing.assert_allclose(curve.get_ydata(), rewards.mean(axis=0))
    assert {*band.get_paths()[0].vertices[:, 1]} == {*rewards.min(axis=0), *rewards.max(axis=0)}
    task, networks = validation_of(Task(WATER))
    truth = play(task, "equal", networks).episodes["reward"].mean()
    assert level.get_ydata()[0] == pytest.approx(truth, rel=0.01)
    assert result.to_pandas().reward["Equal"] != pytest.approx(truth, rel=0.02)
    elsewhere = noma_lab.compare(WATER, {"Ours": seeds, "Equal": "equal"}, snr_db=0, **QUIET)
    assert len(elsewhere.figure("learning_curves").axes[0].lines) == 1


def test_every_doubt_about_a_row_is_in_every_file(no_figures):
    for name in ("cut", "whole"):
        agents.train(name, SMALL, algo="gradient", steps=512, progress=False)
    curve = json.loads(Path("cut/curve.json").read_text())
    Path("cut/curve.json").write_text(json.dumps(curve | {"curve": curve["curve"][:1]}))
    rows = {"Equal": "equal", "Cut": "cut", "Zip": "cut/model.zip", "Still": Fixed(0.3)}
    rows["Loaded"] = agents.load("whole", gym.make(SMALL))
    result = noma_lab.sweep(SMALL, rows, grid={"area_m": [500, 900]}, out="o", **QUIET)
    doubts = [
        "Cut was cut short, at 0 of 512 steps.",
        "Zip was cut short",
        "Still never changed its action.",
        "Loaded played outside its training ranges",
        "Cut played outside its training ranges",
    ]
    saved = [Path("o", x).read_text() for x in ("table.tex", "report.html", "results.csv")]
    for text in (str(result), result._repr_html_(), Path("o/results.json").read_text(), *saved):
        assert all(doubt in text for doubt in doubts) and "Equal never" not in text
    assert r"At area\_m=900: Cut played outside" in saved[0]
    assert r"At area\_m=500: Loaded" not in saved[0]


def test_the_suite_keeps_such_a_doubt_too():
    assert "Fixed never changed its action" in str(noma_lab.suite(reuse=Fixed(0.3), progress=False))


def test_a_table_that_fits_no_column_spans_both(no_figures):
    rows = {f"Policy {seed}": f"random@seed={seed}" for seed in range(7)}
    noma_lab.sweep(WATER, rows, grid={"snr_db": range(7)}, out="o", **QUIET)
    text = Path("o/table.tex").read_text()
    assert text.count(r"\begin{tabular}") == text.count(r"\begin{table*}") == 1
