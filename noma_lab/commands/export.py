"""Write a run or a shipped agent as ONNX, which plays without torch."""

import argparse
from pathlib import Path

from agents.storage import runs
from noma_gym.checks import InputError, require
from noma_gym.config import add_task_arguments, task_from
from noma_lab.reports.saving import check_may_write


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", help=f"a run folder, or one of {', '.join(runs.SHIPPED)}")
    add_task_arguments(parser)
    parser.add_argument(
        "--out", type=Path, default=Path("policy.onnx"), help="default: %(default)s"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> None:
    path, own_task = arguments.out, None
    if path.suffix.lower() != ".onnx" or path.is_dir():
        raise InputError(f"--out must name a file that ends in .onnx, not {path}.")
    check_may_write(path, arguments.overwrite)
    if arguments.run not in runs.SHIPPED:
        config = runs.read_config(Path(arguments.run))
        own_task = config.task if arguments.env in (None, config.env) else None
    task = task_from(arguments, own_task)
    difference = require("agents.storage.export", "Exporting", "train").export(
        arguments.run, task, path
    )
    print(f"Saved {path} for {task.env_id}. Its actions were within {difference:.0e} of torch's.")
