"""The versions that ``pyproject.toml`` allows are versions that work."""

import ast
import re
import subprocess
import sys

import pytest
from reference import ROOT

from noma_gym.config import read_toml

PROJECT = read_toml(str(ROOT / "pyproject.toml"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
# Ray is left out, since its tests need their own venv.
USERS_NEED = PROJECT["dependencies"] + [
    line for name in EXTRAS.keys() - {"dev", "ray"} for line in EXTRAS[name] if ">=" in line
]
# Between them, these call each library.
SUBSET = [
    "tests/agents/test_folders.py",
    "tests/agents/test_onnx.py::test_a_run_exports_for_its_own_env",
    "tests/baselines/test_dedicated_bands.py::test_centralized_is_close_to_the_best_known_rate",
    "tests/baselines/test_on_problems.py",
    "tests/noma_gym/compiled/test_lanes.py",
    "tests/noma_gym/envs/test_envs.py",
    "tests/noma_gym/files/test_file_shapes.py",
    "tests/noma_gym/problems/test_problem_envs.py",
    "tests/noma_lab/test_commands.py::test_watch_saves_a_gif",
    "tests/noma_lab/test_record.py",
]


def test_every_library_that_the_source_imports_is_declared():
    ours, imported = {"noma_gym", "baselines", "agents", "noma_lab"}, set()
    for path in (path for package in ours for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [x.name for x in node.names]
                imported |= {name.partition(".")[0] for name in names}
    declared = {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in USERS_NEED}
    only_if_there = {"IPython", "tomllib"}  # a notebook's, and Python's from 3.11 on
    assert imported - ours - sys.stdlib_module_names - only_if_there - declared == set()


@pytest.mark.heavy
def test_the_lowest_versions_work(tmp_path):
    lowest = [re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", line) for line in USERS_NEED]
    python = tmp_path / "venv/bin/python"
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    tools = ["pytest", "hypothesis", "moviepy", "sb3-contrib"]
    subprocess.run([python, "-m", "pip", "install", "--quiet", *lowest, *tools], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-deps", "-e", ROOT], check=True)
    of_old_libraries = ["-W", "ignore::DeprecationWarning", "-W", "ignore::FutureWarning"]
    subprocess.run([python, "-m", "pytest", "-q", *of_old_libraries, *SUBSET], cwd=ROOT, check=True)
