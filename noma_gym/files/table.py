"""Delimited text to a grid of cells and numbers, whatever the spreadsheet's dialect."""

import csv
import fnmatch
import math
import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, unknown
from noma_gym.files.reading import Flags, Name, Notes, Refusal, Stated, few
from noma_gym.files.roles import Header, headers_of
from noma_gym.files.text import clean, decode
from noma_gym.files.workbook import UNCOMPUTED, is_workbook, sheet_cells

NEGATIVE = re.compile(r"-\.?\d|\([\d.,]+\)$|[\d.,]+-$")  # also as accountants write it
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "<na>", "?"}
ERRORS = {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}  # of a spreadsheet
_MISSING |= ERRORS
_NUMBER = re.compile(r"[+-]?(?=[.,]?\d)[\d.,' ]*(e[+-]?\d+)?")
_PLAIN = re.compile(r"-?\d+(\.\d+)?([eE][+-]?\d+)?")  # needs none of the slow work on dialects
_ZEROS = re.compile(r"(?<=\d)[.,]0+$")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Cells of a row of units. Other units are not skipped, since they would change the values.
_UNIT = re.compile(r"[\[(]?(|-+|dbm|m|deg|degrees|°|bps|bit/s)[\])]?")
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
_SAMPLE_CHARACTERS = 2**21  # enough for 200 rows of the widest table


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _NUMBER.fullmatch(_without_unit(cell)))


def is_missing(cell: str) -> bool:
    return clean(cell) in _MISSING


def _without_unit(cell: str) -> str:
    return clean(cell).removesuffix("dbm").removesuffix("°").strip()


