"""Compare policies, and any algorithms that it is to train, over a grid of fields."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from noma_gym.checks import require
from noma_gym.config import parse_grid, parse_value
from noma_lab.commands.compare import add_evaluation_arguments, listed, task_and_request
from noma_lab.jobs import backends
from noma_lab.jobs.cells import Job, compute
from noma_lab.reports.folder import saved_note
from noma_lab.running import Running
from noma_lab.sweeping import Trainings, run_sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_evaluation_arguments(parser)
    parser.add_argument(
        "--grid",
        action="append",
        default=[],
        metavar="FIELD=A,B",
        help="values of a field, with pairs in brackets; repeatable",
    )
    parser.add_argument("--algos", default="none", help="to train at each point; comma-separated")
    parser.add_argument("--seeds", default="0,1,2", help="training seeds (default: 0,1,2)")
    parser.add_argument("--steps", type=int, help="for each run (default: that of train)")
    parser.add_argument("--out", type=Path, required=True, help="a folder")
    parser.add_argument("--overwrite", action="store_true", help="play everything in it anew")
    parser.add_argument("--resume", action="store_true", help="keep what is finished in it")
    parser.add_argument("--workers", type=int, default=backends.default_workers(), help="processes")
    parser.add_argument("--ray", metavar="ADDRESS", help="use this Ray cluster instead")


def run(arguments: argparse.Namespace) -> None:
    def backend(jobs: list[Job]) -> Iterator[tuple[int, Any]]:
        if arguments.ray:
            return backends.run_on_ray(compute, jobs, arguments.ray, jobs[0].modules())
        return backends.run_locally(compute, jobs, arguments.workers)

    task, request = task_and_request(arguments)
    algos = [algo for algo in listed(arguments.algos) if algo != "none"]
    if algos and not arguments.ray:
        require("agents.training", "Training", "train")
    trainings = Trainings(algos, [*map(parse_value, listed(arguments.seeds))], arguments.steps)
    running = Running(arguments.command_line, arguments.out, arguments.workers, progress=True)
    grid, overwrite, resume = parse_grid(arguments.grid), arguments.overwrite, arguments.resume
    result = run_sweep(task, request, grid, trainings, running, overwrite, resume, backend)
    print(f"{result}\n\n{saved_note(arguments.out)}")
