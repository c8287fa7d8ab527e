"""Play several policies on the same networks, and report them side by side."""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any

from agents.storage import runs
from noma_gym.checks import InputError, unknown
from noma_gym.config import Task, add_task_arguments, seeds_for_testing, task_from
from noma_lab.evaluation import policies
from noma_lab.evaluation.episodes import evaluate
from noma_lab.evaluation.held_back import on_unseen_points, points_caption
from noma_lab.evaluation.progress import Progress
from noma_lab.evaluation.side_by_side import Entry, comparison, references
from noma_lab.reports.page import publish
from noma_lab.reports.saving import add_output_arguments, output_folder

_ALLOCATORS, _PLACERS = "equal,proportional,subgradient,optimal", "rank,isolate,search"
_EPISODES, _SLOW_EPISODES = 200, 40  # the second where optimal searches levels at every step


def add_evaluation_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument(
        "--policies",
        help=f"comma-separated; each is {policies.HELP} "
        f"(default: {_ALLOCATORS}; on Clustering, {_PLACERS})",
    )
    parser.add_argument(
        "--episodes",
        type=int,
        help=f"default: {_EPISODES}, or {_SLOW_EPISODES} on a shared band with dynamics",
    )
    parser.add_argument("--seed", type=int, default=0, help="episode i has seed + i (default: 0)")
    parser.add_argument(
        "--against", metavar="POLICY", help="the base of gains (default: the first of --policies)"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_evaluation_arguments(parser)
    add_output_arguments(parser)


def chosen_seeds(arguments: argparse.Namespace, task: Task) -> range:
    scenario, episodes = task.scenario(), arguments.episodes
    if episodes is None:
        episodes = (
            _SLOW_EPISODES if scenario.shared and scenario.dynamics != "static" else _EPISODES
        )
    return seeds_for_testing(arguments.seed, episodes)


def listed(text: str) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))


def policy_names(arguments: argparse.Namespace, task: Task) -> tuple[list[str], str]:
    default = _PLACERS if task.scenario().agent_clusters else _ALLOCATORS
    names = listed(default if arguments.policies is None else arguments.policies)
    if not names:
        raise InputError("--policies is empty. Name at least one, such as equal.")
    if arguments.against not in (None, *names):
        raise unknown("policy for --against:", arguments.against, names)
    return names, arguments.against or names[0]


def _grouped(names: list[str]) -> dict[str, list[str]]:
    """Labels and their policies. Finished runs that differ only in their seed share a label."""
    groups: dict[str, list[str]] = {}
    seen = set()
    for name in names:
        key = name
        if policies.is_run(name) and not runs.progress_note(Path(name)):
            config = runs.read_config(Path(name))
            recipe = dataclasses.replace(config, seed=0, command="", versions={})
            shared = json.dumps(dataclasses.asdict(recipe), sort_keys=True)
            key = name if (shared, config.seed) in seen else shared  # a copy is no new sample
            seen.add((shared, config.seed))
        groups.setdefault(key, []).append(name)
    return {
        policies.label_of(group[0]) + (f" (+{len(group) - 1} seeds)" if group[1:] else ""): group
        for group in groups.values()
    }


def _curves(task: Task, names: list[str]) -> list[list[dict[str, float]]]:
    if names[0] in runs.SHIPPED:
        shield = task.scenario().shield
        return [runs.read_curve(runs.pretrained_folder(task.env_id, shield, names[0]))]
    return [runs.read_curve(Path(name)) for name in names if policies.is_run(name)]


def compare(task: Task, names: list[str], seeds: range, against: str) -> dict[str, Any]:
    for name in names:  # fail before the long part
        policies.make_policy(name, task.make())
    groups, entries = _grouped(names), {}
    for label, group in (groups | {name: [name] for name in references(task)}).items():
        played = [evaluate(task, name, seeds, Progress(name)) for name in group]
        entries[label] = Entry(label, group, played, _curves(task, group))
    base = next(label for label, group in groups.items() if against in group)
    yardsticks = [entries[name] for name in references(task)]
    return comparison(
        task,
        seeds,
        [entries[label] for label in groups],
        yardsticks,
        base,
        points_caption(task, names),
    )


def run(arguments: argparse.Namespace) -> None:
    task = task_from(arguments)
    names, against = policy_names(arguments, task)
    seeds, task = chosen_seeds(arguments, task), on_unseen_points(task, names)
    folder = output_folder(arguments, "results.json", "results.csv", "report.html", "table.tex")
    result = compare(task, names, seeds, against)
    publish(folder, arguments.command_line, {"": result}, result)
