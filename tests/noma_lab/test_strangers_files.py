"""A scenario file or a run cannot import a module by itself, and others' packages are explained."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from reference import ROOT, SMALL

import agents
from agents.storage import runs
from agents.storage.provenance import points_seen
from noma_gym import InputError, Scenario

MODULE = f"""
import gymnasium as gym

open("ran", "w").close()
gym.register("Theirs-v0", "noma_gym.envs:NomaEnv", kwargs=gym.spec("{SMALL}").kwargs)

def reward(outcome):
    return outcome.rate_bps.min()

def policy(env):
    import baselines
    return baselines.make("equal", env)
"""
QUICK = "--policies equal --reference none --episodes 1"


@pytest.fixture
def theirs(cli, monkeypatch):
    """A module in the working directory, which leaves a file when it runs."""
    Path("theirs.py").write_text(MODULE)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield Path("ran")
    sys.modules.pop("theirs", None), gym.registry.pop("Theirs-v0", None)


@pytest.mark.parametrize(
    "line",
    [
        'env = "theirs:Theirs-v0"',
        *(f'{name} = "theirs:reward"' for name in ("reward_function", "channel", "clustering")),
        'channel_process = "theirs:reward"',
        'clustering = "matching"\nmatching_weights = "theirs:reward"',
    ],
)
def test_no_command_imports_what_only_a_file_names(cli, theirs, line):
    Path("s.toml").write_text(line)
    commands = ["scenario", "compare", "train", "watch", "tune robust", "export pretrained"]
    for command in (*commands, "sweep --out sweep", "reproduce"):
        assert "--import theirs" in cli(f"{command} --config s.toml", fails=True), command
    assert not theirs.exists()
    assert "theirs:" in cli("scenario --config s.toml --import theirs") and theirs.exists()


def test_a_file_cannot_name_a_class_to_build(cli, theirs):
    Path("s.toml").write_text('_problem = "theirs:reward"')
    assert "no field" in cli("scenario --config s.toml", fails=True) and not theirs.exists()


@pytest.mark.parametrize(
    "flags",
    [
        f"--env theirs:Theirs-v0 {QUICK}",
        f"--set reward_function=theirs:reward {QUICK}",
        "--policies equal,theirs:policy --reference none --episodes 1",
    ],
)
def test_a_module_that_the_command_line_names_needs_no_flag(cli, theirs, flags):
    Path("s.toml").write_text(f'env = "{SMALL}"\nreward_function = "theirs:reward"')
    assert "ranked by your reward" in " ".join(cli(f"compare --config s.toml {flags}").split())


@pytest.mark.parametrize("key", ["env", "reward_function"])
def test_no_command_imports_what_only_a_run_names(cli, theirs, key):
    shutil.copytree(ROOT / "tests/data/release_2/mlp", "run")
    config = json.loads((path := Path("run", runs.CONFIG)).read_text())
    if key == "env":
        config["env"] = "theirs:Theirs-v0"
    else:
        config["scenario"][key] = "theirs:reward"
    path.write_text(json.dumps(config))
    further = ["train --from run --out new"] if key == "env" else []
    for command in ("export run", "train --resume --out run", *further):
        assert "--import theirs" in cli(command, fails=True), command
    with pytest.raises(InputError, match="In Python, import it first"):
        agents.train("run", resume=True)
    assert not theirs.exists()
    cli("train --resume --out run --import theirs")
    assert theirs.exists()


def test_a_module_before_an_id_that_is_known_is_not_imported(cli, theirs):
    shutil.copytree(run := ROOT / "tests/data/release_2/mlp", "run")
    Path("s.toml").write_text(f'env = "theirs:{runs.read_config(run).env}"')
    cli("scenario --config s.toml"), cli("train --resume --out run --config s.toml")
    assert not theirs.exists()


def test_a_models_record_of_its_training_points_imports_nothing(theirs):
    Path("users.csv").write_text("x,y\n" + "".join(f"{i},{i * i % 17}\n" for i in range(20)))
    entry = {"read_with": {"points": "all", "reward_function": "theirs:reward"}}
    assert len(points_seen(entry, Scenario(users_file="users.csv"))) == 20 and not theirs.exists()


def test_our_own_ids_leave_the_working_directory_off_the_path(theirs):
    gym.make("NomaHetNet-Uplink-v0")
    assert os.getcwd() not in sys.path


def last_error(code, folder, *paths):
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    return done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("own", "code"),
    [
        ("baselines.py", "import noma_lab"),
        ("baselines.py", "import agents"),
        ("agents/__init__.py", "import noma_lab"),
    ],
)
def test_a_module_that_hides_ours_is_named_and_not_run(tmp_path, own, code):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("raise SystemExit('it ran')")
    said = last_error(code, tmp_path)
    assert f"{tmp_path / own} hides noma-gym's package" in said and "rename it" in said


def test_a_package_that_was_installed_over_ours_is_named(tmp_path):
    for package in ("noma_gym", "baselines", "noma_lab"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.nb?"))
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/__init__.py").write_text("__all__ = ['Agent', 'Runner']")
    said = last_error("import noma_lab", tmp_path)
    assert "openai-agents, has replaced" in said and "Install noma-gym again" in said


@pytest.mark.parametrize("policy", ["baselines:Mine", "agents.mine:Mine"])
def test_a_users_module_that_ours_hides_is_named(cli, policy):
    Path("baselines.py").touch(), Path("agents").mkdir()
    assert "hides your" in cli(f"compare --env {SMALL} --policies {policy}", fails=True)
