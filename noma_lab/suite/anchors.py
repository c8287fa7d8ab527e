"""Plays the suite's opponents again, and writes their scores to a new file.

python -m noma_lab.suite.anchors FILE
"""

import sys
from pathlib import Path
from typing import Any

from agents.storage.runs import versions
from noma_gym.checks import InputError, exit_code_of
from noma_gym.files import write_json
from noma_lab.jobs.backends import default_workers
from noma_lab.suite.stored import ANCHORS_FORMAT, opponents_of
from noma_lab.suite.tasks import TASKS, VERSION, SuiteTask


def _played(task: SuiteTask, policy: str) -> dict[str, Any]:
    players = task.players(policy, default_workers())
    scores = task.scores(players, f"{policy} on {task.title}")
    return {"policy": policy, "score_bps": scores.astype(int).tolist()}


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
