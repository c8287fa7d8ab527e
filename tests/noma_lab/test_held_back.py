"""A model carries what it trained on, and a comparison never passes that off as unseen."""

import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import agents
import noma_gym
import noma_lab
from agents.storage.provenance import points_seen
from noma_gym.config import Task
from noma_lab.cli import main
from noma_lab.evaluation.held_back import points_caption
from noma_lab.plan import Plan, Request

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


def plan_of(task, names):
    return Plan(task, Request(names, reference=None))


def caption_of(task, names):
    plan = plan_of(task, names)
    return points_caption(plan.task, plan.everyone())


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
        plan_of(task_of(folder, station_columns=FIVE), names)
    with pytest.raises(noma_gym.InputError, match="Set n_users to 100 or less"):
        plan_of(task_of(folder, n_users=150), names)
    knowingly = task_of(folder, station_columns=FIVE, points="all")
    assert "was trained on 220 of these points" in caption_of(knowingly, names)


def test_a_model_that_does_not_say_is_called_unknown(folder, tmp_path):
    PPO.load(folder / "run/model.zip").save(again := tmp_path / "again.zip")
    for name in (str(again), "my_module:factory"):
        caption = caption_of(task_of(folder), [name])
        assert f"Whether {name} was trained on these points is unknown" in caption
        assert "from training" not in caption
    assert "unknown" not in caption_of(
        task_of(folder), ["equal", "pretrained", str(folder / "run")]
    )


def test_a_run_remembers_what_the_run_that_it_started_from_saw(cli, folder):
    cli(f"train --from {folder}/run --set n_users=8 --steps 0 --out further")
    assert "on 220 of these" in caption_of(task_of(folder, points="all"), ["further"])
    np.savetxt("copy.csv", TABLE, delimiter=",")
    assert "another file" in caption_of(Task(fields={"rx_power_file": "copy.csv"}), ["further"])


def test_an_older_run_is_known_by_its_scenario(folder, tmp_path):
    config = json.loads((folder / "run/config.json").read_text())
    del config["trained_on"]
    (tmp_path / "config.json").write_text(json.dumps(config))
    shutil.copy(folder / "run/weights.npz", tmp_path)
    assert "on 220 of these" in caption_of(task_of(folder, points="all"), [str(tmp_path)])


@pytest.mark.filterwarnings("ignore:.*dropped")
def test_points_are_matched_by_their_lines_when_a_reading_drops_some(tmp_path):
    table = np.c_[TABLE[:, 0], np.where(np.arange(320) % 3, TABLE[:, 1], np.nan)]
    np.savetxt(path := tmp_path / "p.csv", table, delimiter=",", header="a,b", comments="")
    both, one = (noma_gym.Scenario(rx_power_file=path, station_columns=x) for x in (None, "b"))
    found = points_seen({"read_with": {"points": "train"}}, one)
    expected = table[both.survey.rows("train"), 1]
    np.testing.assert_equal(one.survey.rx_dbm[found, 0], expected[~np.isnan(expected)])


def road(points, header="a,b"):
    """A drive whose powers name each point."""
    along = np.linspace(0, 30, points)
    np.savetxt("p.csv", np.c_[-40 - along, -110 + along], "%.4f", ",", header=header, comments="")
    return {"rx_power_file": "p.csv"}


def powers_met(env):
    env.reset(seed=0)
    return {*env.unwrapped.outcome().rx_power_dbm.ravel().round(3)}


def powers_compared(play, **fields):
    met = set()

    def note(outcome):
        met.update(outcome.rx_power_dbm.round(3))
        return 0.0

    play(policies=["equal"], episodes=20, reference=None, metrics={"note": note}, **fields)
    return met


def test_by_default_no_env_for_training_meets_a_point_that_a_table_plays(cli):
    file = road(250)
    learnt_on = powers_met(gym.make_vec("NomaHetNet-v0", 50, **file))
    tested_on = powers_compared(noma_lab.compare, **file)
    assert (len(learnt_on), len(tested_on), len(learnt_on | tested_on)) == (172, 78, 250)
    assert powers_compared(noma_lab.sweep, grid={"sic_error": [0]}, **file) == tested_on
    assert powers_compared(noma_lab.compare, points="train", **file) == learnt_on
    assert powers_met(gym.make("NomaHetNet-v0", **file)) < learnt_on
    assert powers_met(gym.make("NomaHetNet-v0", points="test", **file)) == tested_on
    assert gym.make("NomaHetNet-v0", points="all", **file).unwrapped.scenario.n_users == 100

    agents.train("run", policy="mlp", steps=0, progress=False, **file)
    printed = str(noma_lab.compare(policies=["run"], episodes=1, reference=None, **file))
    assert "78 of 250, in the places held back from training" in " ".join(printed.split())


