"""Print the resolved scenario as a file for --config."""

import argparse

from noma_gym.config import add_task_arguments as add_arguments
from noma_gym.config import task_from

__all__ = ["add_arguments", "run"]


def run(arguments: argparse.Namespace) -> None:
    print(task_from(arguments).to_toml(), end="")
