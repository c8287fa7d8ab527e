"""Powers in a text table or a workbook: a log, or a column or a row for each station."""

import numpy as np

from noma_gym.checks import InputError
from noma_gym.files.drive_log import coordinates_of, points_of, read_log
from noma_gym.files.left_out import account_for, as_log, ids_beside
from noma_gym.files.log_columns import Pairs, pairs_by_name, pairs_for, powers_for
from noma_gym.files.power_arrays import doubt_array_name, doubt_orientation
from noma_gym.files.power_columns import check_lone_station, naming, power_columns
from noma_gym.files.power_header import counts_up, find_log, find_table
from noma_gym.files.reading import Notes, Origin, Readings, Refusal, Stated, few
from noma_gym.files.roles import CARRIERS, CELL, POINT, POWER, TIME, position_columns, unit_of
from noma_gym.files.table import ERRORS, NEGATIVE, Row, Table
from noma_gym.files.units import UNITS, is_marker
from noma_gym.files.workbook import is_workbook


def _header_unit(table: Table, powers: list[int], stated: Stated, notes: Notes) -> str | None:
    """The unit that the columns' names give, if it is not dBm and nothing more is needed."""
    if stated.power_unit is not None:
        return None
    if any(table.headers[j].says("rsrp") for j in powers):
        notes.doubt(
            "RSRP was read as the power over the whole band; to confirm, set power_unit=dbm. "
            "3GPP defines it for one subcarrier.",
            {"power_unit": "rsrp"},
        )
    units = [unit_of(table.header[j]) for j in powers]
    for place, unit in zip(powers, units, strict=True):
        cells = table.distinct(place)[:1000] if unit else []
        negative = 2 * sum(bool(NEGATIVE.match(cell)) for cell in cells) > len(cells)
        if unit is None or (unit in ("w", "mw") and negative and "(" not in table.header[place]):
            continue  # "sector_w" is in dBm
        if unit in ("loss_db", "gain_db") or len(set(units)) > 1:
            likely = ("gain_db" if negative else "loss_db", "gain")
            tries = [{"power_unit": x} for x in likely if len(set(units)) == 1]
            raise table.error(None, place, f"its name suggests {UNITS[unit]}.", *tries)
        return unit
    return None


def _transposed(table: Table, stated: Stated, notes: Notes) -> Table:
    """A table with a row for each station, as one with a column for each."""
    points = power_columns(table, stated, Notes(notes.path))
    labels = [place for place in range(len(table.header)) if place not in points]
    names = table.cells(labels[0]) if labels else [""] * len(table.rows)
    rows = [Row(j + 1, table.cells(j)) for j in points]
    return Table(table.path, table.delimiter, names, rows)


def _check_stations(table: Table, powers: list[int], stated: Stated, notes: Notes) -> None:
    """Each column is about to be taken for one station. What the user has said is only doubted."""
    headers, names = table.headers, [table.header[j] for j in powers]
    ids = [j for j in table.having(CELL) if j not in powers and headers[j].kind not in CARRIERS]
    unnumbered = any(j in powers and not headers[j].slot[1] for j in table.having(POWER))
    if len(powers) > 1 and any(headers[j].is_rank for j in powers):
        problem = f"{few(list(map(table.title, powers)))} are ranks with no cell ids, not stations."
        if stated.station_columns is None:
            problem += " The cell behind each can change at any row."
            raise Refusal(f"{table.path}: {problem}", *ids_beside(table, powers))
        notes.doubt(f"{problem} Each may merge several cells.", *ids_beside(table, powers))
    elif unnumbered and any(map(table.varies, ids)):
        notes.doubt(
            f"each column of powers may merge the cells of {table.title(ids[0])}.",
            as_log(table, {powers[0]: ids[:1]}),
        )
    if len(powers) == 1 and stated.station_axis is None:
        check_lone_station(table, powers[0], stated, notes)
    if stated.station_axis is not None or stated.station_columns is not None:
        return
    has_points = position_columns(table.header)[0] or table.having(POINT) or table.having(TIME)
    if powers[1:] and 0 in ids and not has_points and len(table.distinct(0)) == len(table.rows):
        raise table.error(None, 0, "each row seems to be a station.", {"station_axis": 0})
    if not any(names) or counts_up(names):
        doubt_orientation(notes, len(table.rows), len(powers))