def grouped(codes: list[Array]) -> Array:
    """A number for each mix of codes, by first appearance."""
    group = np.zeros(len(codes[0]), np.int64)
    for code in codes:
        _, first, group = np.unique(group * (code.max() + 2) + code + 1, True, True)
    return np.argsort(np.argsort(first))[group]


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: str
    delimiter: str
    header: list[str]  # empty names where the file has none
    rows: list[Row]
    reread: Callable[[], Iterator[Row]] | None = None  # if some columns were left empty
    _coded: dict[int, tuple[Array, list[str]]] = field(default_factory=dict, init=False)

    @cached_property
    def headers(self) -> list[Header]:
        return headers_of(self.header)

    def having(self, role: str) -> list[int]:
        return [place for place, header in enumerate(self.headers) if header.role == role]

    def named(self, stated: Stated, field: str) -> list[int]:
        if field == "point_columns" and stated.rows_are_points:
            return []
        return columns_named(self.path, field, getattr(stated, field) or (), self.header)

    def names(self, places: list[int]) -> tuple[Name, ...]:
        """How a flag would give these columns: by header if that is clear, or else by place."""
        names, every = [self.header[j].strip() for j in places], list(map(clean, self.header))
        is_clear = all(x and "," not in x and every.count(clean(x)) == 1 for x in names)
        return tuple(names if is_clear else places)

    def title(self, column: int) -> str:
        name = self.header[column].strip()
        return f"column {name!r}" if name else f"column {column} (from 0)"

    def whole(self, rows: Array) -> "Table":
        """Some rows, in rising order, with all of their columns."""
        chosen = [self.rows[i] for i in rows]
        if self.reread is not None:
            lines = {row.line for row in chosen}
            chosen = list(islice((row for row in self.reread() if row.line in lines), len(lines)))
        return Table(self.path, self.delimiter, self.header, chosen)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def codes(self, column: int) -> tuple[Array, list[str]]:
        """Each row's place among the ``distinct`` cells, or -1 for a gap, and those cells."""
        if column not in self._coded:
            cells = self.cells(column)
            code, names = dict.fromkeys(cells, -1), dict[str, int]()
            for cell in code:
                if cell == UNCOMPUTED:
                    self.number(self.rows[cells.index(cell)], column)
                if (name := cell if _PLAIN.fullmatch(cell) else clean(cell)) not in _MISSING:
                    code[cell] = names.setdefault(_ZEROS.sub("", name.lower()), len(names))
            self._coded[column] = np.fromiter(map(code.get, cells), np.int64), list(names)
        return self._coded[column]

    def distinct(self, column: int) -> list[str]:
        """A column's cells, cleaned so that ``41`` and ``41.0`` are one, and without its gaps."""
        return self.codes(column)[1]

    def varies(self, column: int) -> bool:
        return len(self.distinct(column)) > 1

    def filled(self, column: int) -> Array:
        return self.codes(column)[0] >= 0

    def numbers(self, column: int, blanks: Container[str] = ()) -> Array:
        """A column in which any mark is decimal. Each distinct cell is parsed once."""
        known: dict[str, float] = {}
        for row in self.rows:
            if (cell := row.cells[column]) not in known:
                is_blank = blanks and clean(cell) in blanks
                known[cell] = math.nan if is_blank else self.number(row, column, groups=False)
        return np.fromiter(map(known.get, self.cells(column)), float)

    def error(self, row: Row | None, column: int | None, problem: str, *tries: Flags) -> Refusal:
        place = [self.path, *([] if row is None else [f"line {row.line}"])]
        place += [] if column is None else [self.title(column)]
        return Refusal(f"{', '.join(place)}: {problem}", *tries)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell shows, beyond doubt, to be decimal."""
        marks = set()
        for row in self.rows[:2000]:
            for text in map(_without_unit, row.cells):
                found = re.findall(r"[.,]", text)
                sure = found and found.count(found[-1]) == 1 and not _MAYBE_GROUPED.fullmatch(text)
                if sure and _NUMBER.fullmatch(text):
                    marks.add(found[-1])
        return marks

    def _decimal_mark(self, row: Row, column: int, text: str) -> str:
        found = re.findall(r"[.,]", text)
        if not found or found.count(found[-1]) > 1:
            return "," if "." in found else "."
        mark = found[-1]
        if not _MAYBE_GROUPED.fullmatch(text) or self._decimal_marks == {mark}:
            return mark
        if len(self._decimal_marks) == 1:
            return next(iter(self._decimal_marks))
        if (mark == ",") == (self.delimiter == ";") and not self._decimal_marks:
            return mark
        raise self.error(
            row,
            column,
            f"the {mark!r} in {text!r} could mark decimals or thousands. Save the file with "
            "commas between cells, decimal points and no thousands separators.",
        )

    def number(self, row: Row, column: int, *, groups: bool = True) -> float:
        """A cell's value, or NaN where it is empty. Without ``groups``, any mark is decimal."""
        cell = row.cells[column]
        if not groups and _PLAIN.fullmatch(cell):
            return float(cell)
        text = _without_unit(cell)
        if text in _MISSING:
            return math.nan
        if text in ("-inf", "-infinity"):
            return -math.inf
        if _NUMBER.fullmatch(text):
            mark = self._decimal_mark(row, column, text) if groups else ".,"["," in text]
            whole, _, rest = text.partition(mark)
            if re.fullmatch(r"[+-]?\d{1,3}([.,' ]\d{2,3})*[.,' ]\d{3}", whole):
                whole = re.sub(r"[.,' ]", "", whole)
            try:
                return float(f"{whole}.{rest}" if rest else whole)
            except ValueError:
                pass
        if cell == UNCOMPUTED:
            problem = "the workbook holds a formula here, but not its result. Open it in a "
            raise self.error(row, column, problem + "spreadsheet program, and save it again.")
        tries = [] if re.search(r"[\d#]", cell) else [{"not_heard": (cell.strip(),)}]
        fix = " Write its sign in front." if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text) else ""
        raise self.error(row, column, f"{cell.strip()!r} is not a number.{fix}", *tries)


