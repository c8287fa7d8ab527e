"""``.xlsx`` sheets, as the text of their cells. Needs the ``xlsx`` extra."""

import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from noma_gym.checks import MAX_FILE_BYTES, InputError, require, unknown
from noma_gym.files.reading import Notes, few

UNCOMPUTED = "#UNCOMPUTED"  # stands for a formula whose result the file does not hold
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


def _holds(raw: bytes, part: str, pattern: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = (name for name in archive.namelist() if name.startswith(part))
        return any(re.search(pattern, archive.read(name)) for name in names)


def _text(value: Any, formula: Any, is_stale: bool) -> str:
    """A formula's result is empty only if it is text. Some programs store 0 in place of one."""
    if formula is not None and formula.data_type == "f":
        lacking = value.value is None and value.data_type != "str"
        if lacking or (is_stale and value.value == 0):
            return UNCOMPUTED
    return "" if value.value is None else str(value.value)


def _rows(path: str, sheet: Any, formulas: Any, is_stale: bool) -> list[list[str]]:
    """``formulas`` is the same sheet with its formulas in place of their results, if it has any."""
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # some programs write them wrongly
    rows, width = [], 0
    for cells, written in itertools.zip_longest(sheet.rows, formulas.rows if formulas else ()):
        rows.append(
            [_text(*pair, is_stale) for pair in itertools.zip_longest(cells, written or ())]
        )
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
            written = None
            if _holds(raw, "xl/worksheets/", rb"<(\w+:)?f[ >/]"):
                written = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
            is_stale = _holds(raw, "xl/workbook.xml", rb'fullCalcOnLoad="(1|true)"')
            sheets = {
                sheet.title: _rows(path, sheet, written and written[sheet.title], is_stale)
                for sheet in book.worksheets
                if name in (None, sheet.title)
            }
    except InputError:
        raise
    except Exception as error:  # the XML and zip libraries raise many kinds
        raise InputError(f"{path} is a damaged workbook ({error}). Save it again.") from error
    if not sheets:
        raise unknown(f"array_name in {path}:", name, book.sheetnames)
    filled = {title: sum(map(bool, itertools.chain(*rows))) for title, rows in sheets.items()}
    first = max(filled, key=filled.__getitem__)
    if others := [title for title in sheets if filled[title] and title != first]:
        notes.doubt(
            f"sheet {first!r} was read, and not {few(list(map(repr, others)))}. Remove the "
            "others, or for an rx_power_file set array_name."
        )
    return sheets[first]
