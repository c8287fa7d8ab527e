"""Keeps a comparison on a file's points away from those that its models were trained on."""

import warnings
from collections.abc import Sequence

import numpy as np

from agents.storage.provenance import READING_FIELDS, TrainedOn, of_file, points_seen
from noma_gym.checks import InputError
from noma_gym.config import Task, files_note, has_points, points_of, rows_played
from noma_lab.evaluation.policies import Policy


def _leaked(record: TrainedOn, task: Task) -> int | None:
    """How many of the task's points were trained on; None if that is unknown."""
    scenario, seen = task.scenario(), list[int]()
    for entry in of_file(record, scenario):
        points = points_seen(entry, scenario)
        if points is None:
            return None
        seen += points.tolist()
    return len(np.intersect1d(seen, rows_played(scenario)))


def check_unseen(task: Task, policies: Sequence[Policy]) -> None:
    """A model that held points back may not be tested on its own. Any other gets a warning."""
    if not has_points(task.scenario()) or points_of(task.scenario())[0] in ("all", "train"):
        return
    for policy in policies:
        for entry in policy.trained_on:
            then, now = entry["read_with"], task.resolved()
            if then.get("points") == "train" and (leaked := _leaked([entry], task)):
                changed = [x for x in READING_FIELDS if x != "points" and then.get(x) != now[x]]
                fields = ", ".join(f"{name}={then.get(name)}" for name in changed) or "n_users"
                raise InputError(
                    f"{policy.name} was trained on {leaked:,} of the points that it would be "
                    f"tested on. Set {fields}, as in its training. Or set points=all, to test on "
                    "training points knowingly."
                )
        if points_of(task.scenario())[1] == "test" and _leaked(policy.trained_on, task):
            warnings.warn(
                f"{policy.name} was trained on these test points, so its score flatters it.",
                stacklevel=1,
            )


def points_caption(task: Task, policies: Sequence[Policy]) -> str:
    """What the files hold, which points are played, and which models may have seen those."""
    scenario, sentences = task.scenario(), []
    for policy in policies if has_points(scenario) else ():
        name, leaked = policy.name, _leaked(policy.trained_on, task)
        if leaked:
            sentences.append(f"{name} was trained on {leaked:,} of these points.")
        elif leaked is None or not policy.training_is_known:
            sentences.append(f"Whether {name} was trained on these points is unknown.")
        elif policy.trained_on != of_file(policy.trained_on, scenario):
            sentences.append(
                f"{name} was trained on another file: whether that has these places is unknown."
            )
    note = files_note(scenario)
    if sentences:
        note = note.replace("held back from training", "held back")
    return " ".join([note, *sentences])
