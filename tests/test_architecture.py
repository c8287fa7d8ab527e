import dataclasses

from reference import ROOT

import agents
import baselines
import noma_gym


def test_every_public_name_and_field_is_documented():
    docs = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for package in (noma_gym, baselines, agents):
        for name in package.__all__:
            assert getattr(package, name) is not None and name in docs, name
    for field in dataclasses.fields(noma_gym.Scenario):
        assert f"`{field.name}`" in docs, field.name
