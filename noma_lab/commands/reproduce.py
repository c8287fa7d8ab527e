"""Draw every experiment of the paper's numerical section, with a CSV for each."""

import argparse
import dataclasses
import sys
from pathlib import Path

import baselines
from noma_gym.checks import InputError, check_count, require, unknown
from noma_gym.config import Task, add_task_arguments, seeds_for_testing, task_from
from noma_gym.kinds import check_allocates, is_frozen
from noma_lab.commands.compare import listed
from noma_lab.evaluation.statistics import half_width_of_mean
from noma_lab.jobs import backends
from noma_lab.jobs.backends import Failed
from noma_lab.paper import cluster_studies, network_studies
from noma_lab.paper.points import Experiment, Point, call
from noma_lab.reports.saving import add_output_arguments, output_folder, write_csv
from noma_lab.reports.table import frame_of

CSV_FORMAT = 1
_DROPS, _QUICK_DROPS = 100, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument("--drops", type=int, help=f"networks for each point (default: {_DROPS})")
    parser.add_argument("--quick", action="store_true", help=f"use {_QUICK_DROPS} drops")
    parser.add_argument("--only", metavar="NAMES", help="comma-separated experiments")
    parser.add_argument("--seed", type=int, default=0, help="drop i has seed + i (default: 0)")
    parser.add_argument("--workers", type=int, default=backends.default_workers(), help="processes")
    add_output_arguments(parser)


def _save(folder: Path, experiment: Experiment, points: list[Point]) -> None:
    from noma_lab.paper.drawing import draw
    from noma_lab.reports.plotting import save

    rows = [
        {"quantity": p.quantity, "panel": p.panel, "series": p.series, "x": p.x}
        | {"mean": p.samples.mean(), "ci95": half_width_of_mean(p.samples), "drops": len(p.samples)}
        for p in points
    ]
    write_csv(folder / f"{experiment.name}.csv", CSV_FORMAT, frame_of(rows))
    figure = draw(experiment, points)
    for kind in ("png", "pdf"):
        save(figure, folder / f"{experiment.name}.{kind}")
    print(f"Saved {folder / experiment.name}.csv, .png and .pdf.", file=sys.stderr, flush=True)


def run(arguments: argparse.Namespace) -> None:
    task, drops = task_from(arguments), _QUICK_DROPS if arguments.quick else _DROPS
    drops = drops if arguments.drops is None else arguments.drops
    check_count("--drops", drops, 10**6, least=2)
    check_count("--workers", arguments.workers, 1024)
    scenario = task.scenario()
    check_allocates(scenario, "reproduce", "use compare")
    if not is_frozen(scenario) or scenario.survey.sha256 or scenario.shared:
        raise InputError(
            "The paper's experiments vary a static, drawn network with dedicated bands. Leave out "
            "files, dynamics and spectrum."
        )
    seeds = seeds_for_testing(arguments.seed, drops)
    quiet = dataclasses.replace(task, is_checked=True)  # OMA's points get an idle sic_error from us
    every = cluster_studies.experiments(quiet, seeds) + network_studies.experiments(quiet, seeds)
    names = [experiment.name for experiment in every]
    wanted = listed(arguments.only) if arguments.only else names
    for name in set(wanted) - set(names):
        raise unknown("experiment", name, names)
    chosen = [experiment for experiment in every if experiment.name in wanted]
    with output_folder(arguments, *(f"{name}.csv" for name in wanted)) as folder:
        _reproduce(task, chosen, folder, arguments.workers)


def _reproduce(task: Task, chosen: list[Experiment], folder: Path, workers: int) -> None:
    require("matplotlib", "reproduce", "plot,centralized")
    require("clarabel", "reproduce", "plot,centralized")
    env = task.changed(n_users=4).make()
    for name in ("optimal", "subgradient"):  # compile once here, not in every worker
        baselines.make(name, env).predict(env.reset(seed=0)[0])

    owners = [experiment for experiment in chosen for _ in experiment.jobs]
    jobs, found = [job for experiment in chosen for job in experiment.jobs], {}
    for index, points in backends.run_locally(call, jobs, workers):
        if isinstance(points, Failed):
            raise ChildProcessError(f"A point of {owners[index].name} failed: {points.reason}.")
        found[index] = points
        own = [i for i, owner in enumerate(owners) if owner is owners[index]]
        if all(i in found for i in own):
            _save(folder, owners[index], [point for i in own for point in found[i]])
