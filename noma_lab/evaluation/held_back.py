"""Keeps a comparison on a file's points away from those that its models were trained on."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agents.storage import runs
from agents.storage.provenance import READING_FIELDS, TrainedOn, of_file, points_seen
from noma_gym.checks import InputError
from noma_gym.config import Task, files_note
from noma_lab.evaluation import policies
from noma_lab.evaluation.policies import Policy


def _training_of(policy: Policy) -> tuple[TrainedOn, bool]:
    """What a policy is known to have trained on, and whether that is all."""
    policy = policies.bare(policy)
    path = Path(str(policy))
    if policies.is_run(policy):
        config = runs.read_config(path)
        return config.known_training, config.trained_on is not None
    if policies.is_model(policy):
        record = policies.record_in(path)
        return record.get("trained_on") or [], record.get("trained_on") is not None
    return [], policies.is_ours(policy)


def _leaked(entries: TrainedOn, task: Task) -> int:
    """How many of the task's points were trained on."""
    scenario = task.scenario()
    seen = [point for entry in entries for point in points_seen(entry, scenario)]
    return len(np.intersect1d(seen, scenario.survey.rows(scenario.points)))


def _refusal(name: Policy, entry: dict[str, Any], task: Task) -> InputError:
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


def on_unseen_points(task: Task, names: Sequence[Policy], trains: bool = False) -> Task:
    """The task on its file's test points, if a model has held those back or is going to."""
    scenario = task.scenario()
    if scenario.survey.n_points is None:
        return task
    on_this_file = {name: of_file(_training_of(name)[0], scenario) for name in names}
    careful = [
        (name, entry)
        for name in names
        for entry in on_this_file[name]
        if entry["read_with"].get("points") == "train"
    ]
    task = task.on_points("test") if trains or careful else task
    if scenario.points in (None, "test"):
        for name, entry in careful:
            if _leaked([entry], task):
                raise _refusal(name, entry, task)
    for name in names if task.scenario().points == "test" else ():
        if _leaked(on_this_file[name], task):
            warnings.warn(
                f"{name} was trained on these test points, so its score flatters it.", stacklevel=1
            )
    return task


def points_caption(task: Task, names: Sequence[Policy]) -> str:
    """What the files hold, which points are played, and which models may have seen those."""
    scenario, sentences = task.scenario(), []
    for name in names if scenario.survey.n_points is not None else ():
        record, is_whole = _training_of(name)
        if leaked := _leaked(of_file(record, scenario), task):
            sentences.append(f"{name} was trained on {leaked:,} of these points.")
        elif not is_whole:
            sentences.append(f"Whether {name} was trained on these points is unknown.")
        elif record != of_file(record, scenario):
            sentences.append(
                f"{name} was trained on another file: whether that has these places is unknown."
            )
    note = files_note(scenario)
    if sentences:
        note = note.replace("held back from training", "held back")
    return " ".join([note, *sentences])
