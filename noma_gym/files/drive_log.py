"""Logs, in which a column says which cell a power belongs to.

A long log has a row for each point and cell. Others have a row for each point, with a power and an
id for the serving cell and for each neighbour.
"""

import re

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.files.log_columns import NO_ID, Pairs, ids_of
from noma_gym.files.reading import Notes, Origin, Readings, Stated, count_of, few
from noma_gym.files.roles import CARRIERS, CELL, POINT, POSITION, TIME, header_of, position_columns
from noma_gym.files.table import Table, columns_named


def _grouped(codes: list[Array]) -> Array:
    """A number for each mix of codes, by first appearance."""
    group = np.zeros(len(codes[0]), np.int64)
    for code in codes:
        _, first, group = np.unique(group * (code.max() + 2) + code + 1, True, True)
    return np.argsort(np.argsort(first))[group]


def _divides(code: Array, group: Array) -> bool:
    """Whether some group holds two different codes, not counting gaps."""
    code, group = code[code >= 0], group[code >= 0]
    return len(code) > 0 and _grouped([group, code]).max() >= len(np.unique(group))


def _points(table: Table, station: Array, stated: Stated, notes: Notes) -> Array:
    """Each row's point. Rows that agree on who and where, or on when, are of one point."""
    headers, (where, in_degrees) = (
        list(map(header_of, table.header)),
        position_columns(table.header),
    )
    ids = [
        j for j, h in enumerate(headers) if h.role == POINT and not (where and "imsi" in h.words)
    ]
    users = [j for j in ids if headers[j].kind == "user" and table.distinct(j)[1:]]
    ids = [j for j in ids if table.distinct(j)[1:]] or ids * (
        not where and not any(h.role == TIME for h in headers)
    )
    times = [j for j, header in enumerate(headers) if header.role == TIME and table.distinct(j)]
    if not (times or where or ids):
        times = [j for j, header in enumerate(headers) if header.says("time")]
    if stated.point_columns is not None:
        places = columns_named(table.path, "point_columns", stated.point_columns, table.header)
        point = _grouped([table.codes(j)[0] for j in places])
        if merged := [j for j in users + where if _divides(table.codes(j)[0], point)]:
            notes.doubt(
                f"point_columns makes one user of rows that differ in {table.title(merged[0])}."
            )
    elif options := [
        x for x in (ids + where, where, ids + where + times, users * (not where) + times) if x
    ]:
        # Rows without a position, or at 0° by 0°, are together only if they are at one time.
        lost = np.any([~table.filled(j) for j in where] or [False], axis=0)
        if in_degrees:
            lost |= np.all(
                [np.isin([*table.distinct(j), ""], ["0", "-0"])[table.codes(j)[0]] for j in where],
                0,
            )
        when = (
            _grouped([table.codes(j)[0] for j in times])
            if times and lost.any()
            else np.arange(len(station))
        )
        tried = [
            (places, _grouped([*(table.codes(j)[0] for j in places), np.where(lost, when, -1)]))
            for places in map(list, dict.fromkeys(map(tuple, options)))
        ]
        joining = [pair for pair in tried if pair[1].max() + 1 < len(station)] or tried
        places, point = next(
            (x for x in joining if _grouped([x[1], station]).max() + 1 == len(station)), joining[0]
        )
    else:
        raise InputError(
            f"{table.path} has a row for each cell, but no column says at which point."
        )
    for place in places:
        notes.roles[table.title(place)] = (
            POSITION if place in where else TIME if place in times else POINT
        )
        if place not in where and not table.filled(place).all():
            notes.doubt(f"{table.title(place)} has gaps, so some rows may be at the wrong point.")
    notes.found.append(f"points told apart by {few([table.title(place) for place in places])}")
    return point


def _natural(name: str) -> list[tuple[int, str]]:
    return [(int(x), "") if x.isdecimal() else (-1, x) for x in re.findall(r"\d+|\D+", name)]


