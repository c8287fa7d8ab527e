"""Play several policies on the same networks, and report them side by side."""

import argparse

from noma_gym.checks import InputError, unknown
from noma_gym.config import Scenario, Task, add_task_arguments, split_assignment, task_from
from noma_gym.envs import warn_of_idle_fields
from noma_lab import comparing
from noma_lab.evaluation import policies
from noma_lab.evaluation.rows import rows_of, usual_policies
from noma_lab.plan import Plan
from noma_lab.reports.folder import FILES, saved_note
from noma_lab.reports.saving import add_output_arguments, output_folder


def add_evaluation_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument(
        "--policies",
        help=f"comma-separated; each is {policies.HELP} (default: the env's strongest baselines)",
    )
    parser.add_argument(
        "--episodes",
        type=int,
        help=f"default: {comparing.EPISODES}, or {comparing.SLOW_EPISODES} on a shared band with "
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


def warn_of_idle_settings(arguments: argparse.Namespace, task: Task) -> None:
    """Beside a scenario file, the env itself lets a default such as fading=true pass."""
    if arguments.config and isinstance(scenario := task.scenario(), Scenario):
        warn_of_idle_fields(scenario, [split_assignment(x)[0] for x in arguments.set])


def policy_names(arguments: argparse.Namespace, task: Task) -> tuple[list[str], str]:
    given = arguments.policies
    names = usual_policies(task) if given is None else listed(given)
    if not names:
        raise InputError("--policies is empty. Name at least one, such as equal.")
    if arguments.against not in (None, *names):
        raise unknown("policy for --against:", arguments.against, names)
    return names, arguments.against or names[0]


def run(arguments: argparse.Namespace) -> None:
    task = task_from(arguments)
    warn_of_idle_settings(arguments, task)
    names, against = policy_names(arguments, task)
    seeds = comparing.seeds_for(task, arguments.seed, arguments.episodes)
    rows = rows_of(names, task)
    plans = {"": Plan(task, rows, seeds, against, arguments.reference, None, arguments.columns)}
    with output_folder(arguments, *FILES) as folder:
        outcomes = comparing.in_this_process(plans, arguments.workers, progress=True)
        result = comparing.reported(plans, outcomes, arguments.command_line, folder)
    print(f"{result}\n\n{saved_note(folder)}")
