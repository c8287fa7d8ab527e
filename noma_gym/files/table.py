"""A table's columns, as numbers or as ids, whatever the spreadsheet's dialect."""

import contextlib
import fnmatch
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, unknown
from noma_gym.files.arrays import check_unpacked_size
from noma_gym.files.headers import Header, header_of
from noma_gym.files.text import clean, few

Row: TypeAlias = tuple[str, ...]
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "<na>", "?"}
_NUMBER = re.compile(r"([+-]?(?=[.,]?\d)\d*[.,]?\d*(e[+-]?\d+)?|-inf(inity)?) ?(dbm|°)?")
_OTHERWISE_SPELT = re.compile(r"(0x[\da-f]+)|(\d\.\d+e\+\d\d?)|(.*\d)[.,]0+")
GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])(?:\d{2,3}\2)*\d{3})((?!\2)[.,]\d*)?")


def is_missing(cell: str) -> bool:
    return clean(cell) in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(clean(cell)) or GROUPED.fullmatch(clean(cell)))


def _factorized(values: Array) -> tuple[Array, Array]:
    """A number for each value, by first appearance, or -1 for None, and the distinct values."""
    import pandas as pd

    return pd.factorize(values)


def grouped(codes: Iterable[Array]) -> Array:
    """A number for each mix of codes, by first appearance."""
    group = np.zeros(1, np.int64)
    for code in codes:
        group = _factorized(group * (code.max() + 2) + code + 1)[0]
    return group


def _one_spelling(cell: str) -> str:
    """0x1A, 26.0 and 2.6E+01 are all 26."""
    name = clean(cell)
    found = _OTHERWISE_SPELT.fullmatch(name)
    if not found:
        return name
    if found[1]:
        return str(int(name, 16))
    return found[3] or f"{float(name):.15g}"


@dataclass(frozen=True)
class Table:
    path: str
    separator: str
    names: list[str]  # empty where the file has no header
    headers: list[Header]
    cells: Array  # (rows, columns) of text
    is_filled: list[bool]  # whether each column holds anything
    lines: Array  # each row's, from 1
    lengths: Array  # how many cells each row had, before short ones were padded
    _ids: dict[Any, tuple[Array, list[str]]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, path: str, mark: str, names: list[str], rows: list[Any], lines: list[int]
    ) -> "Table":
        if not rows:
            raise InputError(f"{path} has no rows of numbers. Give one row for each point.")
        lengths, names = np.array([len(row) for row in rows]), names or [""] * len(rows[0])
        if lengths.min() == len(names) + 1 and [x[0] for x in rows[:2]] == ["1", "2"]:
            names = ["", *names]  # R gives its column of row numbers no header
        check_unpacked_size(path, 8 * len(names) * len(rows))
        for i in np.flatnonzero(lengths != len(names)):
            if "".join(rows[i][len(names) :]).strip():
                raise InputError(
                    f"{path}, line {lines[i]}: {lengths[i]} cells, but {len(names)} columns. Name "
                    "every column. With decimal commas, put semicolons between the cells."
                )
            rows[i] = (*rows[i], *[""] * len(names))[: len(names)]
        headers, cells = [header_of(name) for name in names], np.array(rows, object)
        is_filled = [not all(map(is_missing, filter(None, column))) for column in cells.T]
        return cls(path, mark, names, headers, cells, is_filled, np.array(lines), lengths)

    def having(self, role: str) -> list[int]:
        """The columns of this role that are not empty."""
        return [j for j, x in enumerate(self.headers) if x.role == role and self.is_filled[j]]

    def title(self, column: int) -> str:
        return f"column {self.names[column] or column!r}"

    def spelt(self, columns: Iterable[int]) -> str:
        """As a setting would give them: by header if that is clear, or else by place."""
        every = [clean(name) for name in self.names]
        is_clear = [x and "," not in x and every.count(x) == 1 for x in every]
        return ",".join(self.names[j] if is_clear[j] else str(j) for j in columns)

    def listing(self) -> str:
        starts = [few([x for x in column if x][:3]) for column in self.cells[:200].T]
        lines = [f"  {j} {name!r}: {starts[j]:.70}" for j, name in enumerate(self.names)]
        return "\n".join(["Its columns are:", *lines[:60], *lines[60:][-10:]])

    def error(self, problem: str, column: int | None = None, row: Any = None) -> InputError:
        place = [self.path] if row is None else [self.path, f"line {self.lines[row]}"]
        place += [] if column is None else [self.title(column)]
        return InputError(f"{', '.join(place)}: {problem}")

    def check_no_row_is_short(self, may_end_at: Collection[int] = ()) -> None:
        needed = max((j + 1 for j, name in enumerate(self.names) if name), default=len(self.names))
        for row in np.flatnonzero((self.lengths < needed) & ~np.isin(self.lengths, [*may_end_at])):
            problem = f"{self.lengths[row]} cells, where the table has {needed} columns."
            raise self.error(f"{problem} Give every row one cell for each column.", row=row)

    def ids(self, *columns: int) -> tuple[Array, list[str]]:
        """Each cell's place among the distinct ids, or -1 for a gap, and those ids. 07 is 7."""
        if columns not in self._ids:
            codes, cells = _factorized(self.cells[:, columns].ravel())
            names = np.array([_one_spelling(cell) for cell in cells], object)
            keys = [None if name in _MISSING else name.lstrip("0") for name in names]
            same = _factorized(np.array(keys, object))[0]
            distinct, first = np.unique(same, return_index=True)
            self._ids[columns] = same[codes], names[first[distinct >= 0]].tolist()
        return self._ids[columns]

    def varies(self, column: int) -> bool:
        return len(self.ids(column)[1]) > 1

    def numbers(
        self, column: int, blanks: Collection[str] = (), fix: str = "", rows: int | None = None
    ) -> Array:
        """NaN for a gap. What is no number is refused with the ``fix``, or without one is NaN."""
        codes, cells = _factorized(self.cells[:rows, column])
        with contextlib.suppress(ValueError):
            if not blanks:  # most columns need none of the slow work on dialects
                return np.where(cells == "", "nan", cells).astype(float)[codes]
        values = np.full(len(cells), np.nan)
        for k, text in enumerate(map(clean, cells)):
            number = _NUMBER.fullmatch(text)
            if number:
                values[k] = float(number[1].replace(",", "."))
            elif fix and text not in _MISSING and text not in blanks:
                row = int(np.argmax(codes == k))
                raise self.error(f"{cells[k]!r} is not a number. {fix}", column, row)
        return values[codes]


def columns_named(path: str, field: str, wanted: Iterable[object], names: list[str]) -> list[int]:
    """By header, or else by place from 0, by a range (0-519) or by a pattern (WAP*)."""
    found, known = [], [clean(name) for name in names]
    for text in (clean(str(name)).lstrip("% ") for name in wanted):
        ends = re.fullmatch(r"(\d+)(?: ?- ?(\d+))?", text)
        if known.count(text) > 1:
            raise InputError(f"{path} has several columns named {text!r}. Give {field} by place.")
        if text in known:
            found.append(known.index(text))
        elif ends and int(ends[1]) <= int(ends[2] or ends[1]) < len(names):
            found += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
        elif ends or not any(names):
            last = len(names) - 1
            raise InputError(f"{path} has no column {text!r}. Give {field} from 0 to {last}.")
        elif fnmatch.filter(known, text):
            found += [j for j, name in enumerate(known) if fnmatch.fnmatchcase(name, text)]
        else:
            raise unknown(f"{field} in {path}:", text, names)
    return found if field == "cell_columns" else list(dict.fromkeys(found))  # slots may share one
