"""Where commands write, and CSV that a spreadsheet cannot mistake for formulas."""

import argparse
import csv
import io
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from noma_gym.checks import InputError
from noma_gym.files import write_text


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, help="a folder (default: a new one in results/)")
    parser.add_argument("--overwrite", action="store_true", help="replace results already there")


def check_may_write(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another --out, or pass --overwrite.")


def chosen_folder(arguments: argparse.Namespace) -> Path:
    return arguments.out or Path("results", time.strftime("%Y%m%d-%H%M%S"))


def output_folder(arguments: argparse.Namespace, *names: str) -> Path:
    return checked_folder(chosen_folder(arguments), arguments.overwrite, names)


def checked_folder(folder: Path, overwrite: bool, names: Iterable[str]) -> Path:
    """The folder to write ``names`` into, checked before any work is done."""
    for name in names:
        check_may_write(folder / name, overwrite)
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(
            f"{folder} cannot be a folder: a file is in the way. Choose another --out."
        )
    return folder


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{value}" if risky else value


def write_csv(path: Path, version: int, rows: list[dict[str, Any]]) -> None:
    buffer = io.StringIO()
    columns = [*dict.fromkeys(name for row in rows for name in row), "format_version"]
    writer = csv.DictWriter(buffer, columns, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: _as_text(v) for k, v in row.items()} | {"format_version": version})
    write_text(path, buffer.getvalue())
