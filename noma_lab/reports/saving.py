"""Where commands write, and CSV that a spreadsheet cannot mistake for formulas."""

import argparse
import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from agents.storage.folders import check_writable, given_or_new, locked
from noma_gym.checks import InputError
from noma_gym.files import write_text


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, help="a folder (default: a new one in results/)")
    parser.add_argument("--overwrite", action="store_true", help="replace results already there")


def check_may_write(path: Path, overwrite: bool, flag: str = "--out") -> None:
    check_writable(path.parent)
    if path.is_dir():
        raise InputError(f"Cannot write {path}: a folder is in the way. Choose another {flag}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another {flag}, or pass --overwrite.")


@contextlib.contextmanager
def reserved(
    out: str | os.PathLike[str] | None, overwrite: bool, names: Iterable[str]
) -> Iterator[None]:
    """Checks before any work that ``names`` may be written in ``out``, and keeps others out."""
    if out is None:
        yield
        return
    with locked(Path(out)):
        for name in names:
            check_may_write(Path(out, name), overwrite)
        yield


@contextlib.contextmanager
def output_folder(arguments: argparse.Namespace, *names: str) -> Iterator[Path]:
    with (
        given_or_new(arguments.out, "results") as folder,
        reserved(folder, arguments.overwrite, names),
    ):
        yield folder


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{value}" if risky else value


def write_csv(path: Path, version: int, frame: Any) -> None:
    safe = frame.map(_as_text).rename(columns=_as_text).assign(format_version=version)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))
