"""Play the five frozen tasks, and give one score that others can cite and beat."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.checks import InputError, unknown
from noma_lab.commands.compare import listed
from noma_lab.evaluation import policies
from noma_lab.evaluation.episodes import decision_time
from noma_lab.reports.saving import add_output_arguments, output_folder
from noma_lab.suite.anchors import Anchors, opponents_of, stored_anchors
from noma_lab.suite.report import publish
from noma_lab.suite.scoring import Points, points_of, total_of
from noma_lab.suite.tasks import TASKS, VERSION, SuiteTask


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policy",
        nargs="+",
        metavar="POLICY",
        help=f"{policies.HELP}. TASK=POLICY is for one task: {', '.join(TASKS)}",
    )
    add_output_arguments(parser)


def _assigned(words: list[str]) -> tuple[dict[str, str], str | None]:
    """The policies that are given to one task, and the one for all other tasks."""
    own: dict[str, str] = {}
    general = []
    for word in (word for text in words for word in listed(text)):
        task, equals, policy = word.partition("=")
        if not equals or not task.isidentifier() or Path(word).exists():
            general.append(word)
        elif task not in TASKS:
            raise unknown("task", task, TASKS)
        elif own.setdefault(task, policy) != policy:
            raise InputError(f"{task} has two policies, {own[task]} and {policy}. Give it one.")
    if len(general) > 1:
        raise InputError(
            f"The suite scores one policy, not {' and '.join(general)}. To give each task its own, "
            f"write TASK=POLICY, such as rush={general[1]}."
        )
    return own, general[0] if general else None


def _refusal(task: SuiteTask, policy: str) -> str | None:
    """Why the policy cannot play the task, if it cannot."""
    try:
        for setting in task.settings:
            policies.make_policy(policy, setting.make())
    except InputError as error:
        return str(error)
    return None


def _line_up(words: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Each task's policy, or else why the task is left out. It fails before any long work."""
    (own, general), players, left_out = _assigned(words), {}, {}
    for name, task in TASKS.items():
        policy = own.get(name, general)
        if policy is None:
            left_out[name] = "No policy was given for it."
        elif (reason := _refusal(task, policy)) is None:
            players[name] = policy
        elif name in own:
            raise InputError(f"{policy} cannot play {name}. {reason}")
        else:
            left_out[name] = reason
    if general is not None and len(own) < len(TASKS) and players.keys() == own.keys():
        raise InputError(next(iter(left_out.values())))
    if not players:
        raise InputError("POLICY is empty. Name one, such as pretrained.")
    return players, left_out


def _with_interval(points: Points | None) -> dict[str, Any]:
    found = (None, None, None) if points is None else (points.value, *points.interval())
    return dict(zip(("score", "score_low", "score_high"), found, strict=True))


def _opponents(task: SuiteTask, anchors: Anchors) -> dict[str, Any]:
    return {
        role: {"policy": policy, "score_bps": getattr(anchors, role).mean()}
        for role, policy in opponents_of(task).items()
    }


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments, "suite.json", "report.html")
    players, left_out = _line_up(arguments.policy)
    anchors, earned = stored_anchors(), []
    rows: dict[str, dict[str, Any]] = {}
    for index, (name, task) in enumerate(TASKS.items()):
        if name in left_out:
            rows[name] = {"policy": None, "left_out": left_out[name]} | _with_interval(None)
            continue
        policy = players[name]
        scores = task.scores(policy)
        earned.append(points_of(scores, anchors[name], np.random.default_rng(index)))
        times = [decision_time(x, policy, task.seeds(i)) for i, x in enumerate(task.settings)]
        rows[name] = {
            "policy": policies.label_of(policy),
            **_with_interval(earned[-1]),
            "score_bps": scores.mean(),
            "decision_s": np.median(times),
            "opponents": _opponents(task, anchors[name]),
            "episodes_bps": scores.tolist(),
        }
    total = _with_interval(None if left_out else total_of(earned))
    publish(folder, arguments.command_line, {"suite_version": VERSION, **total, "tasks": rows})