def test_an_n_users_that_does_not_fit_is_refused_and_never_tests_on_training_points(cli):
    with pytest.raises(noma_gym.InputError, match=r"78 test points.*78 or less.*points='all'"):
        noma_lab.compare(n_users=100, **road(250))
    with pytest.raises(noma_gym.InputError, match="172 train points"):
        agents.train("run", n_users=200, **road(250))


@pytest.mark.parametrize(("points", "fields"), [(20, {}), (250, {"n_users": 250})])
def test_a_file_that_is_not_split_is_one_fixed_network(cli, points, fields):
    fields = fields | road(points)
    assert len(powers_met(gym.make("NomaHetNet-v0", **fields))) == points
    assert "one fixed network" in caption_of(Task(fields=fields), ["equal"])


def test_a_file_of_users_is_split_by_the_same_rule(cli):
    xy = np.random.default_rng(0).uniform(0, 500, (160, 2))
    np.savetxt("u.csv", np.c_[xy, 1e5 + np.arange(160)], delimiter=",", header="x,y,demand_bps")
    met = []
    for points in (None, "test", "all"):
        env = gym.make_vec("NomaHetNet-v0", 40, users_file="u.csv", points=points)
        env.reset(seed=0)
        met.append({*env.outcome().demand_bps.ravel()})
    assert [*map(len, met)] == [110, 50, 160] and not met[0] & met[1]


def as_an_earlier_release_stored(run, **fields):
    config = json.loads((path := Path(run, "config.json")).read_text())
    config["scenario"] |= fields
    for name in fields:
        config["trained_on"][0]["read_with"].pop(name, None)
    path.write_text(json.dumps(config))


def test_an_older_run_resumes_on_the_points_and_the_powers_that_it_had(cli):
    flags = "--set rx_power_file=p.csv --set points=all --algo gradient"
    road(250, "a_rsrp,b_rsrp")
    cli(f"train {flags} --steps 0 --out new")
    for run in ("old", "stated"):
        cli(f"train {flags} --set power_unit=dbm --steps 0 --out {run}")
    as_an_earlier_release_stored("old", points=None, power_unit=None)
    rewards = {}
    for run in ("new", "old", "stated"):
        cli(f"train --resume --steps 64 --out {run}")
        rewards[run] = [
            x["reward"] for x in json.loads(Path(run, "curve.json").read_text())["curve"]
        ]
    assert rewards["old"] == rewards["stated"] != rewards["new"]


def test_an_older_run_on_a_file_that_is_now_refused_resumes_with_its_reading_stated(cli):
    file = road(250, "building_a,lamp") | {"station_columns": "0-1"}
    agents.train("run", algo="gradient", steps=0, progress=False, **file)
    as_an_earlier_release_stored("run", station_columns=None)
    assert "Whether run was trained on these points is unknown" in caption_of(
        Task(fields=file), ["run"]
    )
    assert "station_columns" in cli("train --resume --steps 64 --out run", fails=True)
    cli("train --resume --steps 64 --out run --set station_columns=0-1")
    assert "new run" in cli("train --resume --out run --set not_heard=-999", fails=True)


def test_only_an_older_scenario_file_means_all_points_by_a_large_n_users(cli):
    road(250)
    printed = cli("scenario --set rx_power_file=p.csv --set n_users=100")
    Path("new.toml").write_text(printed)
    Path("old.toml").write_text(re.sub("# so train.*\n", "", printed))
    quick = "compare --policies equal --reference none --episodes 1 --config"
    assert "points='all'" in cli(quick, "new.toml", fails=True)
    assert "all 250" in " ".join(cli(quick, "old.toml").split())
    assert "78 of 250" in " ".join(cli(quick, "old.toml", "--set", "n_users=9").split())
