"""An ``.xlsx`` sheet, as the text of its cells. Needs the ``xlsx`` extra."""

import io
import re
import warnings
import zipfile
from typing import Any

from noma_gym.checks import InputError, require, unknown
from noma_gym.files.arrays import check_unpacked_size, members_of
from noma_gym.files.table import Row
from noma_gym.files.text import few

# A cell whose formula has no stored result. Only a result that is text may be empty.
_NO_RESULT = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v>%s</v>)?</c>'


def _rows(path: str, sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs write them wrongly
    rows, width = [], 0
    for values in sheet.values:
        rows.append(["" if value is None else str(value) for value in values])
        width = max(width, len(values))
        check_unpacked_size(path, 8 * width * len(rows))
    return [(*row, *[""] * (width - len(row))) for row in rows]


def sheet_rows(path: str, raw: bytes, name: str | None) -> list[Row]:
    """Of the named sheet, or else of the only one that holds numbers."""
    openpyxl = require("openpyxl", f"Reading {path}", "xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            parts = [x for x in members_of(path, raw) if x.startswith("xl/worksheets/")]
            is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
            pattern = _NO_RESULT % (b"0?" if is_stale else b"")  # some programs store 0 for none
            formulas = [x.decode() for p in parts for x in re.findall(pattern, archive.read(p))]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it cannot keep
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {x.title: _rows(path, x) for x in book.worksheets if name in (None, x.title)}
    except Exception as error:  # the XML and zip libraries raise many kinds
        raise InputError(f"{path} is a damaged workbook ({error}). Save it again.") from error
    if formulas:
        raise InputError(
            f"{path} holds a formula in {few(formulas)}, but not its result. Open it in a "
            "spreadsheet program, and save it again."
        )
    if not sheets:
        raise unknown(f"array_name in {path}:", name, book.sheetnames)
    tables = [x for x, rows in sheets.items() if re.search(r"'-?[\d.,]+'", str(rows[:200]))]
    if len(tables) > 1:
        raise InputError(
            f"{path} has numbers in the sheets {few(tables)}. Choose one with array_name. For "
            "sites or users, give pandas.read_excel(path, sheet_name=...)."
        )
    return sheets[next(iter(tables or sheets))]
