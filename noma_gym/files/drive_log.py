"""Logs in which a column says which cell a power belongs to.

A long log has a row for each point and cell. Others have a row for each point, with a power and an
id for the serving cell and for each neighbour.
"""

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.files.headers import (
    axis_of,
    cell_id_kind,
    is_carrier,
    is_point_id,
    is_rank,
    is_time,
    letters,
    rank_key,
)
from noma_gym.files.position_headers import coordinate_of
from noma_gym.files.reading import Notes, Origin, Readings, Stated, few
from noma_gym.files.table import Table, clean, column_index, is_missing, is_number
from noma_gym.files.workbook import UNCOMPUTED


def _codes(cells: Iterable[Any]) -> tuple[Array, list[Any]]:
    """A number for each cell, by first appearance, and what each number stands for."""
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(cell, len(numbers)) for cell in cells]), list(numbers)


def _cleaned(table: Table, place: int) -> list[str]:
    """A column's cells, so that ``41`` and ``41.0`` are one, and a missing one is empty."""
    cells, names = table.cells(place), {}
    if UNCOMPUTED in cells:
        table.check_computed(place)
    for cell in set(cells):
        names[cell] = "" if is_missing(cell) else re.sub(r"(?<=\d)[.,]0+$", "", clean(cell))
    return [names[cell] for cell in cells]


def id_columns(table: Table, powers: list[int], stated: Stated) -> list[list[int]] | None:
    """For each column of powers, the columns that say whose they are; None if it is a station's."""
    header = table.header
    if stated.cell_columns is not None:
        named = [column_index(table.path, "cell_columns", x, header) for x in stated.cell_columns]
        if len(powers) > 1 and len(named) != len(powers):
            raise InputError(
                f"{table.path} has {len(powers)} columns of powers, and cell_columns names "
                f"{len(named)}. Give one for each of station_columns, in the same order."
            )
        return [[place] for place in named] if len(powers) > 1 else [named]

    kinds = {j: cell_id_kind(name) for j, name in enumerate(header) if j not in powers}
    found = []
    for power in powers:
        own = [
            j for j in kinds if len(powers) == 1 or rank_key(header[j]) == rank_key(header[power])
        ]
        found.append({kinds[j]: j for j in own if kinds[j] and any(_cleaned(table, j))})
        for place in (j for j in own if found[-1] and is_carrier(header[j])):
            found[-1]["carrier"] = place  # an id is only unique on one carrier
    used = [
        ids
        for ids, power in zip(found, powers, strict=True)
        if not all(map(is_missing, table.cells(power)))
    ]
    common = [kind for kind in (used or [{}])[0] if all(kind in ids for ids in used)]
    keys = [rank_key(header[power]) for power in powers]
    ranked = len(powers) > 1 and sum(is_rank(header[power]) for power in powers) > 0
    if set(common) - {"carrier"} and len(set(keys)) == len(keys):
        groups = [[ids[kind] for kind in common if kind in ids] for ids in found]
        changes = any(len(set(_cleaned(table, j)) - {""}) > 1 for group in groups for j in group)
        return groups if changes or ranked else None
    if stated.station_columns is None and (ranked or (used[1:] and all(used))):
        raise InputError(
            f"{table.path}: {few([table.title(power) for power in powers])} are ranks, not "
            "stations: the cell behind each can change from row to row. Name each one's column of "
            "cell ids with cell_columns, or if they are fixed stations, name them with "
            "station_columns."
        )
    return None


def point_coordinates(table: Table) -> tuple[list[int], bool]:
    """The columns of x and y, or of longitude and latitude, and whether they are degrees."""
    found: dict[str, int] = {}
    for place, name in enumerate(table.header):
        if not {"site", "cell", "tx", "bs", "station", "antenna"} & set(letters(name)):
            meaning = coordinate_of(name) or (axis_of(name) or [""])[0]
            found.setdefault(meaning, place)
    for pair in (("lon", "lat"), ("x", "y")):
        if set(pair) <= found.keys():
            return [found[axis] for axis in pair], pair[0] == "lon"
    return [], False


