"""Bytes to text, for files saved by any editor or spreadsheet."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from noma_gym.checks import MAX_FILE_BYTES, InputError

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str, most: int = MAX_FILE_BYTES) -> bytes:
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
    """Decode by byte-order mark, else as UTF-8, else as the Western Windows code page."""
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and raw.count(0) > len(raw) // 4:
        encodings = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not raw.startswith(b"PK\x03\x04"):
            text = text.replace("\ufeff", "").rstrip("\x1a")
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file. Save it as plain text (a table: as CSV).")


def clean(cell: str) -> str:
    """Fold case, width, dashes and spacing, and drop the marks that force a cell to be text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES).replace("\u200b", "")
        cell = cell.replace("\u2019", "'")
    return " ".join(cell.split()).removeprefix("=").strip("'\" ").casefold()


def words(name: str) -> list[str]:
    """Split a header such as ``txPower (dBm)`` into lower-case words."""
    return re.findall(r"[^\W_]+", clean(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)))