def _columns(notes: Notes, raw: bytes, stated: Stated) -> tuple[Table, list[int], Pairs]:
    """The table, its columns of powers, and if it is a log, their columns of ids."""
    by_rows, told = stated.station_axis == 0, stated.station_columns or stated.cell_columns
    log = None if by_rows else find_log(notes, raw, stated)
    pairs = pairs_by_name(log) if log and not told else {}
    table = log if log and (pairs or told) else find_table(notes, raw, stated)
    table = _transposed(table, stated, notes) if by_rows else table
    notes.give("left out", map(table.title, range(len(table.header))))
    powers = sorted(pairs) or table.named(stated, "station_columns")
    if not powers and stated.cell_columns:
        powers = powers_for(table, table.named(stated, "cell_columns"))
    if not powers:
        powers = list(range(len(table.header))) if by_rows else power_columns(table, stated, notes)
    if not powers or not table.rows:
        raise InputError(f"{notes.path} has no column of powers that its name or values give away.")
    return table, powers, pairs or ({} if by_rows else pairs_for(table, powers, stated))


def _is_log(table: Table, powers: list[int], ids: list[int]) -> bool:
    """Unless ids change or users come back, each column is a station and each row a point."""
    if len(powers) > 1:
        return any(map(table.varies, ids)) or any(table.headers[j].is_rank for j in powers)
    users = [j for j in table.having(POINT) if table.headers[j].kind == "user"]
    come_back = any(1 < len(table.distinct(j)) < len(table.rows) for j in users)
    return come_back or any(map(table.varies, ids))


def read_table(notes: Notes, raw: bytes, stated: Stated) -> Readings:
    if stated.station_axis == 2:
        raise InputError(f"{notes.path} is a table, so station_axis must be 0 or 1.")
    if by_rows := stated.station_axis == 0:
        stated.refuse_log_flags(f"With station_axis=0, {notes.path} has a row for each station")
    if not is_workbook(raw):
        doubt_array_name(notes, stated.array_name)
    table, powers, pairs = _columns(notes, raw, stated)
    ids = [j for each in pairs.values() for j in each]
    is_log = ids and (stated.cell_columns or _is_log(table, powers, ids))
    powers = list(pairs) if is_log else powers
    notes.give(POWER, map(table.title, powers))
    notes.give(CELL, map(table.title, ids))
    markers, errors = stated.markers, ERRORS - stated.markers
    values = np.transpose([table.numbers(place, markers) for place in powers])
    values[is_marker(values, stated.not_heard)] = np.nan
    for j in powers:
        if found := errors.intersection(map(str.lower, set(table.cells(j)))):
            notes.doubt(f'{table.title(j)} holds {min(found).upper()}, read as "not heard".')
    account_for(table, powers, pairs, notes, say=bool(is_log) and not stated.station_columns)
    unit, measure = _header_unit(table, powers, stated, notes), table.headers[powers[0]].kind
    if is_log:
        return read_log(table, values, pairs, stated, notes)._replace(unit=unit, measure=measure)
    if not pairs:
        _check_stations(table, powers, stated, notes)
    along, lines = "column" if by_rows else "line", [row.line for row in table.rows]
    row, station = np.nonzero(~np.isnan(values))
    point = np.arange(len(values))
    if stated.point_columns is not None:
        point = points_of(table, point, stated, notes)
    first_row = np.unique(point, return_index=True)[1]
    may_be_ranks = not (pairs or by_rows or stated.station_columns)
    notes.found.insert(0, f"a table with a {'row' if by_rows else 'column'} for each station")
    return Readings(
        point[row],
        station,
        values[row, station],
        n_points=len(first_row),
        stations=[table.header[place].strip() for place in powers],
        locate=lambda i: f"{along} {lines[row[i]]}, {table.title(powers[station[i]])}",
        locate_point=lambda p: f"{along} {lines[first_row[p]]}",
        origin=Origin.of(f"{along}s", lines, point),
        unit=unit,
        measure=measure,
        point_xy=None if by_rows else coordinates_of(table, first_row, notes),
        in_degrees=position_columns(table.header)[1],
        if_ranks=(*ids_beside(table, powers), naming(table, powers)) if may_be_ranks else (),
    )
