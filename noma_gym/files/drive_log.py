"""Logs, in which a column says which cell a power belongs to.

A long log has a row for each point and cell. Others have a row for each point, with a power and an
id for the serving cell and for each neighbour.
"""

import re

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.files import left_out
from noma_gym.files.log_columns import DOUBTFUL, NO_ID, Pairs, ids_of
from noma_gym.files.reading import EACH_ROW, Flags, Notes, Origin, Readings, Stated, count_of, few
from noma_gym.files.roles import CARRIERS, CELL, POINT, POSITION, POWER, TIME, position_columns
from noma_gym.files.table import Table, grouped, is_number


def _divides(code: Array, group: Array) -> bool:
    """Whether some group holds two different codes, not counting gaps."""
    code, group = code[code >= 0], group[code >= 0]
    return len(code) > 0 and grouped([group, code]).max() >= len(np.unique(group))


def _by(table: Table, places: list[int], *more: Array) -> Array:
    return grouped([*(table.codes(place)[0] for place in places), *more])


def _guess_points(
    table: Table, station: Array, users: list[int], notes: Notes
) -> tuple[list[int], Array]:
    """The first columns that join some rows, but never two of one cell; or else the likeliest."""
    where, in_degrees = position_columns(table.header)
    times = [j for j in table.having(TIME) if table.distinct(j)]
    ids = [j for j in table.having(POINT) if not (where and "imsi" in table.headers[j].words)]
    ids = [j for j in ids if table.varies(j) or not (where or times)]
    if not (times or where or ids):
        times = [j for j, header in enumerate(table.headers) if header.says("time")]
    options = [ids + where, where, ids + where + times, times if where else users + times]
    if not (options := [places for places in options if places]):
        tries = left_out.point_columns(table, station, table.having(POWER))
        problem = "it is a log, but no column says at which point a row is."
        raise table.error(None, None, problem, *tries, {"point_columns": (EACH_ROW,)})
    # Rows with no position, or at 0° by 0°, are together only if they are at one time.
    lost, at_zero = np.zeros(len(station), bool), np.full(len(station), in_degrees)
    for j in where:
        is_a_place = [*map(is_number, table.distinct(j))]
        if 2 * sum(is_a_place) < len(is_a_place):  # the column is spelt otherwise, as 48°8'N
            is_a_place = [any(map(str.isdigit, x)) for x in table.distinct(j)]
        lost |= ~np.array([*is_a_place, False])[table.codes(j)[0]]
        at_zero &= np.array([x == "0" for x in table.distinct(j)] + [False])[table.codes(j)[0]]
    apart = np.where(lost | at_zero, _by(table, times) if times else np.arange(len(station)), -1)
    if times and _divides((apart >= 0) * 1, _by(table, times)):
        notes.doubt(
            "some rows have no position, though others of the same time do. They were read as "
            "points of their own.",
            {"point_columns": table.names(users + times)},
        )
    tried = [(places, _by(table, places, apart)) for places in options]
    joining = [pair for pair in tried if pair[1].max() + 1 < len(station)] or tried
    clear = (pair for pair in joining if grouped([pair[1], station]).max() + 1 == len(station))
    return next(clear, tried[0] if where and joining[0][0] == times else joining[0])


def points_of(table: Table, station: Array, stated: Stated, notes: Notes) -> Array:
    """Each row's point."""
    if stated.rows_are_points:
        return np.arange(len(table.rows))
    where = position_columns(table.header)[0]
    users = [j for j in table.having(POINT) if table.headers[j].kind == "user" and table.varies(j)]
    if places := table.named(stated, "point_columns"):
        point = _by(table, places)
        for j in [j for j in users + where if _divides(table.codes(j)[0], point)][:1]:
            notes.doubt(
                f"point_columns makes one user of rows that differ in {table.title(j)}.",
                {"point_columns": table.names([*places, j])},
            )
    else:
        places, point = _guess_points(table, station, users, notes)
    for j in (j for j in places if j not in where):
        notes.give(TIME if table.headers[j].role == TIME else POINT, [table.title(j)])
        if not table.filled(j).all():
            notes.doubt(f"{table.title(j)} has gaps, so some rows may be at the wrong point.")
    notes.found.append(f"points told apart by {few([table.title(j) for j in places])}")
    return point


def _natural(name: str) -> list[tuple[int, str]]:
    return [(int(x), "") if x.isdecimal() else (-1, x) for x in re.findall(r"\d+|\D+", name)]


def _ids(table: Table, columns: tuple[int, ...]) -> tuple[Array, list[str]]:
    """A number (rows, slots) for one kind of id, or -1, and how each is spelt. 0x1A is 26."""
    known: dict[str, tuple[int, str]] = {}

    def number(name: str) -> int:
        key = str(int(name, 16)) if re.fullmatch(r"0x[\da-f]+", name) else name.lstrip("0")
        if re.fullmatch(r"\d(\.\d+)?e\+\d\d?", name):  # as a spreadsheet may write 11: 1.1E+01
            key = name = f"{float(name):.15g}"
        return -1 if key in NO_ID else known.setdefault(key, (len(known), name))[0]

    codes = [np.array([*map(number, table.distinct(j)), -1])[table.codes(j)[0]] for j in columns]
    return np.transpose(codes), [name for _, name in known.values()]


