"""Files that a released version wrote must open for good. Never regenerate them."""

import csv
import importlib
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from gymnasium.envs.registration import EnvSpec
from reference import ROOT, SMALL
from stable_baselines3 import PPO

import agents
import noma_lab
from agents.storage import runs
from agents.storage.migration import migrated_config
from noma_gym.wrappers import Compact
from noma_lab.evaluation.episodes import play
from noma_lab.jobs.kept_cells import cells_in, read_cell

STORED = ROOT / "tests/data/release_1"
RESULTS = json.loads((STORED / "results/results.json").read_text())


def scores(results):
    return {row["policy"]: row["details"]["episodes"]["score_bps"][0] for row in results["results"]}


@pytest.mark.parametrize("file", ["", "model.zip", "checkpoint.zip"])
def test_a_run_earns_its_stored_scores(file):
    env = gym.make(SMALL, shield=True)
    policy = PPO.load(STORED / "run" / file) if file else agents.load(STORED / "run", env)
    actions = (policy.predict(env.reset(seed=s)[0], deterministic=True)[0] for s in range(4))
    found = [env.step(action)[4]["score_bps"] for action in actions]
    assert found == pytest.approx(scores(RESULTS)["run"], rel=1e-6)


def test_a_run_resumes(cli, tmp_path):
    shutil.copytree(STORED / "run", "run")
    cli("train --resume --out run --steps 4096")
    before, after = (
        json.loads((folder / "run/curve.json").read_text())["curve"]
        for folder in (STORED, tmp_path)
    )
    assert after[:-1] == before and after[-1]["steps"] == 4096
    assert after[-1]["reward"] > before[0]["reward"]


def test_results_come_again_from_their_command(cli, tmp_path):
    shutil.copytree(STORED / "run", "run")
    cli(RESULTS["command"].removeprefix("noma-gym"))
    again = json.loads((tmp_path / "results/results.json").read_text())
    for policy, stored in scores(RESULTS).items():
        assert scores(again)[policy] == pytest.approx(stored, rel=1e-6)
    assert again.keys() >= RESULTS.keys()
    old, new = (
        next(csv.reader((folder / "results/results.csv").read_text().splitlines()))
        for folder in (STORED, tmp_path)
    )
    assert set(new) >= set(old)


@pytest.mark.parametrize(("release", "count"), [(1, 2), (5, 2), (6, 6)])
def test_a_sweeps_cells_open_whole_but_are_not_passed_off_as_todays(cli, release, count):
    shutil.copytree(ROOT / f"tests/data/release_{release}/sweep", "sweep")
    before = {path: path.read_bytes() for path in Path("sweep").rglob("*.*")}
    folders = cells_in(Path("sweep"))
    assert len(folders) == count
    for folder in folders:
        stored = json.loads((folder / "cell.json").read_text())["evaluation"]
        assert stored.items() <= read_cell(folder)["evaluation"]._asdict().items()
    line = f"sweep --env {SMALL} --policies equal --algos none --episodes 4 --out sweep"
    assert "--overwrite" in cli(line, fails=True)
    assert "a change in noma-gym's code" in cli(f"{line} --resume", fails=True)
    assert before == {path: path.read_bytes() for path in Path("sweep").rglob("*.*")}


def test_a_scenario_file_keeps_every_line(cli):
    printed = cli("scenario --config", STORED / "scenario.toml")
    stored = (STORED / "scenario.toml").read_text().splitlines()
    assert set(stored[1:]) <= set(printed.splitlines())


def test_an_env_spec_makes_its_envs():
    spec = EnvSpec.from_json((STORED / "env_spec.json").read_text())
    first = gym.make("NomaHetNet-Mobile-v0", n_users=20, report_delay=1).reset(seed=0)[0]
    np.testing.assert_array_equal(gym.make(spec).reset(seed=0)[0], first)
    np.testing.assert_array_equal(gym.make_vec(spec, 2).reset(seed=0)[0][0], first)


# A tiny run of every kind of network, by 96dadc9 and 0a97747, with what those made of each.
KINDS = sorted((ROOT / "tests/data").glob("release_[23]/*"))
every_kind = pytest.mark.parametrize("run", KINDS, ids=lambda run: run.name)


def expected(run):
    return json.loads((run / "expected.json").read_text())


@every_kind
def test_every_form_of_every_kind_of_run_earns_its_stored_scores(run):
    task = runs.read_config(run).task
    for form in (run, run / "model.zip", run / "policy.onnx"):
        found = play(task, str(form), range(3))[0]["score_bps"]
        assert found == pytest.approx(expected(run)["scores"], rel=1e-4), form


@every_kind
def test_sb3_opens_every_kind_of_checkpoint(run):
    config = runs.read_config(run)
    env = config.task.make()
    env = Compact(env, discrete=True) if config.policy == "compact" else env
    model = getattr(sb3, config.algo.upper(), PPO).load(run / "checkpoint.zip")
    found = [model.predict(env.reset(seed=s)[0], deterministic=True)[0] for s in range(3)]
    np.testing.assert_allclose(found, expected(run)["checkpoint_actions"], atol=1e-5)


@every_kind
def test_every_kind_of_run_resumes_as_it_would_have(cli, run):
    shutil.copytree(run, "run")
    cli("train --resume --out run --steps 256")
    before, after = runs.read_curve(run), runs.read_curve(Path("run"))
    assert after[:-1] == before
    assert after[-1]["reward"] == pytest.approx(expected(run)["resumed_to_256"], rel=1e-3)


FOURTH = ROOT / "tests/data/release_4"  # by 427d0cc