def _stations(
    table: Table, pairs: Pairs, row: Array, slot: Array, notes: Notes
) -> tuple[Array, list[str]]:
    """Each power's station, or -1 if it has no id, and the stations' names."""
    codes, spellings = [], []
    for columns in zip(*pairs.values(), strict=True):  # one kind of id, in every slot
        numbers: dict[str, tuple[int, str]] = {}
        code = np.full((len(table.rows), len(columns)), -1)
        for k, place in enumerate(columns):
            keys = [
                str(int(x, 16)) if re.fullmatch(r"0x[\da-f]+", x) else x.lstrip("0") or "0"
                for x in table.distinct(place)
            ]
            own = [
                -1 if key in NO_ID else numbers.setdefault(key, (len(numbers), name))[0]
                for key, name in zip(keys, table.distinct(place), strict=True)
            ]
            code[:, k] = np.array([*own, -1])[table.codes(place)[0]]
        codes.append(code[row, slot])
        spellings.append([name for _, name in numbers.values()])
    station, named = np.full(len(row), -1), np.min(codes, axis=0) >= 0
    if not named.any():
        raise InputError(f"{table.path}: no power has a cell id.")
    cell = _grouped([code[named] for code in codes])
    first = np.unique(cell, return_index=True)[1]
    parts = [
        [names[k] for k in code[named][first]] for names, code in zip(spellings, codes, strict=True)
    ]
    varying = [part for part in parts if len(set(part)) > 1] or parts[:1]
    enough = next(([part] for part in varying if len(set(part)) == len(first)), varying)
    names = ["/".join(each) for each in zip(*enough, strict=True)]
    order = sorted(range(len(names)), key=lambda k: _natural(names[k]))
    station[named] = np.argsort(order)[cell]
    if not named.all():
        lines = few([table.rows[i].line for i in row[~named][:7]])
        notes.doubt(
            f"left out {count_of(int((~named).sum()), 'power')} with no cell id: line {lines}."
        )
    return station, [names[k] for k in order]


def read_log(table: Table, values: Array, pairs: Pairs, stated: Stated, notes: Notes) -> Readings:
    """``values`` (rows, slots) holds the columns of powers of ``pairs``."""
    (row, slot), powers, headers = (
        np.nonzero(~np.isnan(values)),
        list(pairs),
        list(map(header_of, table.header)),
    )
    notes.roles |= {table.title(j): CELL for ids in pairs.values() for j in ids}
    notes.found.insert(
        0, f"a log, with cells named by {few([table.title(j) for j in pairs[powers[0]]])}"
    )
    station, names = _stations(table, pairs, row, slot, notes)
    row, slot, station = (x[station >= 0] for x in (row, slot, station))
    for j in set(ids_of(powers[0], headers, len(powers) == 1)) - set(pairs[powers[0]]):
        is_id = headers[j].kind not in (*CARRIERS, "antenna", "tx")
        if is_id and _divides(table.codes(j)[0][row[slot == 0]], station[slot == 0]):
            notes.doubt(f"some stations merge several cells, which differ in {table.title(j)}.")
    point = np.arange(len(table.rows))
    if len(powers) == 1 or stated.point_columns is not None:
        of_row = point + len(names)  # a row with no power repeats no station
        of_row[row] = station
        point = _points(table, of_row, stated, notes)
    first_row = np.unique(point, return_index=True)[1]
    return Readings(
        point[row],
        station,
        values[row, slot],
        n_points=len(first_row),
        stations=names,
        locate=lambda i: f"line {table.rows[row[i]].line}, {table.title(powers[slot[i]])}",
        locate_point=lambda p: f"line {table.rows[first_row[p]].line}",
        origin=Origin.of("lines", [each.line for each in table.rows], point),
        point_xy=coordinates_of(table, first_row, notes),
        in_degrees=position_columns(table.header)[1],
    )


def coordinates_of(table: Table, rows: Array, notes: Notes) -> Array | None:
    """Where the points are, if the table says so for all of them."""
    where = position_columns(table.header)[0]
    try:
        xy = np.transpose([table.numbers(place)[rows] for place in where])
    except InputError:
        return None
    notes.roles |= dict.fromkeys(map(table.title, where), POSITION)
    return xy if xy.size and np.isfinite(xy).all() and np.ptp(xy, axis=0).any() else None