def _split(path: str, text: str, delimiter: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r".*\n?", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        filled = (x for x in reader if (x and x[0][:1].isalnum()) or any(map(clean, x)))
        yield from (Row(reader.line_num, cells) for cells in filled)
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it as CSV.") from error


def _evidence(rows: list[Row], delimiter: str) -> tuple[bool, int, float]:
    """Rank a delimiter: it splits the lines, leaves no other delimiter inside, makes numbers."""
    rows = rows[len(rows) // 2 :]
    cells = [cell for row in rows for cell in row.cells]
    splits = 2 * sum(len(row.cells) > 1 for row in rows) > len(rows)
    numbers = sum(map(is_number, cells))
    clean_split = not any(re.search(r"\d[;\t|]|[;\t|]-?\d", cell.strip()) for cell in cells)
    return splits and numbers > 0, clean_split and delimiter != " ", numbers / max(len(cells), 1)


def read_rows(
    notes: Notes,
    raw: bytes,
    sheet: str | None = None,
    suits: Callable[[list[Row]], bool] = lambda _: False,
) -> tuple[str, Iterator[Row]]:
    """The delimiter and the rows that are not blank, of a text file or a workbook.

    A delimiter is preferred if it ``suits`` the first rows.
    """
    if is_workbook(raw):
        rows = (Row(line, cells) for line, cells in enumerate(sheet_cells(notes, raw, sheet), 1))
        return ",", (row for row in rows if any(map(clean, row.cells)))
    text = decode(notes.path, raw)
    start = text[: text.find("\n", _SAMPLE_CHARACTERS) + 1 or None]
    first = {mark: list(islice(_split(notes.path, start, mark), 200)) for mark in ",;\t| "}
    delimiter = max(first, key=lambda x: (x != " " and suits(first[x]), _evidence(first[x], x)))
    if declared := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        delimiter = declared[1]
    return delimiter, _split(notes.path, text, delimiter)


def make_table(notes: Notes, delimiter: str, header: list[str] | None, body: list[Row]) -> Table:
    """Drop units, comments, notes and repeated headers, and check that the other rows line up."""
    path = notes.path
    rows = [row for row in body if row.cells != header and clean(row.cells[0]) not in _SUMMARIES]
    rows = [row for row in rows if not row.cells[0].lstrip().startswith("# ")]

    def is_note(row: Row) -> bool:
        texts = [cell for cell in row.cells if clean(cell)]
        wordy = len(texts) == 1 and len(texts[0].split()) > 1 and not is_number(texts[0])
        return wordy and len(row.cells) < len(rows[0].cells)

    if header and rows and all(_UNIT.fullmatch(clean(cell)) for cell in rows[0].cells):
        rows.pop(0)
    while len(rows) > 1 and is_note(rows[-1]):
        rows.pop()
    if len(rows) < len(body):
        kept = {row.line for row in rows}
        lines = few([row.line for row in body if row.line not in kept])
        notes.ignored.append(f"lines {lines}: units, comments, totals or a repeated header")
    if not rows:
        raise InputError(f"{path} has no rows of numbers. Give one row for each point.")
    width = len(rows[0].cells)
    names = list(header or [""] * width)
    while len(names) > width and not clean(names[-1]):
        names.pop()
    if len(names) == width - 1:  # a trailing delimiter, or R's unnamed row labels
        trailing = not any(clean(row.cells[-1]) for row in rows)
        labels = all(clean(row.cells[0]) == str(i) for i, row in enumerate(rows, 1))
        names = [*names, ""] if trailing else ["", *names] if labels else names
    table = Table(path, delimiter, names, rows)
    for row in rows:
        if len(row.cells) < len(names) or any(map(clean, row.cells[len(names) :])):
            problem = f"{len(row.cells)} cells, where the table has {len(names)} columns. "
            if len(row.cells) < len(names):
                raise table.error(row, None, f"{problem}Give every row one cell for each column.")
            problem += "The row is longer than the header: give every column a name there."
            if delimiter == "," and all(len(x.cells) > len(names) for x in rows):
                problem += " Or, with decimal commas, put semicolons between the cells."
            raise table.error(row, None, problem)
    return table


def _matches(path: str, field: str, wanted: Name, header: list[str]) -> list[int]:
    text, names = clean(str(wanted)).lstrip("% "), [clean(x).lstrip("% ") for x in header]
    if names.count(text) > 1:
        raise InputError(f"{path} has several columns named {wanted!r}. Give {field} by place.")
    if text in names:
        return [names.index(text)]
    if ends := re.fullmatch(r"(\d+)(?: ?- ?(\d+))?", text):
        if int(ends[1]) <= (last := int(ends[2] or ends[1])) < len(header):
            return list(range(int(ends[1]), last + 1))
    elif found := [j for j, name in enumerate(names) if fnmatch.fnmatchcase(name, text)]:
        return found
    if ends or not any(header):
        last = len(header) - 1
        raise InputError(f"{path} has no column {wanted!r}. Give {field} from 0 to {last}.")
    raise unknown(f"{field} in {path}:", wanted, [name.strip() for name in header])


def columns_named(path: str, field: str, wanted: tuple[Name, ...], header: list[str]) -> list[int]:
    """By header, or else by place from 0, by a range (0-519) or by a pattern (WAP*)."""
    found = [j for name in wanted for j in _matches(path, field, name, header)]
    return found if field == "cell_columns" else list(dict.fromkeys(found))  # slots may share one
