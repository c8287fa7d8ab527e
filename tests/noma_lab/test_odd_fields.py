"""A ``Problem``'s fields may have any name and any value."""

import dataclasses
import enum
import json
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from own_problems import WATER, WaterFilling, registered
from reference import SMALL

import agents
import noma_gym
import noma_lab
from noma_gym import InputError
from noma_gym.config import Scenario, Task
from noma_lab.reports import figures

QUIET = {"episodes": 3, "progress": False, "reference": None}


class Mode(enum.Enum):
    ON, OFF = "on", "off"


class Level(enum.IntEnum):
    LOW, HIGH = 1, 2


@dataclasses.dataclass(frozen=True)
class Odd(WaterFilling):
    mode: Mode = Mode.OFF
    level: Level = Level.LOW
    prices: dict = dataclasses.field(default_factory=dict)
    bands: frozenset = frozenset()
    weights: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(2))
    anything: object = None
    cap: float = 1.0
    fairness: float = 0.0

    def play(self, state, action, rng):
        result = super().play(state, action, rng)
        bonus = (self.mode is Mode.ON) + 2 * (self.level is Level.HIGH) + 4 * (3 in self.bands)
        bonus += self.prices.get(1, 0) + sum(2 * self.weights) + min(self.cap, 9)
        return result | {"reward": result["reward"] + bonus, "rate_bps": np.array([1.0, 3.0])}


noma_gym.register(ODD := "Odd-v0", Odd)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "saved_figures", lambda table: {})


def reward_in(out):
    return json.loads(Path(out, "results.json").read_text())["results"][0]["reward"]


REPLAY = "compare --config a/scenario.toml --policies equal --episodes 3 --reference none --out b"


@pytest.mark.parametrize(
    "fields",
    [
        {"mode": Mode.ON},
        {"level": Level.HIGH},
        {"prices": {1: 0.5, "b": (1, 2)}},
        {"bands": frozenset({3, 5})},
        {"bands": frozenset({3, "a", "b"})},
        {"weights": np.array([0.5, 3.0])},
        {"cap": np.inf},
    ],
)
def test_the_scenario_file_brings_a_field_back(cli, fields):
    usual = noma_lab.compare(ODD, ["equal"], **QUIET).to_pandas().reward.item()
    noma_lab.compare(ODD, ["equal"], out="a", **QUIET, **fields)
    cli(REPLAY)
    assert reward_in("a") == reward_in("b") != usual


@pytest.mark.parametrize(
    "fields",
    [{"anything": x} for x in (Mode.ON, Level.HIGH, {"a": 1}, {1, 2}, np.ones(2), 1j, len)]
    + [{"prices": {1: 0.5, 2: np.ones(2)}}, {"weights": np.ones(2, np.float32)}],
    ids=str,
)
def test_or_else_it_refuses_to_replay(cli, fields):
    noma_lab.compare(ODD, ["equal"], out="a", **QUIET, **fields)
    assert f"{next(iter(fields))} was given in Python" in cli(REPLAY, fails=True)


class Reward:
    def __init__(self, factor=1.0):
        self.factor = factor

    def __call__(self, outcome):
        return self.factor * outcome.rate_bps.min()


def test_an_instance_does_not_come_back_as_its_class(cli):
    noma_lab.compare(SMALL, ["equal"], out="a", reward_function=Reward(2.0), **QUIET)
    assert "reward_function was given in Python" in cli(REPLAY, fails=True)


def test_the_text_that_an_earlier_release_stored_is_read_truly_or_refused():
    then = {"mode": "Mode.ON", "level": 2, "prices": "{1: 0.5}"}
    found = Task(ODD, then).scenario()
    assert (found.mode, found.prices) == (Mode.ON, {1: 0.5}) and found.level is Level.HIGH
    with pytest.raises(InputError, match="prices must be like its default"):
        Task(ODD, {"prices": "{1: array([1., 1.])}"}).scenario()


def test_infinity_is_stored_as_valid_json_and_drawn():
    result = noma_lab.sweep(ODD, ["equal"], grid={"cap": [np.inf, 2, -1]}, out="a", **QUIET)
    stored = json.loads(Path("a/results.json").read_text(), parse_constant=pytest.fail)
    assert stored["settings"]["cap=inf"]["scenario"]["cap"] == np.inf
    assert r"$\infty$" in Path("a/table.tex").read_text() and Path("a/report.html").exists()
    assert [x.get_text() for x in result.figure("reward").axes[0].get_xticklabels()][-1] == "∞"
    agents.train("run", ODD, algo="grpo", steps=0, progress=False, cap=np.inf, mode=Mode.ON)
    agents.train("run", resume=True, steps=64, progress=False)


def test_a_swept_field_does_not_take_a_results_column():
    table = noma_lab.sweep(ODD, ["equal"], grid={"fairness": [2, 7]}, **QUIET).to_pandas()
    assert [*table.fairness] == pytest.approx([0.8, 0.8]) and [*table.swept_fairness] == [2, 7]


def test_fields_with_the_names_of_our_scenarios_mean_nothing_to_us(cli):
    names = {x.name for x in dataclasses.fields(Scenario)} - {"episode_steps"}
    names |= {"shared", "moving", "queued", "survey", "n_slots", "labels"}
    fields = [(name, str, "agent") for name in sorted(names)]
    alike = dataclasses.make_dataclass("Alike", fields, bases=(WaterFilling,), frozen=True)
    noma_gym.register("Alike-v0", alike)
    tables = []
    for env_id in (WATER, "Alike-v0"):
        run = agents.train(env_id, env_id, algo="grpo", steps=256, progress=False)
        result = noma_lab.compare(env_id, {"a": run, "b": "equal"}, out=f"o{env_id}", **QUIET)
        tables.append(str(result).replace(env_id, "").splitlines())
    del gym.registry["Alike-v0"]
    assert tables[0][-1] == tables[1][-1]
    assert reward_in(f"o{WATER}") == reward_in("oAlike-v0")


@pytest.mark.parametrize("name", ["Uplink", "Multicarrier", "MISO"])
def test_a_row_cannot_change_its_own_score(name):
    wider = "bandwidth_hz=5e7@noise_dbm_per_hz=-177"  # which leaves the SNRs as they are
    for own in ("unmet_penalty=0", wider, "demand_bps=0"):
        with pytest.raises(InputError, match="for all rows"):
            noma_lab.compare(f"NomaHetNet-{name}-v0", [f"random@{own}"], **QUIET)


def test_a_rows_own_field_is_in_the_caption_whatever_its_label():
    rows = {"efficiency=1": "equal@efficiency=2", "Both": ["equal", "strongest@efficiency=3"]}
    caption = str(noma_lab.compare(WATER, rows, **QUIET))
    assert "efficiency=1 has efficiency=2. A run of Both has efficiency=3." in caption


def test_a_search_is_timed_even_where_every_episode_has_the_same_state(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def best_action(*_):
        clock[0] += 0.25
        return np.ones(4)

    monkeypatch.setattr("baselines.on_problems.best_action", best_action)
    env_id = registered(draw=lambda self, rng: {"channel": np.ones(4)})
    assert noma_lab.compare(env_id, ["optimal"], **QUIET).to_pandas().decision_s.item() == 0.25
