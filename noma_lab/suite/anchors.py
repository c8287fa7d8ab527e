"""The opponents' score on each episode, stored so that the suite need not play them.

python -m noma_lab.suite.anchors FILE    plays them all again, and writes a new file
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.storage.runs import versions
from noma_gym.arrays import Array
from noma_gym.checks import InputError, exit_code_of
from noma_gym.files import read_json, write_json
from noma_lab.suite.tasks import TASKS, VERSION, SuiteTask

ANCHORS_FORMAT = 1
STORED = Path(__file__).with_name(f"anchors-v{VERSION}.json")


class Anchors(NamedTuple):
    """Scores in bit/s, shaped (settings, episodes)."""

    equal: Array
    rule: Array
    search: Array


def opponents_of(task: SuiteTask) -> dict[str, str]:
    return {"equal": "equal", "rule": task.rule, "search": task.search}


def stored_anchors() -> dict[str, Anchors]:
    tasks = read_json(STORED, ANCHORS_FORMAT)["tasks"]
    return {
        name: Anchors(*(np.array(own[role]["score_bps"], float) for role in Anchors._fields))
        for name, own in tasks.items()
    }


def _played(task: SuiteTask, policy: str) -> dict[str, Any]:
    return {"policy": policy, "score_bps": task.scores(policy).astype(int).tolist()}


def write_anchors(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists. Name a new file: a version's anchors never change.")
    tasks = {
        name: {role: _played(task, policy) for role, policy in opponents_of(task).items()}
        for name, task in TASKS.items()
    }
    content = {"suite_version": VERSION, "versions": versions(), "tasks": tasks}
    write_json(path, ANCHORS_FORMAT, content)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(exit_code_of(lambda: write_anchors(Path(sys.argv[1]))))
