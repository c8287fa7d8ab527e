"""The ``noma-gym`` command."""

import argparse
import shlex
import sys
from typing import Any, NoReturn

from agents import command as train
from noma_gym import __version__
from noma_gym.checks import exit_code_of
from noma_lab.commands import (
    bench,
    compare,
    export,
    inspect,
    reproduce,
    scenario,
    suite,
    sweep,
    tune,
    watch,
)

_COMMANDS: dict[str, Any] = {
    "train": train,
    "compare": compare,
    "suite": suite,
    "export": export,
    "sweep": sweep,
    "tune": tune,
    "watch": watch,
    "reproduce": reproduce,
    "bench": bench,
    "scenario": scenario,
    "inspect": inspect,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}. See {self.prog} --help.\n")


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = _Parser(prog="noma-gym", description="Learned and analytical NOMA allocation.")
    parser.add_argument("--version", action="version", version=f"noma-gym {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        about = {"help": module.__doc__, "description": module.__doc__}
        # An abbreviation that works today would break when a flag is added.
        module.add_arguments(commands.add_parser(name, allow_abbrev=False, **about))
    arguments = parser.parse_args(argv)
    arguments.command_line = shlex.join(["noma-gym", *argv])
    return exit_code_of(lambda: _COMMANDS[arguments.command].run(arguments))
