"""Play several policies on the same networks, and report them side by side."""

import argparse

from agents.storage.folders import given_or_new
from noma_gym.config import Task, add_task_arguments, split_assignment, task_from
from noma_gym.envs import warn_of_idle_fields
from noma_lab.comparing import run_comparison
from noma_lab.evaluation.rows import HELP
from noma_lab.evaluation.scoring import EPISODES, SLOW_EPISODES
from noma_lab.plan import Request
from noma_lab.reports.folder import saved_note
from noma_lab.reports.saving import add_output_arguments
from noma_lab.running import Running


def add_evaluation_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument(
        "--policies",
        type=listed,
        help=f"comma-separated; each is {HELP} (default: the env's strongest baselines)",
    )
    parser.add_argument(
        "--episodes",
        type=int,
        help=f"default: {EPISODES}, or {SLOW_EPISODES} on a shared band with "
        "dynamics and on a problem with advance",
    )
    parser.add_argument("--seed", type=int, default=0, help="episode i has seed + i (default: 0)")
    parser.add_argument(
        "--against", metavar="POLICY", help="the base of gains (default: the first of --policies)"
    )
    parser.add_argument(
        "--reference",
        metavar="POLICY",
        default="auto",
        help="the top of the headroom, or none to play none (default: our search for the env)",
    )
    parser.add_argument(
        "--columns",
        type=listed,
        help="comma-separated, for the terminal and table.tex, such as sum_rate_bps,outage",
    )


def add_workers_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, help="threads for the searches (default: the cores)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_evaluation_arguments(parser)
    add_workers_argument(parser)
    add_output_arguments(parser)


def listed(text: str) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))


def task_and_request(arguments: argparse.Namespace) -> tuple[Task, Request]:
    task = task_from(arguments)
    if arguments.config:  # beside which the env itself lets a default such as fading=true pass
        warn_of_idle_fields(task.scenario(), [split_assignment(x)[0] for x in arguments.set])
    return task, Request(**{n: x for n, x in vars(arguments).items() if n in Request._fields})


def run(arguments: argparse.Namespace) -> None:
    task, request = task_and_request(arguments)
    with given_or_new(arguments.out, "results") as folder:
        running = Running(arguments.command_line, folder, arguments.workers, progress=True)
        result = run_comparison(task, request, running, arguments.overwrite)
    print(f"{result}\n\n{saved_note(folder)}")
