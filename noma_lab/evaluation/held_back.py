"""Keeps a comparison on a file's points away from those that its models were trained on."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.storage.provenance import READING_FIELDS, TrainedOn, of_file, points_seen
from noma_gym.checks import InputError
from noma_gym.config import Task, files_note
from noma_lab.evaluation.policies import Policy


def _leaked(entries: TrainedOn, task: Task) -> int:
    """How many of the task's points were trained on."""
    scenario = task.scenario()
    seen = [point for entry in entries for point in points_seen(entry, scenario)]
    return len(np.intersect1d(seen, scenario.survey.rows(scenario.points)))


def _refusal(name: str, entry: dict[str, Any], task: Task) -> InputError:
    then, now, scenario = entry["read_with"], task.resolved(), task.scenario()
    if scenario.points is None and not _leaked([entry], task.changed(points="test")):
        fix = f"Set n_users to {len(scenario.survey.rows('test')):,} or less"
    else:
        changed = [n for n in READING_FIELDS if n != "points" and then.get(n) != now[n]]
        fix = "Read the file as it did, with " + ", ".join(f"{n}={then.get(n)}" for n in changed)
    return InputError(
        f"{name} was trained on {_leaked([entry], task):,} of the points that it would be tested "
        f"on. {fix}. Or set points=all, to test on training points knowingly."
    )


def on_unseen_points(task: Task, policies: Sequence[Policy]) -> Task:
    """The task on its file's test points, if a model has held those back or is going to."""
    if not task.has_points():
        return task
    scenario = task.scenario()
    on_this_file = {policy: of_file(policy.trained_on, scenario) for policy in policies}
    careful = [
        (policy, entry)
        for policy in policies
        for entry in on_this_file[policy]
        if entry["read_with"].get("points") == "train"
    ]
    if careful or any(policy.trains for policy in policies):
        task = task.on_points("test")
    for policy, entry in careful:
        if scenario.points in (None, "test") and _leaked([entry], task):
            raise _refusal(policy.name, entry, task)
    for policy in policies:
        if task.scenario().points == "test" and _leaked(on_this_file[policy], task):
            warnings.warn(
                f"{policy.name} was trained on these test points, so its score flatters it.",
                stacklevel=1,
            )
    return task


def points_caption(task: Task, policies: Sequence[Policy]) -> str:
    """What the files hold, which points are played, and which models may have seen those."""
    scenario, sentences = task.scenario(), []
    for policy in policies if task.has_points() else ():
        name, on_this_file = policy.name, of_file(policy.trained_on, scenario)
        if leaked := _leaked(on_this_file, task):
            sentences.append(f"{name} was trained on {leaked:,} of these points.")
        elif not policy.training_is_known:
            sentences.append(f"Whether {name} was trained on these points is unknown.")
        elif policy.trained_on != on_this_file:
            sentences.append(
                f"{name} was trained on another file: whether that has these places is unknown."
            )
    note = files_note(scenario)
    if sentences:
        note = note.replace("held back from training", "held back")
    return " ".join([note, *sentences])
