"""Decides which of a table's columns hold powers, from their names and their values."""

import contextlib
import itertools
from typing import NamedTuple

import numpy as np

from noma_gym.checks import MIN_RX_DBM, InputError
from noma_gym.files.headers import (
    axis_of,
    cell_id_kind,
    is_coordinate,
    is_free_text,
    is_label,
    is_only_other_quantity,
    is_other_quantity,
    is_quality,
    is_summary,
    letters,
    measure_of,
    rank_key,
    unit_of,
)
from noma_gym.files.power_header import NEGATIVE, counts_up
from noma_gym.files.reading import Notes, Stated
from noma_gym.files.table import Row, Table, clean, column_index, is_missing, is_number
from noma_gym.files.units import LOUDEST_DBM, is_marker, to_dbm
from noma_gym.files.workbook import UNCOMPUTED

# A station is heard above this at few points. Most other negative numbers in a log, such as RSRQ,
# SINR or a temperature, lie above it.
_TYPICAL_DBM = -25.0
_SAMPLE = 2000  # cells that show what a column holds


class _Column(NamedTuple):
    place: int
    name: str
    unit: str
    empty: bool
    marked: bool  # it holds a word or a number for "not heard"
    numeric: bool
    like_powers: bool
    negative: bool
    row_numbers: bool


def _look(table: Table, place: int, stated: Stated) -> _Column:
    cells, name = table.cells(place), table.header[place]
    distinct, marker = (
        dict.fromkeys(cells),
        clean(f"{stated.not_heard}") if stated.not_heard is not None else "",
    )
    filled = list(
        itertools.islice((c for c in distinct if not is_missing(c) and clean(c) != marker), _SAMPLE)
    )
    numeric = [
        cell
        for cell in filled
        if is_number(cell)
        or NEGATIVE.match(clean(cell))
        or "inf" in clean(cell)[:4]
        or cell == UNCOMPUTED
    ]
    values = []
    for cell in numeric:
        with contextlib.suppress(InputError):
            values.append(table.number(Row(0, [cell] * (place + 1)), place, groups=False))
    heard = np.array(values)[~is_marker(np.array(values), stated.not_heard)]
    unit = stated.power_unit or unit_of(name) or "dbm"
    if unit in ("w", "mw") and not stated.power_unit and len(heard) and np.median(heard) < 0:
        unit = "dbm"  # as for sector_w
    dbm = to_dbm(heard, unit, stated.small_power_dbm, 1.0)
    dbm = dbm[dbm > MIN_RX_DBM]
    plausible = dbm[(dbm <= LOUDEST_DBM) & (dbm != 0)]  # the rest may be markers
    unparsed = len(values) < len(numeric)  # such as (50): reading it will name the cell
    unnamed_first = place == 0 and not clean(name) and any(table.header)
    return _Column(
        place,
        name,
        unit,
        empty=not filled or (len(values) == len(filled) and not len(dbm)),
        marked=any(map(clean, itertools.islice(distinct, _SAMPLE))),
        numeric=bool(values)
        or UNCOMPUTED in numeric
        or any(NEGATIVE.match(clean(cell)) for cell in numeric),
        like_powers=bool(np.median(plausible) <= _TYPICAL_DBM) if len(plausible) else unparsed,
        negative=bool((dbm < 0).any()) or unparsed,
        row_numbers=counts_up(cells)
        or (unnamed_first and all(clean(c).isdigit() for c in distinct)),
    )


def _reason_to_ignore(column: _Column, columns: list[_Column]) -> str | None:
    name = column.name
    if is_label(name) or is_coordinate(name):
        return "a label, a time or a coordinate"
    if is_quality(name):
        return "a signal quality, not a power"
    if column.empty:
        return "empty" if not clean(name) or is_free_text(name) or is_other_quantity(name) else None
    if not column.numeric or column.row_numbers:
        return "row numbers" if column.numeric else "text"
    # An id or a speed is never like a power in dBm, but can well be like a path loss.
    beside_its_power = any(
        rank_key(other.name) == rank_key(name) for other in columns if other is not column
    )
    sure = is_only_other_quantity(name) or (cell_id_kind(name) and beside_its_power)
    if is_other_quantity(name) and (not column.like_powers or (sure and column.unit != "dbm")):
        return "another quantity than power"
    if axis := axis_of(name):
        group = [other for other in columns if (axis_of(other.name) or (0, 0))[1] == axis[1]]
        if not all(other.like_powers or other.empty for other in group):
            return "a coordinate"
    return None


