"""A model carries what it trained on, and a comparison never passes that off as unseen."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

import noma_gym
from agents.storage.provenance import points_seen
from noma_gym.config import Task
from noma_lab.cli import main
from noma_lab.evaluation import held_back
from noma_lab.evaluation.rows import resolve

FIVE = "a,b,c,d,e"
TABLE = np.random.default_rng(0).uniform(-100, -50, (320, 6)).round(3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A six-station table without coordinates, and a run on it in each form."""
    folder = tmp_path_factory.mktemp("held_back")
    np.savetxt(folder / "p.csv", TABLE, "%.3f", ",", header="a,b,c,d,e,f", comments="")
    flags = f"--set rx_power_file={folder}/p.csv --set n_users=8 --policy compact --algo a2c"
    assert main(f"train {flags} --steps 0 --out {folder}/run".split()) == 0
    assert main(f"export {folder}/run --out {folder}/run.onnx".split()) == 0
    return folder


def on_unseen_points(task, names):
    return held_back.on_unseen_points(task, [resolve(name, task) for name in names])


def points_caption(task, names):
    return held_back.points_caption(task, [resolve(name, task) for name in names])


def task_of(folder, **fields):
    return Task(fields={"rx_power_file": str(folder / "p.csv"), "n_users": 8} | fields)


FORMS = ["run", "run/model.zip", "run/checkpoint.zip", "run.onnx"]


def test_every_form_of_a_run_is_scored_on_the_same_held_back_points(cli, folder):
    found = []
    for form in FORMS:
        flags = f"--set rx_power_file={folder}/p.csv --set n_users=8 --episodes 2 --overwrite"
        printed = cli(f"compare {flags} --policies {folder / form} --out o")
        assert "100 of 320, in the places held back from training" in printed
        found.append(json.loads(Path("o/results.json").read_text())["results"][0]["score_bps"])
    assert found == pytest.approx([found[0]] * len(FORMS), rel=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_another_reading_whose_test_points_were_trained_on_is_refused(folder, form):
    six, five = (task_of(folder, station_columns=x).scenario().survey for x in (None, FIVE))
    leaked = len(set(six.rows("train")) & set(five.rows("test")))
    names = [str(folder / form)]
    with pytest.raises(noma_gym.InputError, match=f"on {leaked} of the.*station_columns=None"):
        on_unseen_points(task_of(folder, station_columns=FIVE), names)
    with pytest.raises(noma_gym.InputError, match="Set n_users to 100 or less"):
        on_unseen_points(task_of(folder, n_users=150), names)
    knowingly = on_unseen_points(task_of(folder, station_columns=FIVE, points="all"), names)
    assert "was trained on 220 of these points" in points_caption(knowingly, names)


def test_a_model_that_does_not_say_is_called_unknown(folder, tmp_path):
    PPO.load(folder / "run/model.zip").save(again := tmp_path / "again.zip")
    for name in (str(again), "my_module:factory"):
        task = on_unseen_points(task_of(folder), [str(folder / "run"), name])
        caption = points_caption(task, [name])
        assert f"Whether {name} was trained on these points is unknown" in caption
        assert "from training" not in caption
    assert "unknown" not in points_caption(task, ["equal", "pretrained", str(folder / "run")])


def test_a_run_remembers_what_the_run_that_it_started_from_saw(cli, folder):
    cli(f"train --from {folder}/run --set n_users=8 --steps 0 --out further")
    assert on_unseen_points(task_of(folder), ["further"]).scenario().points == "test"
    np.savetxt("copy.csv", TABLE, delimiter=",")
    assert "another file" in points_caption(Task(fields={"rx_power_file": "copy.csv"}), ["further"])


def test_an_older_run_is_known_by_its_scenario(folder, tmp_path):
    config = json.loads((folder / "run/config.json").read_text())
    del config["trained_on"]
    (tmp_path / "config.json").write_text(json.dumps(config))
    shutil.copy(folder / "run/weights.npz", tmp_path)
    assert on_unseen_points(task_of(folder), [str(tmp_path)]).scenario().points == "test"


@pytest.mark.filterwarnings("ignore:.*dropped")
def test_points_are_matched_by_their_lines_when_a_reading_drops_some(tmp_path):
    table = np.c_[TABLE[:, 0], np.where(np.arange(320) % 3, TABLE[:, 1], np.nan)]
    np.savetxt(path := tmp_path / "p.csv", table, delimiter=",", header="a,b", comments="")
    both, one = (noma_gym.Scenario(rx_power_file=path, station_columns=x) for x in (None, "b"))
    found = points_seen({"read_with": {"points": "train"}}, one)
    expected = table[both.survey.rows("train"), 1]
    np.testing.assert_equal(one.survey.rx_dbm[found, 0], expected[~np.isnan(expected)])
