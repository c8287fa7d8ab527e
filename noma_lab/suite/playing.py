"""Plays the five frozen tasks, and gives one score that others can cite and beat."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.checks import InputError, unknown
from noma_lab.evaluation.rows import label_of, seeds_of
from noma_lab.jobs.backends import checked_workers
from noma_lab.reports.result import Result, printed_on_failure
from noma_lab.reports.saving import reserved
from noma_lab.reports.table import frame_of
from noma_lab.suite import report
from noma_lab.suite.scoring import Points, points_of, total_of
from noma_lab.suite.stored import opponents_of, stored_anchors
from noma_lab.suite.tasks import TASKS, VERSION, SuiteTask

_FROZEN = "the suite's tasks are frozen. Use compare."
_STOPPED = InputError("The suite was interrupted.")


class _Entrant:
    """What plays one task: a policy, or the runs that differ only in their training seed."""

    def __init__(self, given: Any) -> None:
        self._label = None
        if isinstance(given, Mapping):
            if len(given) != 1:
                raise InputError(
                    f"The suite scores one policy, not {len(given)}. Call it once for each, or "
                    "give a task its own, as in suite(policy, rush=other)."
                )
            ((self._label, given),) = given.items()
        self.given = seeds_of(given)
        for policy in self.given:
            if isinstance(policy, str) and policy.rpartition(":")[2] in gym.registry:
                raise InputError(f"{policy} is an id, and {_FROZEN}")

    def load(self, task: SuiteTask, workers: int) -> None:
        self.players = [task.players(policy, workers, self._label) for policy in self.given]
        policies = [first.policy for first, *_ in self.players]
        for policy in policies:
            if policy.fields:
                raise InputError(f"{policy.name} has scenario fields of its own, and {_FROZEN}")
        self.label = label_of(policies) if self._label is None else str(self._label)
        if stuck := sum(policy.never_improved for policy in policies):
            some = f"{stuck} of {len(policies)} runs " if len(policies) > 1 else ""
            self.label += f" ({some}never improved)"


def _reason(error: Exception) -> str:
    """Without the path that ``backends.reason_of`` adds: a suite's files are made to be shared."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _with_interval(points: Points | None) -> dict[str, Any]:
    found = (None, None, None) if points is None else (points.value, *points.interval())
    return dict(zip(("score", "score_low", "score_high"), found, strict=True))


def _load(entrants: dict[str, _Entrant], own: set[str], workers: int) -> dict[str, Exception]:
    """Returns why some tasks have no players. It fails before any long work."""
    failures = {}
    for name, entrant in entrants.items():
        try:
            entrant.load(TASKS[name], workers)
        except Exception as error:  # a user's code may raise anything
            if name in own and isinstance(error, InputError):
                raise InputError(f"The policy for {name} cannot play it. {error}") from error
            failures[name] = error
    general = [name for name in entrants if name not in own]
    if general and failures.keys() >= {*general}:
        raise failures[general[0]]
    return failures


def _row(name: str, entrant: _Entrant, progress: bool) -> tuple[Points, Any]:
    task, anchors, label, runs = TASKS[name], stored_anchors()[name], entrant.label, entrant.players
    scores = np.array([task.scores(run, f"{label} on {task.title}" * progress) for run in runs])
    points = points_of(scores, anchors, np.random.default_rng(list(TASKS).index(name)))
    times = [player.decision_time(task.seeds(i)) for i, player in enumerate(runs[0])]
    return points, {
        "policy": label,
        "runs": len(runs),
        **_with_interval(points),
        "score_bps": scores.mean(),
        "notes": [*dict.fromkeys(x for run in runs for player in run for x in player.caveats())],
        "decision_s": np.median(times),
        "opponents": {
            role: {"policy": policy, "score_bps": getattr(anchors, role).mean()}
            for role, policy in opponents_of(task).items()
        },
        "episodes_bps": scores.mean(axis=0).tolist(),
    }


def suite_of(
    general: Any,
    own: dict[str, Any],
    command: str,
    *,
    workers: int | None,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    progress: bool,
) -> Result:
    """``suite``. The files record the ``command``."""
    for name in own.keys() - TASKS.keys():
        raise unknown("task", name, TASKS)
    given = {name: own.get(name, general) for name in TASKS}
    entrants = {name: _Entrant(policy) for name, policy in given.items() if policy is not None}
    if not entrants:
        raise InputError("POLICY is empty. Name one, such as pretrained.")
    if len({len(entrant.given) for entrant in entrants.values()} - {1}) > 1:
        raise InputError("The tasks' lists differ in length. Give each the same training seeds.")
    with reserved(out, overwrite, report.FILES):
        failures = _load(entrants, set(own), checked_workers(workers))
        playing = [name for name in entrants if name not in failures]
        earned, rows, stop = {}, {}, None
        for name in playing:
            try:
                earned[name], rows[name] = _row(name, entrants[name], progress)
            except KeyboardInterrupt as interrupt:
                stop = interrupt
                failures |= dict.fromkeys({*playing} - rows.keys() - failures.keys(), _STOPPED)
                break
            except Exception as error:
                failures[name] = error
        if not earned:
            raise stop or next(iter(failures.values()))
        for name in TASKS.keys() - rows.keys():
            why = _reason(failures[name]) if name in failures else "No policy was given for it."
            rows[name] = {"policy": None, "left_out": why} | _with_interval(None)
        total = _with_interval(total_of([*earned.values()]) if len(earned) == len(TASKS) else None)
        result = {"suite_version": VERSION, **total, "tasks": {name: rows[name] for name in TASKS}}
        table = Result._of(
            partial(report.as_text, result), report.as_html(result), frame_of(report.flat(result))
        )
        with printed_on_failure(table):
            if out is not None:
                report.save(Path(out), command, result)
            if stop is not None:
                raise stop
    return table


def suite(
    policy: Any = None,
    *,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **tasks: Any,
) -> Result:
    """Play the five frozen tasks, as ``noma-gym suite`` does.

    A task on which the policy fails is left out, with the reason. There is then no total.

    Args:
        policy: For every task that has none of its own. It is anything that ``compare`` takes as a
            policy, or a list of such that differ only in their training seed. ``{"Ours": policy}``
            gives it a label.
        workers: The threads that our searches use; by default one for each core, up to 8.
        out: A folder for ``suite.json`` and the report. Without it nothing is written.
        overwrite: Whether to replace results that are already there.
        progress: Whether to say on stderr how far it has come.
        **tasks: The same for one task: ``perfect_sic``, ``reuse``, ``radios``, ``live`` or
            ``rush``.

    Returns:
        The table.
    """
    if isinstance(policy, Mapping) and policy.keys() <= TASKS.keys():
        policy, tasks = None, {**policy, **tasks}
    return suite_of(
        policy,
        tasks,
        "noma_lab.suite(...)",
        workers=workers,
        out=out,
        overwrite=overwrite,
        progress=progress,
    )