def _points(table: Table, station: Array, stated: Stated, notes: Notes) -> Array:
    """Each row's point. Rows that agree on where, or on when, are of one point."""

    def grouped(places: list[int]) -> Array:
        return _codes(zip(*(_cleaned(table, place) for place in places), strict=True))[0]

    def has_repeats(point: Array) -> bool:
        return len(np.unique(point * (station.max() + 1) + station)) < len(point)

    if stated.point_columns is not None:
        return grouped(
            [
                column_index(table.path, "point_columns", x, table.header)
                for x in stated.point_columns
            ]
        )
    ids = [j for j, name in enumerate(table.header) if is_point_id(name)]
    times = [j for j, name in enumerate(table.header) if is_time(name)]
    where = point_coordinates(table)[0]
    options = [places for places in (ids + where, where, ids + where + times, times) if places]
    if not options:
        raise InputError(
            f"{table.path} has a row for each point and cell, but no column says which point. Name "
            "one with point_columns."
        )
    tried = [(places, grouped(places)) for places in map(list, dict.fromkeys(map(tuple, options)))]
    joining = [pair for pair in tried if pair[1].max() + 1 < len(station)] or tried
    places, point = next((pair for pair in joining if not has_repeats(pair[1])), joining[0])
    for place in places:
        cells = set(_cleaned(table, place))
        if "" in cells or (place in where and not all(map(is_number, cells))):
            notes.doubts.append(
                f"{table.path}: {table.title(place)} has gaps or text, so some rows may be at the "
                "wrong point. Mend them, or set point_columns."
            )
    notes.found.append(f"points told apart by {few([table.title(place) for place in places])}")
    return point


def _natural(name: str) -> list[tuple[int, str]]:
    return [
        (int(part), "") if part.isdecimal() else (-1, part) for part in re.findall(r"\d+|\D+", name)
    ]


def read_log(
    table: Table,
    values: Array,
    powers: list[int],
    ids: list[list[int]],
    stated: Stated,
    notes: Notes,
) -> Readings:
    """``values`` (rows, powers) holds the columns ``powers``, whose cells ``ids`` name."""
    row, rank = np.nonzero(~np.isnan(values))
    columns = [[_cleaned(table, place) for place in group] for group in ids]
    code, cells = _codes(
        tuple(c[i] for c in columns[r]) for i, r in zip(row.tolist(), rank.tolist(), strict=True)
    )
    for at in (np.argmax(code == k) for k, cell in enumerate(cells) if not (cell and all(cell))):
        raise table.error(
            table.rows[row[at]],
            powers[rank[at]],
            "this power has no cell id. Fill it in, or name a complete column with cell_columns.",
        )
    varying = [part for part in zip(*cells, strict=True) if len(set(part)) > 1]
    enough = next(([part] for part in varying if len(set(part)) == len(cells)), varying)
    names = ["/".join(parts) for parts in zip(*enough, strict=True)] or [cell[0] for cell in cells]
    if len(enough) > 1:
        notes.doubts.append(
            f"{table.path}: a station was taken to be each mix of "
            f"{few([table.title(j) for j in ids[0]])}. To choose otherwise, set cell_columns."
        )
    order = sorted(range(len(names)), key=lambda k: _natural(names[k]))
    station = np.argsort(order)[code] if len(code) else code

    point_of_row = np.arange(len(table.rows))
    if len(powers) == 1 or stated.point_columns is not None:
        of_row = np.arange(len(table.rows)) + len(names)  # a row with no power repeats no station
        of_row[row] = station
        point_of_row = _points(table, of_row, stated, notes)
    first_row = np.unique(point_of_row, return_index=True)[1]
    notes.found.insert(
        0, f"a log, with cells named by {few([table.title(group[0]) for group in ids if group])}"
    )
    used = {table.title(place) for group in ids for place in group}
    notes.ignored[:] = [line for line in notes.ignored if line.rpartition(":")[0] not in used]
    return Readings(
        point_of_row[row],
        station,
        values[row, rank],
        n_points=len(first_row),
        stations=[names[k] for k in order],
        locate=lambda i: f"line {table.rows[row[i]].line}, {table.title(powers[rank[i]])}",
        locate_point=lambda p: f"line {table.rows[first_row[p]].line}",
        origin=Origin.of("lines", [row.line for row in table.rows], point_of_row),
        point_xy=coordinates_of(table, first_row),
        in_degrees=point_coordinates(table)[1],
    )


def coordinates_of(table: Table, rows: Array) -> Array | None:
    """Where the points are, if the table says so for all of them."""
    chosen = dataclasses.replace(table, rows=[table.rows[i] for i in rows])
    try:
        xy = np.transpose([chosen.numbers(place) for place in point_coordinates(table)[0]])
    except InputError:
        return None
    return xy if xy.size and np.isfinite(xy).all() and np.ptp(xy, axis=0).any() else None
