"""The opponents' score on each episode, stored so that the suite need not play them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.files import read_json
from noma_lab.suite.tasks import VERSION, SuiteTask

ANCHORS_FORMAT = 1
STORED = Path(__file__).with_name(f"anchors-v{VERSION}.json")


class Anchors(NamedTuple):
    """Scores in bit/s, shaped (settings, episodes)."""

    equal: Array
    rule: Array
    search: Array


def opponents_of(task: SuiteTask) -> dict[str, str]:
    return {"equal": "equal", "rule": task.rule, "search": task.search}


def stored_anchors(path: Path = STORED) -> dict[str, Anchors]:
    tasks = read_json(path, ANCHORS_FORMAT)["tasks"]
    return {
        name: Anchors(*(np.array(own[role]["score_bps"], float) for role in Anchors._fields))
        for name, own in tasks.items()
    }