def _stations(table: Table, pairs: Pairs, heard: Array) -> tuple[Array, list[str]]:
    """The station of each power that is ``heard``, or -1 if it has no id, and their names."""
    kinds = [_ids(table, columns) for columns in zip(*pairs.values(), strict=True)]
    codes = [code[heard] for code, _ in kinds]
    station, named = np.full(heard.sum(), -1), np.min(codes, axis=0) >= 0
    if not named.any():
        raise InputError(f"{table.path}: no power has a cell id.")
    cell = grouped([code[named] for code in codes])
    first = np.unique(cell, return_index=True)[1]
    parts = [[names[k] for k in code[heard][named][first]] for code, names in kinds]
    varying = [part for part in parts if len(set(part)) > 1] or parts[:1]
    enough = next(([part] for part in varying if len(set(part)) == len(first)), varying)
    names = ["/".join(each) for each in zip(*enough, strict=True)]
    order = sorted(range(len(names)), key=lambda k: _natural(names[k]))
    station[named] = np.argsort(order)[cell]
    return station, [names[k] for k in order]


def _telling_cells_apart(table: Table, pairs: Pairs, row: Array, station: Array) -> list[int]:
    """Unread ids and carriers that tell apart the first power's ``row``s of one ``station``."""
    (power, ids), headers = next(iter(pairs.items())), table.headers
    unread = ids_of(power, headers, len(pairs) == 1)
    unread = [j for j in unread if headers[j].kind not in (*CARRIERS, *DOUBTFUL)]
    if not any(headers[j].may_be_carrier for j in ids):
        unread += [j for j, h in enumerate(headers) if h.may_be_carrier and not h.slot[1]]
    unread = [j for j in unread if j not in (*pairs, *ids)]
    return [j for j in unread if _divides(table.codes(j)[0][row], station)]


def read_log(table: Table, values: Array, pairs: Pairs, stated: Stated, notes: Notes) -> Readings:
    """``values`` (rows, slots) holds the columns of powers of ``pairs``."""
    heard, powers, ids = ~np.isnan(values), list(pairs), next(iter(pairs.values()))
    station, names = _stations(table, pairs, heard)
    row, slot, station = (x[station >= 0] for x in (*np.nonzero(heard), station))
    carriers = [j for j, header in enumerate(table.headers) if header.may_be_carrier]
    for j in _telling_cells_apart(table, pairs, row[slot == 0], station[slot == 0]):
        # Neighbours with no carriers of their own are on that of their row.
        is_the_rows = j in carriers and not any(table.headers[k].slot[1] for k in carriers)
        finer = {x: [*pairs[x], j] for x in (powers if is_the_rows else powers[:1])}
        is_sure = table.headers[j].role == CELL and table.filled(j)[row].all()
        if is_the_rows and is_sure and stated.cell_columns is None:
            notes.give(CELL, [table.title(j)])
            return read_log(table, values, finer, stated, notes)
        sentence = f"some stations may merge several cells, which differ in {table.title(j)}."
        notes.doubt(sentence, left_out.as_log(table, finer))
    own = [[j for j in carriers if table.headers[j].slot == table.headers[x].slot] for x in powers]
    if len(powers) > 1 and all(own) and not {*ids} & {*carriers}:
        unread = tuple(each[0] for each in own)
        if _divides(_ids(table, unread)[0][row, slot], station):
            finer = {x: [*pairs[x], j] for x, j in zip(powers, unread, strict=True)}
            sentence = f"cells on several carriers were merged: {few([*map(table.title, unread)])}."
            notes.doubt(sentence, left_out.as_log(table, finer))
    notes.found.insert(0, f"a log, with cells named by {few([table.title(j) for j in ids])}")
    if lost := np.sum(heard) - len(row):
        heard[row, slot] = False
        lines = few([table.rows[i].line for i in np.nonzero(heard)[0][:7]])
        notes.lost.append(f"{count_of(lost, 'power')} with no cell id")
        notes.doubt(f"left out {notes.lost[-1]}: line {lines}.")
    point = np.arange(len(table.rows))
    if len(powers) == 1 or stated.point_columns is not None:
        of_row = point + len(names)  # a row with no power repeats no station
        of_row[row] = station
        point = points_of(table, of_row, stated, notes)
    first_row = np.unique(point, return_index=True)[1]

    def telling_apart(one: Array, other: Array) -> list[Flags]:
        both, times = np.array([one, other]), [j for j in table.having(TIME) if table.varies(j)]
        tries = list(left_out.more_ids(table, pairs, row[both], slot[both])) if len(one) else []
        if times and len(powers) == 1 and stated.point_columns is None:
            tries.append({"point_columns": table.names(table.having(POINT) + times)})
        return tries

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
        telling_apart=telling_apart,
    )


def coordinates_of(table: Table, rows: Array, notes: Notes) -> Array | None:
    """Where the points are, if the table says so for all of them."""
    where = position_columns(table.header)[0]
    try:
        xy = np.transpose([table.numbers(place)[rows] for place in where])
    except InputError:
        return None
    notes.give(POSITION, map(table.title, where))
    return xy if xy.size and np.isfinite(xy).all() and np.ptp(xy, axis=0).any() else None
