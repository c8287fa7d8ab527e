"""Finds where the header ends and the data begin, in a table of powers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from noma_gym.checks import InputError
from noma_gym.files.log_columns import candidates
from noma_gym.files.reading import Notes, Refusal, Stated, count_of, few
from noma_gym.files.roles import OTHER, POINT, POSITION, TIME, is_label, position_columns
from noma_gym.files.table import NEGATIVE, Row, Table, is_missing, is_number, make_table, read_rows
from noma_gym.files.text import clean
from noma_gym.files.workbook import UNCOMPUTED

_UNIT = re.compile(r"[\[(]?(|-+|dbm|dbw|mw|w|db|m|s|deg|degrees|°)[\])]?")


def counts_up(cells: list[str]) -> bool:
    """Whether the cells run 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(clean(x) == str(i) for i, x in enumerate(cells, first)) for first in (0, 1))


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"\d+\.?\d*(e\+?\d+)?", cell)) and float(cell).is_integer()


def _heads_by_number(path: str, row: Row, below: list[Row], stated: Stated) -> bool:
    """Whether a row that holds numbers is a header all the same, as a pivot's cell numbers are."""
    cells = list(map(clean, row.cells))
    if any(is_number(cell) and not _is_whole(cell) for cell in cells):
        return False
    numbers = [cell for cell in cells if is_number(cell) and cell not in stated.markers]
    columns = list(zip(*([clean(cell) for cell in other.cells] for other in below), strict=False))
    pairs = list(zip(cells, columns, strict=False))
    if not numbers or any(map(NEGATIVE.match, cells)) or len(set(numbers)) < len(numbers):
        return False
    named = [rest for top, rest in pairs if not is_number(top) and not is_missing(top)]
    if any(any(map(is_number, rest)) for rest in named):
        return True  # a name above numbers
    if stated.station_columns:
        return {clean(str(name)) for name in stated.station_columns} <= set(cells)
    if any(is_label(cell) and cell not in rest for cell, rest in pairs if not is_number(cell)):
        return True
    under = [cell for top, rest in pairs if top in numbers for cell in rest if is_number(cell)]
    if stated.power_unit != "loss_db":  # only a loss is a positive whole number, or else an id
        return len(numbers) > 1 and not all(map(str.isdigit, under)) and all(map(bool, cells[1:]))
    in_order = numbers == sorted(numbers, key=float)
    if len(numbers) > 1 and (in_order or not all(map(str.isdigit, under))):
        raise Refusal(
            f"{path}, line {row.line}: these could be cell numbers or path losses.",
            {"station_columns": tuple(numbers)},
            {"station_columns": (f"0-{len(cells) - 1}",)},
        )
    return False


def _names_an_index(cells: list[str], above: list[str]) -> bool:
    """pandas writes the name of a pivot's index alone, under the header."""
    is_alone = not any(map(clean, cells[1:]))
    return is_alone and len(cells) == len(above) > 1 and all(map(clean, above[1:]))


def _with_units(header: list[str], cells: list[str]) -> list[str]:
    """The header with the units of a row under it, where it is one and they are not dBm."""
    units = [clean(cell).strip("[]()") for cell in cells]
    if len(units) != len(header) or not all(map(_UNIT.fullmatch, units)):
        return header
    named = zip(header, units, strict=True)
    return [f"{x} ({u})" if u in ("mw", "w", "dbw") else x for x, u in named]


def _log_header(rows: list[Row]) -> int | None:
    """The first row that names a power and its cell's id, and that fits what follows."""
    for at, row in enumerate(rows[:100]):
        below, width = [x.cells for x in rows[at + 1 : at + 4]], len(row.cells)
        fits = any(abs(len(x) - width) <= 1 for x in below)
        fits |= any(len(x) < width and any(map(NEGATIVE.match, x[1:])) for x in below[:1])
        if fits and candidates([cell for cell in row.cells if not is_number(cell)]):
            return at
    return None


def _has_log_header(rows: list[Row]) -> bool:
    return _log_header(rows) is not None


