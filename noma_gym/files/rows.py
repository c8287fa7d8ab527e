"""Finds a table in a text or a sheet: its separator, its header, and its rows of data."""

import csv
import io
import re
from collections import Counter
from itertools import dropwhile, groupby, islice

from noma_gym.checks import InputError
from noma_gym.files.arrays import members_of
from noma_gym.files.headers import CELL, POINT, POSITION, POWER, TIME, header_of
from noma_gym.files.table import Row, Table, is_missing, is_number
from noma_gym.files.text import clean, decode
from noma_gym.files.workbook import sheet_rows

_SAMPLE = 200  # rows
_UNIT = re.compile(r"[\[(]?(|-+|dbm|db|m|s|deg|degrees|°|bps|bit/s|(dbw|m?w|km|[km]bps))[\])]?")
_TOTAL = re.compile(r"(?i) *((grand )?totals?|sum|mean|average) *")


def _separator(text: str) -> str:
    """The mark that the most lines in a row have, or else spaces."""
    lines = islice(filter(str.strip, io.StringIO(text[: 2**21], None)), _SAMPLE)
    unquoted = [re.sub('"[^"]*"', "", line) for line in lines] or [""]
    runs = {x: max(sum(run) for _, run in groupby(x in y for y in unquoted)) for x in "\t;|,"}
    mark = max(runs, key=runs.__getitem__)
    return " " if runs[mark] < 2 and re.search(r"\d +[-\d]", unquoted[-1]) else mark


def _names(row: Row) -> set[str]:
    return {x for x in map(clean, row) if not (is_missing(x) or _UNIT.fullmatch(x))}


def _names_cells(row: Row, below: list[Row]) -> bool:
    """Whether a row with numbers is a header all the same, as a pivot's cell numbers are."""
    numbers = [clean(cell) for cell in row if is_number(cell)]
    if len({*numbers}) < len(numbers) or not all(re.fullmatch(r"\d+(\.0)?", x) for x in numbers):
        return False
    under = [(x, y) for other in below for x, y in zip(row, other, strict=False) if is_number(y)]
    has_a_name = any(not is_number(top) and not is_missing(top) for top, _ in under)
    has_a_name |= any(x.role in (POINT, POSITION, TIME) and not x.slot for x in map(header_of, row))
    is_unlike = any(re.match(r"-|0[.,]|.*e-", clean(cell)) for _, cell in under)
    return has_a_name or (is_unlike and len(numbers) > 1 and all(row[1:]))


def _header_place(rows: list[Row], width: int) -> int | None:
    """The first row that names a power and an id, or else the fullest row of names above the data.

    Any other row above the data is a title.
    """
    fullness: list[int] = []
    for at, (row, below) in enumerate(zip(rows, [*rows[1:], ()], strict=True)):
        names, roles = _names(row), {header_of(x).role for x in row if not is_number(x)}
        is_above_names = _names(below) and not any(map(is_number, below))
        if {POWER, CELL} <= roles and len(row) >= width - 1 and not is_above_names:
            return at
        is_negative = any(re.match(r"-\.?\d", name) for name in names)
        has_numbers = any(map(is_number, row)) and not row[0].startswith("# ")
        is_wide = 2 * sum(map(bool, row)) > width
        if is_wide and (is_negative or (has_numbers and not is_above_names)):
            if width not in fullness and _names_cells(row, rows[at + 1 :]):
                return at
            break
        count = len(names) if len(names) == width else sum(not is_number(x) for x in names)
        fullness.append(0 if is_negative or len(row) < width - 1 else min(count, width))
    if 2 * max(fullness, default=0) < width:
        return None
    return len(fullness) - 1 - fullness[::-1].index(max(fullness))


def _is_a_note(row: Row, width: int) -> bool:
    """A comment, or words that stand alone in a row."""
    is_alone = not any(row[1:]) and re.match(r"[^\W\d].* ", row[0]) and not is_missing(row[0])
    return bool(is_alone or (row[0].startswith(("# ", "sep=")) and len(row) != width))


def read_table(path: str, raw: bytes, sheet: str | None = None) -> Table:
    if "xl/workbook.xml" in members_of(path, raw):
        separator, rows = ",", sheet_rows(path, raw, sheet)
    else:
        text = decode(path, raw)
        separator, lines = _separator(text), io.StringIO(text, None)
        try:
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            rows = list(map(tuple, reader))  # which, unlike lists, the garbage collector skips
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error}). Save it as CSV.") from error
    kept = [i for i, row in enumerate(rows) if "".join(row).strip()]
    if not kept:
        raise InputError(f"{path} is empty. Give one row for each point.")
    top = [rows[i] for i in kept[:_SAMPLE]]
    width = Counter(map(len, top[len(top) // 2 :])).most_common(1)[0][0]
    at, names = _header_place(top, width), list[str]()
    if at is None:
        kept = [*dropwhile(lambda i: len(rows[i]) < width and not is_number(rows[i][0]), kept)]
    else:
        names = [re.sub("^[#%] ", "", name).strip() for name in top[at]]
        if separator == " " and names[0] in ("#", "%"):
            del names[0]
        kept = [i for i in kept[at + 1 :] if rows[i] != top[at]]
    if names and kept:
        below = rows[kept[0]]
        units = [_UNIT.fullmatch(clean(cell)) for cell in below]
        if all(units):
            for j, unit in enumerate(units[: len(names)]):
                names[j] += f" ({unit[2]})" if unit and unit[2] else ""
            del kept[0]
        elif len(below) > 1 and below[0].isidentifier() and not any(below[1:]):
            names[0] = rows[kept.pop(0)][0]  # pandas writes the name of a pivot's index there
    kept = [i for i in kept if not (_TOTAL.fullmatch(rows[i][0]) or _is_a_note(rows[i], width))]
    return Table.of(path, separator, names, [rows[i] for i in kept], [i + 1 for i in kept])