def _belongs_with(column: _Column, heard: list[_Column]) -> bool:
    """Whether an empty column is a station that nobody hears."""
    between = any(c.place < column.place for c in heard) and any(
        c.place > column.place for c in heard
    )
    stem = [word for word in letters(column.name) if not word.isdigit()][:1]
    alike = any(stem == [word for word in letters(c.name) if not word.isdigit()][:1] for c in heard)
    return column.marked or between or alike or (len(clean(column.name)) == 1)


def _refuse_the_unclear(table: Table, kept: list[_Column]) -> None:
    if not any(column.like_powers for column in kept):
        return  # the checks on the unit will say what is wrong
    for column in kept:
        axis = axis_of(column.name)
        group = [other for other in kept if axis and (axis_of(other.name) or (0, 0))[1] == axis[1]]
        if 1 < len(group) < len(kept) and not measure_of(column.name):
            problem = "it could be a coordinate or a station"
        elif column.negative and not column.like_powers and not measure_of(column.name):
            problem = (
                f"its values are mostly above {_TYPICAL_DBM:g} dBm, unlike the other stations'"
            )
        else:
            continue
        raise table.error(None, column.place, f"{problem}. Name the stations with station_columns.")


def power_columns(table: Table, stated: Stated, notes: Notes) -> list[int]:
    """The columns of powers. Every other is noted, with the reason."""
    if stated.station_columns is not None:
        places = [
            column_index(table.path, "station_columns", x, table.header)
            for x in stated.station_columns
        ]
        others = [j for j in range(len(table.header)) if j not in places]
        notes.ignored += [f"{table.title(j)}: not in station_columns" for j in others]
        return places

    def ignore(column: _Column, reason: str, guess: bool = False) -> None:
        kept.remove(column)
        notes.ignored.append(f"{table.title(column.place)}: {reason}")
        if guess:
            notes.doubts.append(
                f"{table.path}: {table.title(column.place)} was not read as a station, as it is "
                f"{reason}. To be sure, name the stations with station_columns."
            )

    named = {
        column_index(table.path, field, name, table.header)
        for field in ("cell_columns", "point_columns")
        for name in getattr(stated, field) or ()
    }
    columns = [_look(table, j, stated) for j in range(len(table.header)) if j not in named]
    kept = list(columns)
    for column in columns:
        if reason := _reason_to_ignore(column, columns):
            ignore(column, reason)
    heard = [column for column in kept if column.like_powers and not is_summary(column.name)]
    has_rsrp = any("rsrp" in measure_of(column.name) for column in heard)
    in_dbm = any(column.unit == "dbm" for column in heard)
    for column in list(kept) if heard else []:
        if column.empty:
            if column.name != stated.macro_column and not _belongs_with(column, heard):
                ignore(column, "empty", guess=True)
        elif is_summary(column.name) or (has_rsrp and "rssi" in measure_of(column.name)):
            ignore(column, "a total or a summary", guess=True)
        elif in_dbm and unit_of(column.name) in ("loss_db", "gain_db") and not stated.power_unit:
            ignore(column, "a path loss or gain beside powers", guess=True)
        elif not column.negative and len(set(table.cells(column.place))) > 1:
            ignore(column, "never in the range of a received power", guess=True)
    _refuse_the_unclear(table, kept)
    if kept and all(column.negative and not column.like_powers for column in kept):
        notes.doubts.append(
            f"{table.path}: the powers are mostly above {_TYPICAL_DBM:g} dBm, which is very loud. "
            "Check station_columns and power_unit."
        )
    return [column.place for column in kept]
