"""Train and compare over a grid of fields, algorithms and seeds."""

import argparse
import re
from pathlib import Path

from agents.storage import runs
from agents.storage.folders import has_files, locked
from noma_gym.checks import InputError, check_count, require, unknown
from noma_gym.config import MAX_SEED, Task, parse_field, parse_value, split_assignment, task_from
from noma_lab.commands.compare import (
    add_evaluation_arguments,
    listed,
    policy_names,
    warn_of_idle_settings,
)
from noma_lab.comparing import reported, seeds_for
from noma_lab.evaluation.policies import Policy, label_of
from noma_lab.jobs import backends
from noma_lab.jobs.in_cells import Trainings, in_cells
from noma_lab.plan import Plan
from noma_lab.reports.folder import saved_note
from noma_lab.sweeping import Grid, plans_over


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_evaluation_arguments(parser)
    parser.add_argument(
        "--grid",
        action="append",
        default=[],
        metavar="FIELD=A,B",
        help="values of a field, with pairs in brackets; repeatable",
    )
    parser.add_argument("--algos", default="ppo", help="comma-separated, or none (default: ppo)")
    parser.add_argument("--seeds", default="0,1,2", help="training seeds (default: 0,1,2)")
    parser.add_argument("--steps", type=int, default=runs.DEFAULT_STEPS, help="for each run")
    parser.add_argument("--out", type=Path, required=True, help="run again here to continue")
    parser.add_argument("--workers", type=int, default=backends.default_workers(), help="processes")
    parser.add_argument("--ray", metavar="ADDRESS", help="use this Ray cluster instead")


def _grid(assignments: list[str]) -> Grid:
    grid: Grid = {}
    for name, values in map(split_assignment, assignments):
        texts = map(str.strip, re.split(r",(?![^\[(]*[\])])", values))
        grid.setdefault(name, {}).update({text: parse_field(name, text) for text in texts})
    return grid


def _trainings(arguments: argparse.Namespace) -> Trainings:
    algos = [algo for algo in listed(arguments.algos) if algo != "none"]
    seeds = [parse_value(seed) for seed in listed(arguments.seeds)] or [None]
    for algo in algos:
        if algo not in runs.ALGORITHMS:
            raise unknown("algorithm", algo, runs.ALGORITHMS)
        if not arguments.ray:
            require("agents.training", "Training", "train")
    for seed in seeds:
        check_count("Each of --seeds", seed, MAX_SEED, least=0)
    check_count("--steps", arguments.steps, 10**12, least=0)
    return {algo: [{"seed": seed, "steps": arguments.steps} for seed in seeds] for algo in algos}


def run(arguments: argparse.Namespace) -> None:
    root, base, trainings = arguments.out, task_from(arguments), _trainings(arguments)
    warn_of_idle_settings(arguments, base)
    seeds = seeds_for(base, arguments.seed, arguments.episodes)
    check_count("--workers", arguments.workers, 1024)

    def plan_for(task: Task) -> Plan:
        names, against = policy_names(arguments, task)
        rows: dict[str, list[Policy]] = {label_of(name): [name] for name in names}
        rows |= {algo: [] for algo in trainings}
        return Plan(task, rows, seeds, against, arguments.reference, None, arguments.columns)

    with locked(root):
        if has_files(root) and not (root / "cells").is_dir():
            raise InputError(f"{root} holds other files than a sweep's. Choose another --out.")
        plans = plans_over(base, _grid(arguments.grid), plan_for)
        outcomes = in_cells(plans, trainings, root, arguments.workers, arguments.ray)
        result = reported(plans, outcomes, arguments.command_line, root)
    print(f"{result}\n\n{saved_note(root)}")
