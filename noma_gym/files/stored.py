"""Atomic writes, and JSON files that carry a format version."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from noma_gym.checks import MAX_MEMORY_BYTES, InputError
from noma_gym.files.text import read_bytes

# Each value ends its line, and a text would end in a quote.
_NOT_FINITE = re.compile(r"(Infinity|NaN)(?=,?\n)")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` only if the block succeeds."""
    draft = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:  # which would name the draft, or on a full disk nothing
        raise OSError(error.errno, f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, version: int, content: dict[str, Any]) -> None:
    """JSON has no word for infinity, but reads a number beyond all floats as that."""
    text = json.dumps({"format_version": version, **content}, indent=1)
    text = _NOT_FINITE.sub(lambda found: "null" if found[0] == "NaN" else "1e999", text)
    write_text(path, text + "\n")


def check_version(path: object, found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{path} has no valid format_version. Was it written by noma-gym?")
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, and this noma-gym reads up to {newest}. "
            "Upgrade noma-gym."
        )


def read_json(path: Path, newest: int) -> dict[str, Any]:
    try:
        content = json.loads(read_bytes(str(path), MAX_MEMORY_BYTES))
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from error
    version = content.pop("format_version", None) if isinstance(content, dict) else None
    check_version(path, version, newest)
    return content
