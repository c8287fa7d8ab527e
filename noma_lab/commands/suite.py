"""Play the five frozen tasks, and give one score that others can cite and beat."""

import argparse
from pathlib import Path

from agents.storage.folders import given_or_new
from noma_gym.checks import InputError
from noma_lab.commands.compare import add_workers_argument, listed
from noma_lab.evaluation.rows import HELP
from noma_lab.reports.saving import add_output_arguments
from noma_lab.reports.terminal import paragraph
from noma_lab.suite.playing import suite_of
from noma_lab.suite.tasks import TASKS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policy",
        nargs="+",
        metavar="POLICY",
        help=f"{HELP}. TASK=POLICY is for one task: {', '.join(TASKS)}",
    )
    add_workers_argument(parser)
    add_output_arguments(parser)


def _assigned(words: list[str]) -> tuple[dict[str, str], str | None]:
    """The policies that are given to one task, and the one for all other tasks."""
    own: dict[str, str] = {}
    general = []
    for word in (word for text in words for word in listed(text)):
        task, equals, policy = word.partition("=")
        if not equals or not task.isidentifier() or Path(word).exists():
            general.append(word)
        elif own.setdefault(task, policy) != policy:
            raise InputError(f"{task} has two policies, {own[task]} and {policy}. Give it one.")
    if len(general) > 1:
        raise InputError(
            f"The suite scores one policy, not {' and '.join(general)}. To give each task its own, "
            f"write TASK=POLICY, such as rush={general[1]}."
        )
    return own, general[0] if general else None


def run(arguments: argparse.Namespace) -> None:
    own, general = _assigned(arguments.policy)
    with given_or_new(arguments.out, "results") as folder:
        result = suite_of(
            general,
            own,
            arguments.command_line,
            workers=arguments.workers,
            out=folder,
            overwrite=arguments.overwrite,
            progress=True,
        )
    print(result, paragraph(f"Saved {folder / 'report.html'}, with suite.json."), sep="\n")
