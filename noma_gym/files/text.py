"""A file's bytes and their text, and the wording that the readers' messages share."""

import base64
import functools
import json
import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from noma_gym.arrays import Array
from noma_gym.checks import MAX_FILE_BYTES, InputError

_PLAIN_MARKS = str.maketrans(
    "\u2212\u2010\u2011\u2012\u2013\u2014\u2019", "------'", "\u200b\ufeff"
)


class InMemory(str):
    """The name of a file that is on no disk, with the bytes that it would hold."""

    raw: bytes

    @classmethod
    def of(cls, name: str, raw: bytes) -> "InMemory":
        file = cls(name)
        file.raw = raw
        return file

    @functools.cached_property
    def in_base64(self) -> str:
        return base64.b64encode(self.raw).decode()


def read_bytes(path: str, most: int = MAX_FILE_BYTES) -> bytes:
    if isinstance(path, InMemory):
        return path.raw
    try:
        if not os.path.isfile(path):
            cause = "is not a regular file" if os.path.exists(path) else "does not exist"
            raise InputError(f"{path} {cause}. Check the path.")
        if os.path.getsize(path) > most:
            raise InputError(f"{path} is over the limit of {most >> 20} MiB. Use fewer rows.")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def decode(path: str, raw: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32. In another code page, only letters beyond ASCII are lost."""
    text = raw.decode(json.detect_encoding(raw), errors="replace")
    if "\0" in text or raw.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is not a text file. Save it as plain text (a table: as CSV).")
    return text


def clean(cell: str) -> str:
    """Fold case, width, dashes and spacing, and drop the marks that force a cell to be text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_MARKS)
    return " ".join(cell.split()).removeprefix("=").strip("'\" ").casefold()


def words(name: str) -> list[str]:
    """Split a header such as ``txPower (dBm)`` into lower-case words."""
    return re.findall(r"[^\W_]+", clean(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)))


def few(names: Sequence[object] | Array, most: int = 6) -> str:
    """The first of many names, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
