"""A DataFrame or an array plays as its file would, and is stored with whatever needs it."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from reference import GONE

import agents
import noma_lab
from agents.storage import runs
from noma_gym import InputError, Scenario

DBM = np.random.default_rng(0).uniform(-100, -60, (64, 3))
LOG = pd.DataFrame(
    {"x": np.arange(64).repeat(3), "y": 0, "pci": [7, 11, 205] * 64, "rss": DBM.ravel()}
)
FORMS = {
    "array": DBM,
    "lists": DBM.tolist(),
    "unnamed": pd.DataFrame(DBM),
    "named": pd.DataFrame(DBM, [f"spot {i}" for i in range(64)], ["Süd", "a, b", "c"]),
    "log": LOG,
    "pivot": LOG.pivot_table("rss", ["x", "y"], "pci"),
    "pivot of a list": LOG.pivot_table(["rss"], ["x", "y"], "pci"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_read_exactly(form):
    np.testing.assert_equal(Scenario(rx_power_file=FORMS[form]).survey.rx_dbm, DBM)


def test_gaps_masks_and_whole_losses_under_cell_numbers():
    gaps = np.array([[-70, np.nan], [-95, -66]])
    for given in (gaps, pd.DataFrame(gaps), np.ma.masked_equal([[-70.0, 0], [-95, -66]], 0)):
        assert Scenario(rx_power_file=given).survey.rx_dbm.tolist() == [[-70, GONE], [-95, -66]]
    losses = pd.DataFrame([[100, 115], [125, 96]], columns=[205, 101])
    survey = Scenario(rx_power_file=losses, power_unit="loss_db").survey
    assert survey.rx_dbm.tolist() == [[-70, -85], [-95, -66]]


def test_sites_and_users():
    sites = pd.DataFrame({"x": [0, 300.125], "y": [0, 0], "tier": ["macro", "small"]})
    users = pd.DataFrame({"x": [10, 20], "y": [5, 5], "demand_mbps": [1.5, None]})
    survey = Scenario(sites_file=sites, users_file=users).survey
    assert np.diff(survey.station_xy[:, 0]) == 300.125 and [*survey.is_macro] == [True, False]
    np.testing.assert_equal(survey.demand_bps, [1.5e6, np.nan])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"sites_file": DBM}, "a file, or a DataFrame; not a ndarray"),
        ({"rx_power_file": [[-70], [-80, -90]]}, "rows of one length"),
        ({"rx_power_file": np.ones((9, 6, 4, 2), complex)}, "stored_states"),
    ],
)
def test_other_data_is_refused_by_name(fields, words):
    with pytest.raises(InputError, match=words):
        gym.make("NomaHetNet-v0", **fields)


@pytest.mark.parametrize("form", ["array", "log"])
def test_an_envs_spec_holds_the_data(form):
    given = FORMS[form].copy()
    env = gym.make("NomaHetNet-v0", rx_power_file=given)
    given *= 0
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(again.unwrapped.scenario.survey.rx_dbm, DBM)
    np.testing.assert_equal(again.reset(seed=0)[0], env.reset(seed=0)[0])


@pytest.mark.parametrize("form", ["array", "log"])
def test_a_run_resumes_from_its_own_copy_wherever_it_is_moved(cli, form):
    options = {"algo": "gradient", "steps": 0, "progress": False, "rx_power_file": FORMS[form]}
    agents.train("first", **options)
    agents.train("other", seed=1, **options)
    shutil.copytree("first", "given")
    shutil.move("first", "moved")
    result = noma_lab.compare(policies=["moved", "other"], episodes=1, rx_power_file=FORMS[form])
    assert [*result.to_pandas()["runs"]] == [2] and "held back from" in " ".join(
        str(result).split()
    )
    cli("train --resume --out moved --steps 64")
    agents.train("given", resume=True, steps=64, progress=False, rx_power_file=FORMS[form])
    moved, given = (runs.read_curve(Path(run))[-1] for run in ("moved", "given"))
    assert moved["steps"] >= 64 and moved["reward"] == given["reward"]
    with pytest.raises(InputError, match="has changed"):
        agents.train("moved", resume=True, rx_power_file=DBM - 1)


def test_a_report_repeats_from_its_folder_and_a_sweep_trains(cli):
    noma_lab.compare(policies=["equal"], episodes=2, out="first", rx_power_file=LOG)
    cli("compare --config first/scenario.toml --policies equal --episodes 2 --out again")
    first, again = (json.loads(Path(x, "results.json").read_text()) for x in ("first", "again"))
    assert first["results"][0]["score_bps"] == again["results"][0]["score_bps"]

    grid = {"rx_power_file": [DBM, DBM + 10]}
    training = {"algos": ["gradient"], "seeds": [0], "steps": 0, "out": "sweep"}
    table = noma_lab.sweep(policies=["equal"], grid=grid, episodes=2, reference=None, **training)
    weak, strong = table.to_pandas().query("policy == 'equal'")["sum_rate_bps"]
    assert weak < strong
    for config in Path("sweep").rglob("config.json"):
        assert runs.read_config(config.parent).task.scenario().points == "train"