def test_zips_for_our_wrappers_repeat_the_results_that_python_stored(tmp_path):
    stored = json.loads((FOURTH / "results.json").read_text())
    policies = {name: FOURTH / name if "zip" in name else "equal" for name in scores(stored)}
    noma_lab.compare(stored["env"], policies, episodes=3, out=tmp_path, **stored["scenario"])
    again = json.loads((tmp_path / "results.json").read_text())
    assert again.keys() >= stored.keys()
    for old, new in zip(stored["results"], again["results"], strict=True):
        assert new.keys() >= old.keys()
        assert scores(again)[old["policy"]] == pytest.approx(scores(stored)[old["policy"]], 1e-5)


def test_a_run_with_memory_earns_its_stored_scores_and_resumes(cli):
    run = FOURTH / "memory"
    for form in (run, run / "model.zip"):
        found = play(runs.read_config(run).task, str(form), range(3))[0]["score_bps"]
        assert found == pytest.approx(expected(run)["scores"], rel=1e-4), form
    shutil.copytree(run, "run")
    cli("train --resume --out run --steps 256")
    last = runs.read_curve(Path("run"))[-1]
    assert last["reward"] == pytest.approx(expected(run)["resumed_to_256"], rel=1e-3)


FIFTH = ROOT / "tests/data/release_5"  # by dcfb666
newest_ids = pytest.mark.parametrize("name", ["one_cell", "subbands", "pairing"])


@newest_ids
def test_a_run_on_one_cell_or_on_subbands_earns_its_stored_scores_and_resumes(cli, name):
    run = FIFTH / name
    for form in (run, run / "model.zip"):
        found = play(runs.read_config(run).task, str(form), range(3))[0]["score_bps"]
        assert found == pytest.approx(expected(run)["scores"], rel=1e-4), form
    shutil.copytree(run, "run")
    cli("train --resume --out run --steps 1024")
    last = runs.read_curve(Path("run"))[-1]
    assert last["reward"] == pytest.approx(expected(run)["resumed_to_1024"], rel=1e-2)


@newest_ids
def test_their_scenario_files_keep_every_line(cli, name):
    printed = cli("scenario --config", path := FIFTH / name / "scenario.toml")
    assert set(path.read_text().splitlines()[1:]) <= set(printed.splitlines())


def test_a_sweeps_results_come_again_from_its_command(cli):
    shutil.copytree(FIFTH / "sweep", "sweep")
    stored = json.loads((FIFTH / "sweep/results.json").read_text())
    cli(stored["command"].removeprefix("noma-gym"), "--overwrite")
    again = json.loads(Path("sweep/results.json").read_text())["settings"]
    for title, old in stored["settings"].items():
        assert again[title].keys() >= old.keys()
        for policy, episodes in scores(old).items():
            assert scores(again[title])[policy] == pytest.approx(episodes, rel=1e-6)
        assert again[title]["results"][0].keys() >= old["results"][0].keys()


SIXTH = ROOT / "tests/data/release_6"  # by 6ccf67e
both_problems = pytest.mark.parametrize("name", ["miso", "own"])


@pytest.fixture
def two_links(monkeypatch):
    monkeypatch.syspath_prepend(SIXTH)
    importlib.import_module("two_links")


@pytest.mark.parametrize("name", ["miso", "own", "harvesting"])  # the last by grpo, with no critic
def test_a_run_on_a_problem_earns_its_stored_rewards_and_resumes(cli, two_links, name):
    importlib.import_module("examples.energy_harvesting")
    run = SIXTH / name
    for form in (run, run / "model.zip"):
        found = play(runs.read_config(run).task, str(form), range(3))[0]["reward"]
        assert found == pytest.approx(expected(run)["rewards"], rel=1e-4), form
    shutil.copytree(run, "run")
    cli("train --resume --out run --steps 1024")
    before, after = runs.read_curve(run), runs.read_curve(Path("run"))
    assert after[: len(before)] == before
    assert after[-1]["reward"] == pytest.approx(expected(run)["resumed_to_1024"], rel=1e-2)


@both_problems
def test_a_problems_scenario_file_keeps_every_line(cli, two_links, name):
    printed = cli("scenario --config", path := SIXTH / f"{name}.toml")
    assert set(path.read_text().splitlines()) <= set(printed.splitlines())


@both_problems
def test_a_problems_env_spec_makes_its_envs(two_links, name):
    spec = EnvSpec.from_json((SIXTH / f"{name}_spec.json").read_text())
    for env in (gym.make(spec), gym.make_vec(spec, 1)):
        env.reset(seed=0)
        reward = env.step(np.full(env.action_space.shape, 0.5, np.float32))[1]
        assert reward == pytest.approx(json.loads((SIXTH / "spec_rewards.json").read_text())[name])


def test_a_sweep_on_a_problem_comes_again_from_its_command(cli, two_links, tmp_path):
    shutil.copytree(SIXTH / "sweep", "sweep")
    stored = json.loads((SIXTH / "sweep/results.json").read_text())
    cli(stored["command"].removeprefix("noma-gym"), "--overwrite")
    again = json.loads(Path("sweep/results.json").read_text())["settings"]
    for title, old in stored["settings"].items():
        for then, now in zip(old["results"], again[title]["results"], strict=True):
            for name, episodes in then["details"]["episodes"].items():
                np.testing.assert_allclose(now["details"]["episodes"][name], episodes, rtol=1e-3)
    assert {x.name for x in (tmp_path / "sweep").iterdir()} == {
        x.name for x in (SIXTH / "sweep").iterdir()
    }


@pytest.mark.parametrize("run", sorted(runs.PRETRAINED.iterdir()), ids=lambda run: run.name)
def test_a_shipped_agent_needs_no_migration(run):
    stored = json.loads((run / runs.CONFIG).read_text())
    assert migrated_config(stored, runs.SHIPPED) == stored
