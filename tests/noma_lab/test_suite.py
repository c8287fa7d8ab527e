import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from noma_gym import InputError
from noma_gym.files import read_json
from noma_lab.evaluation.episodes import play
from noma_lab.suite import anchors
from noma_lab.suite.scoring import on_the_scale, points_of, total_of
from noma_lab.suite.stored import ANCHORS_FORMAT, STORED, Anchors, opponents_of, stored_anchors
from noma_lab.suite.tasks import TASKS, VERSION


def result():
    return json.loads(Path("o/suite.json").read_text())


@pytest.mark.parametrize(
    ("own", "points"), [(-10, -25), (0, 0), (10, 25), (20, 50), (21, 75), (22, 100), (24, 150)]
)
def test_the_scale_is_linear_between_and_beyond_its_anchors(own, points):
    assert on_the_scale(own, 0, 20, 22) == points


def test_each_radio_has_an_equal_say():
    width = np.array([[1.0], [1000.0]]) * np.ones(4)
    opponents = Anchors(1 * width, 2 * width, 3 * width)
    only_on_the_narrow = np.array([[3.0], [1.0]]) * width
    assert points_of(only_on_the_narrow, opponents, np.random.default_rng(0)).value == 50


def test_the_totals_interval_covers_the_truth():
    rng, covered = np.random.default_rng(0), []
    for _ in range(600):
        tasks = []
        for own in (5, 21):  # 12.5 and 75 points
            luck = rng.normal(0, 10, (1, 30))
            scores, *opponents = (mean + luck + rng.normal(0, 0.5, 30) for mean in (own, 0, 20, 22))
            tasks.append(points_of(scores, Anchors(*opponents), rng))
        low, high = total_of(tasks).interval()
        covered.append(low < 43.75 < high)
    assert 0.93 < np.mean(covered) < 0.98


def test_this_version_never_changes():
    """If this fails, undo the change, or make it in a new version."""
    tasks = [
        (name, [(x.env_id, x.fields, task.seeds(i)) for i, x in enumerate(task.settings)])
        for name, task in TASKS.items()
    ]
    stored = read_json(STORED, ANCHORS_FORMAT)["tasks"]
    assert (VERSION, hashlib.sha256(repr((tasks, stored)).encode()).hexdigest()[:12]) == (
        1,
        "4bcf9ecb85b8",
    )
    for name, task in TASKS.items():
        assert {role: x["policy"] for role, x in stored[name].items()} == opponents_of(task)


@pytest.mark.parametrize("name", TASKS)
def test_a_sample_of_the_anchors_is_what_the_opponents_score(name):
    task, stored = TASKS[name], stored_anchors()[name]
    # A search over time feeds its last digits back through the queues, and processors differ there.
    in_time = task.settings[0].scenario().queued
    for setting in range(0, len(task.settings), 5):
        seeds = task.seeds(setting)[3 : 4 if in_time else 6]
        for role, policy in opponents_of(task).items():
            found = play(task.settings[setting], policy, seeds)[0]["score_bps"]
            tolerance = 1e-6 if role == "equal" else 0.15 if in_time else 2e-3
            assert found == pytest.approx(
                getattr(stored, role)[setting, 3:][: len(seeds)], tolerance
            )
    assert (np.diff([table.mean() for table in stored]) > 0).all()


def test_the_anchors_command_writes_what_the_suite_reads(tmp_path, monkeypatch):
    stored = stored_anchors()["perfect_sic"]
    monkeypatch.setattr(anchors, "TASKS", {"few": TASKS["perfect_sic"]._replace(episodes=2)})
    anchors.write_anchors(new := tmp_path / "new.json")
    np.testing.assert_allclose(stored_anchors(new)["few"], np.array(stored)[..., :2], rtol=2e-3)
    with pytest.raises(InputError, match="never change"):
        anchors.write_anchors(new)


def test_the_equal_split_scores_zero_and_a_rule_fifty(cli):
    printed = cli("suite equal reuse=wmmse --out o")
    found = result()
    assert (found["format_version"], found["suite_version"]) == (1, VERSION)
    points = [task["score"] for task in found["tasks"].values()]
    assert points == pytest.approx([0, 50, 0, 0, 0], abs=0.01)
    assert [found[f"score{end}"] for end in ("_low", "", "_high")] == pytest.approx([10] * 3, 0.01)
    assert all(task["decision_s"] > 0 for task in found["tasks"].values())
    assert "suite v1" in printed and "Playing equal on Rush" in printed
    assert "exists" in cli("suite equal --out o", fails=True)


def test_without_every_task_there_is_no_total(cli):
    Path("<i>.py").write_text(
        "import baselines\nmake = lambda env: baselines.make('proportional', env)\n"
    )
    printed = cli("suite perfect_sic=<i>:make --out o")
    assert result()["score"] is None and result()["tasks"]["rush"]["score"] is None
    assert 0 < result()["tasks"]["perfect_sic"]["score"] < 10
    assert "rush is left out" in printed and "A total needs all five" in printed
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert "left out" in page and "&lt;i&gt;:make" in page and "<i>" not in page


def test_a_policy_skips_the_tasks_that_it_cannot_play(cli):
    cli("suite max_weight@steps=1 --out o")
    tasks = result()["tasks"]
    assert [name for name, task in tasks.items() if task["policy"]] == ["live", "rush"]
    assert "needs queues" in tasks["reuse"]["left_out"] and result()["score"] is None


def test_a_result_to_share_does_not_say_where_a_failing_policy_is_kept(cli):
    Path("fails_on_reuse.py").write_text("def make(env):\n    raise KeyError('gain')\n")
    cli("suite perfect_sic=proportional reuse=fails_on_reuse:make --out o")
    assert result()["tasks"]["reuse"]["left_out"] == "KeyError: 'gain'"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pretraind", "Did you mean 'pretrained'"),
        ("rush=equal pretraind", "Did you mean 'pretrained'"),
        ("rsuh=equal", "Did you mean 'rush'"),
        ("equal,wmmse", "scores one policy"),
        ("live=equal,live=wmmse", "two policies"),
        ("equal perfect_sic=wmmse", "for perfect_sic cannot play it. wmmse"),
        (",", "POLICY is empty"),
    ],
)
def test_mistakes_are_named_before_any_work(cli, words, message):
    assert message in cli(f"suite {words} --out o", fails=True)
    assert not Path("o").exists()


@pytest.mark.heavy
def test_the_leaderboards_top_row_is_true(cli):
    cli("suite pretrained --out o")
    page = (Path(__file__).parents[2] / "docs/suite.md").read_text(encoding="utf-8")
    row = next(line for line in page.splitlines() if line.startswith("| `pretrained` |"))
    assert result()["score"] == pytest.approx(float(row.split("|")[2].split()[0]), abs=0.5)
