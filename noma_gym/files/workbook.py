"""``.xlsx`` sheets, as the text of their cells. Needs the ``xlsx`` extra."""

import io
import itertools
import warnings
import zipfile
from typing import Any

from noma_gym.checks import MAX_FILE_BYTES, InputError, require, unknown
from noma_gym.files.reading import Notes, few

_MOST_UNPACKED = 10 * MAX_FILE_BYTES


def members_of(raw: bytes) -> list[zipfile.ZipInfo]:
    """What a zip archive holds; nothing if it is none."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return archive.infolist()
    except zipfile.BadZipFile:
        return []


def check_unpacked_size(path: str, size: float) -> None:
    if size > _MOST_UNPACKED:
        raise InputError(f"{path} unpacks to over {_MOST_UNPACKED >> 20} MiB. Use fewer points.")


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK") and any(m.filename == "xl/workbook.xml" for m in members_of(raw))


def _rows(path: str, sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs write them wrongly
    rows, width = [], 0
    for values in sheet.iter_rows(values_only=True):
        rows.append(["" if value is None else str(value) for value in values])
        while rows[-1] and not rows[-1][-1]:
            rows[-1].pop()
        width = max(width, len(rows[-1]))
        check_unpacked_size(path, 8 * width * len(rows))
    return [row + [""] * (width - len(row)) for row in rows]


def sheet_cells(notes: Notes, raw: bytes, name: str | None) -> list[list[str]]:
    """The named sheet, or else the fullest."""
    openpyxl, path = require("openpyxl", f"Reading {notes.path}", "xlsx"), notes.path
    check_unpacked_size(path, sum(member.file_size for member in members_of(raw)))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it cannot keep
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            chosen = [sheet for sheet in book.worksheets if name in (None, sheet.title)]
            sheets = {sheet.title: _rows(path, sheet) for sheet in chosen}
    except InputError:
        raise
    except Exception as error:  # the XML and zip libraries raise many kinds
        raise InputError(f"{path} is a damaged workbook ({error}). Save it again.") from error
    if not sheets:
        raise unknown(f"array_name in {path}:", name, book.sheetnames)
    filled = {title: sum(map(bool, itertools.chain(*rows))) for title, rows in sheets.items()}
    first = max(filled, key=filled.__getitem__)
    if others := [title for title in sheets if filled[title] and title != first]:
        notes.doubts.append(
            f"{path}: sheet {first!r} was read, and not {few(list(map(repr, others)))}. Remove the "
            "others, or for an rx_power_file set array_name."
        )
    return sheets[first]
