import ast
import dataclasses

import pytest
from reference import ROOT

import agents
import baselines
import noma_gym

ABOVE = {
    "noma_gym": {"baselines", "agents", "noma_lab", "torch", "stable_baselines3"},
    "baselines": {"agents", "noma_lab", "torch", "stable_baselines3"},
    "agents": {"noma_lab"},
}


@pytest.mark.parametrize("package", ABOVE)
def test_imports_run_one_way(package):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    assert "noma_gym" in imported and not imported & ABOVE[package]


def test_every_public_name_and_field_is_documented():
    docs = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for package in (noma_gym, baselines, agents):
        for name in package.__all__:
            assert getattr(package, name) is not None and name in docs, name
    for field in dataclasses.fields(noma_gym.Scenario):
        assert f"`{field.name}`" in docs, field.name