def find_log(notes: Notes, raw: bytes, stated: Stated) -> Table | None:
    """A log, with every column that has no role left empty, so that nothing in it can matter."""
    delimiter, rows = read_rows(notes, raw, stated.array_name, _has_log_header)
    first = list(islice(rows, 200))
    if (at := _log_header(first)) is None:
        return None
    names = first[at].cells[first[at].cells[0] in ("%", "#") and delimiter == " " :]
    header = [names[0].lstrip("%# "), *names[1:]]
    head, pairs, below = Table(notes.path, delimiter, header, []), candidates(names), first[at + 1]
    kept = {j for j, h in enumerate(head.headers) if h.role != OTHER or h.may_be_carrier}
    if not (head.having(POINT) or head.having(POSITION) or head.having(TIME)):
        kept |= {j for j, h in enumerate(head.headers) if h.says("time")}  # as scan_start_time
    kept |= {*pairs, *position_columns(names)[0]}
    for field in ("station_columns", "cell_columns", "point_columns"):
        kept |= {*head.named(stated, field)}
    units = [clean(cell) if j in pairs else "" for j, cell in enumerate(below.cells[: len(names)])]
    has_units = any(map(str.isalpha, "".join(units))) and all(map(_UNIT.fullmatch, units))
    header = _with_units(header, units) if has_units else header

    cut_short = []

    def padded(row: Row) -> Row:
        """Writers leave out the neighbours that they do not hear. Spaces can hide any other gap."""
        given = len(row.cells)
        if given < 2 or not any(names[given:]) or not any(map(is_number, row.cells)):
            return row
        slot = head.headers[given].slot
        if slot == head.headers[given - 1].slot or not any(slot):
            if delimiter == " ":
                return row
            cut_short.append(row.line)
        return Row(row.line, row.cells + [""] * (len(names) - given))

    def body() -> Iterator[Row]:
        for row in map(padded, chain(first[at + 1 + has_units :], rows)):
            if len(row.cells) < len(names) or any(row.cells[len(names) :]):
                yield row
            elif row.cells != names:
                cells = [""] * len(names)
                for j in kept:
                    cells[j] = row.cells[j]
                yield Row(row.line, cells)

    def reread() -> Iterator[Row]:
        return map(padded, read_rows(Notes(notes.path), raw, stated.array_name, _has_log_header)[1])

    table = make_table(notes, delimiter, header, list(body()))
    if cut_short:
        notes.doubt(f"short rows were read with their last cells empty: line {few(cut_short)}.")
    return replace(table, reread=reread)


def _is_data_without_powers(cells: list[str], data: list[str]) -> bool:
    """Whether a row just above some ``data`` names none of their numbers, and lacks a power."""
    above = [(top, cell) for top, cell in zip(cells, data, strict=False) if is_number(cell)]
    return (
        sum(map(bool, cells)) > 1
        and all(is_number(top) or is_missing(top) for top, _ in above)
        and any(is_missing(top) and NEGATIVE.match(clean(cell)) for top, cell in above)
    )


def find_table(notes: Notes, raw: bytes, stated: Stated) -> Table:
    (delimiter, every_row), path = read_rows(notes, raw, stated.array_name), notes.path
    if not (rows := list(every_row)):
        raise InputError(f"{path} is empty. Give one row of dBm values for each point.")
    widths = Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda w: (widths[w], w))

    def is_data(row: Row) -> bool:
        filled = [cell for cell in row.cells if clean(cell)]
        if filled[0].lstrip().startswith("# ") or (len(filled) > 1 and counts_up(filled)):
            return False
        if UNCOMPUTED in filled or any(NEGATIVE.match(clean(cell)) for cell in filled):
            return True
        if len(row.cells) >= width and all(is_number(c) or is_missing(c) for c in filled):
            return True
        return 2 * len(filled) > width and 2 * sum(map(is_number, filled)) > len(filled)

    first = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    data = [cell for row in rows[first : first + 1] for cell in row.cells]
    while first > 1 and _is_data_without_powers(rows[first - 1].cells, data):
        first -= 1
    # Path losses look like cell numbers, but not under a row of names.
    is_loss = stated.power_unit == "loss_db"
    is_named = first and is_loss and sum(map(bool, rows[first - 1].cells)) == width
    below = rows[first + 1 : first + 200]
    if below and not is_named and _heads_by_number(path, rows[first], below, stated):
        first += 1 + _names_an_index(rows[first + 1].cells, rows[first].cells)
    above = [row.cells for row in rows[:first] if 2 * sum(map(bool, row.cells)) >= width]
    above = [cells for cells in above if len(cells) >= width - 1 and len(cells) >= min(width, 2)]
    # The header is the last row above the data, unless that row only gives units.
    named = [cells for cells in above if not all(map(_UNIT.fullmatch, map(clean, cells)))]
    header = named[-1] if named else None
    if header:
        header = [header[0].removeprefix("# "), *header[1:]]
    if first > 1 and _names_an_index(rows[first - 1].cells, rows[first - 2].cells):
        header = [rows[first - 1].cells[0], *rows[first - 2].cells[1:]]
    header = header and _with_units(header, above[-1])
    if first > bool(header):
        lines = count_of(first - bool(header), "line")
        notes.ignored.append(f"{lines} above the data: titles or units")
    return make_table(notes, delimiter, header, rows[first:])
