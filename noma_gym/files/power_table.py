"""Powers in a text table or a workbook: a log, or a column or a row for each station."""

import dataclasses

import numpy as np

from noma_gym.checks import InputError
from noma_gym.files.drive_log import coordinates_of, read_log
from noma_gym.files.log_columns import Pairs, pairs_by_name, pairs_for, preferred
from noma_gym.files.power_arrays import doubt_orientation
from noma_gym.files.power_columns import is_named_otherwise, naming, power_columns
from noma_gym.files.power_header import NEGATIVE, counts_up, find_log, find_table
from noma_gym.files.reading import Notes, Origin, Readings, Stated, few
from noma_gym.files.roles import (
    CARRIERS,
    CELL,
    OTHER,
    POINT,
    POWER,
    TIME,
    header_of,
    is_label,
    position_columns,
    unit_of,
)
from noma_gym.files.table import Row, Table, clean, columns_named
from noma_gym.files.units import UNITS, is_marker


def _header_unit(table: Table, powers: list[int], stated: Stated, notes: Notes) -> str | None:
    """The unit that the columns' names give, if it is not dBm and nothing more is needed."""
    if stated.power_unit is not None:
        return None
    if any(header_of(table.header[j]).says("rsrp") for j in powers):
        notes.doubt(
            "RSRP was read as the power over the whole band. If it is for one subcarrier, as 3GPP "
            "defines it, set power_unit=rsrp; to confirm, set power_unit=dbm."
        )
    units = [unit_of(table.header[j]) for j in powers]
    for place, unit in zip(powers, units, strict=True):
        cells = table.distinct(place)[:1000] if unit else []
        negative = 2 * sum(bool(NEGATIVE.match(cell)) for cell in cells) > len(cells)
        if unit is None or (unit in ("w", "mw") and negative and "(" not in table.header[place]):
            continue  # "sector_w" is in dBm
        if unit in ("loss_db", "gain_db") or len(set(units)) > 1:
            tries = [{"power_unit": x} for x in (unit, "gain") if len(set(units)) == 1]
            raise table.error(None, place, f"its name suggests {UNITS[unit]}.", *tries)
        return unit
    return None


def _transposed(table: Table, stated: Stated, notes: Notes) -> Table:
    """A table with a row for each station, as one with a column for each."""
    points = power_columns(table, stated, Notes(notes.path))
    labels = [place for place in range(len(table.header)) if place not in points]
    names = table.cells(labels[0]) if labels else [""] * len(table.rows)
    return dataclasses.replace(
        table, header=names, rows=[Row(j + 1, table.cells(j)) for j in points]
    )


def _check_stations(table: Table, powers: list[int], stated: Stated, notes: Notes) -> None:
    """Each column is about to be taken for one station. What the user has said is only doubted."""
    headers, told = list(map(header_of, table.header)), stated.station_columns is not None
    others = [j for j in range(len(headers)) if j not in powers]
    ids = [j for j in others if headers[j].role == CELL and headers[j].kind not in CARRIERS]
    has_points = position_columns(table.header)[0] or any(h.role in (POINT, TIME) for h in headers)
    if powers[1:] and any(
        headers[j].says("serving", "secondary", "neighbour", "best") and headers[j].role == POWER
        for j in powers
    ):
        problem = (
            f"{few([table.title(j) for j in powers])} are ranks with no cell ids, not stations."
        )
        if not told:
            raise InputError(f"{table.path}: {problem} The cell behind each can change at any row.")
        notes.doubt(f"{problem} Each may merge several cells.")
    elif (
        stated.station_axis is None
        and not told
        and powers[1:]
        and ids[:1] == [0]
        and not has_points
        and len(table.distinct(0)) == len(table.rows)
    ):
        raise table.error(None, 0, "each row seems to be a station.", {"station_axis": 0})
    elif any(headers[j].role == POWER and not headers[j].slot[1] for j in powers) and any(
        table.distinct(j)[1:] for j in ids
    ):
        notes.doubt(f"each column of powers may merge the cells of {table.title(ids[0])}.")
    if stated.point_columns is not None:
        notes.doubt("point_columns was not used, since each row is a point of its own.")
    if stated.station_axis is not None or told:
        return
    if not any(names := [table.header[j] for j in powers]) or counts_up(names):
        doubt_orientation(notes, len(table.rows), len(powers))
    for j in others if len(powers) == 1 else ():  # a log, perhaps, whose ids have another name
        unknown = (
            headers[j].role == OTHER
            and not is_label(table.header[j])
            and not is_named_otherwise(table.header[j])
        )
        if (unknown or clean(table.header[j]) in ("id", "name")) and 1 < len(
            set(table.cells(j))
        ) < len(table.rows):
            problem = f"it may say which cell the powers in {table.title(powers[0])} are from."
            as_log = {"cell_columns": (table.header[j].strip() or j,)}
            raise table.error(
                None,
                j,
                problem,
                *[as_log] * (not "".join(table.cells(j)).count(".")),
                naming(table, powers),
            )


def _columns(notes: Notes, raw: bytes, stated: Stated) -> tuple[Table, list[int], Pairs]:
    """The table, its columns of powers, and if it is a log, their columns of ids."""
    by_rows, named = stated.station_axis == 0, stated.station_columns
    log, powers = None if by_rows else find_log(notes, raw, stated), []
    if log and not (named or stated.cell_columns) and (pairs := pairs_by_name(log, notes)):
        return log, list(pairs), pairs
    table = log if log and (named or stated.cell_columns) else find_table(notes, raw, stated)
    table = _transposed(table, stated, notes) if by_rows else table
    notes.roles = dict.fromkeys(map(table.title, range(len(table.header))), "left out")
    if named is not None:
        powers = columns_named(table.path, "station_columns", named, table.header)
    elif stated.cell_columns is not None:
        by_name = [j for j, name in enumerate(table.header) if header_of(name).role == POWER]
        powers = sorted(preferred(table, by_name, notes))
        powers = (
            powers
            if len(powers) <= len(stated.cell_columns)
            else preferred(table, by_name, notes)[:1]
        )
    elif by_rows:
        powers = list(range(len(table.header)))
    powers = powers or power_columns(table, stated, notes)
    if not powers or not table.rows:
        raise InputError(f"{notes.path} has no column of powers that its name or values give away.")
    return table, powers, {} if by_rows else pairs_for(table, powers, stated)


def read_table(notes: Notes, raw: bytes, stated: Stated) -> Readings:
    if stated.station_axis == 2:
        raise InputError(f"{notes.path} is a table, so station_axis must be 0 or 1.")
    (table, powers, pairs), by_rows = _columns(notes, raw, stated), stated.station_axis == 0
    changes = any(table.distinct(j)[1:] for ids in pairs.values() for j in ids)
    ranked = powers[1:] and any(header_of(table.header[j]).slot[0] for j in powers)
    is_log = pairs and (changes or ranked or stated.cell_columns)
    powers = list(pairs) if is_log else powers if stated.station_columns else sorted(powers)
    notes.roles = dict.fromkeys(map(table.title, range(len(table.header))), "left out")
    notes.roles |= dict.fromkeys(map(table.title, powers), POWER)
    notes.roles |= {table.title(j): CELL for ids in pairs.values() for j in ids}
    marker = stated.not_heard if isinstance(stated.not_heard, str) else None
    values = np.transpose([table.numbers(place, marker) for place in powers])
    values[is_marker(values, stated.not_heard)] = np.nan
    unit, measures = (
        _header_unit(table, powers, stated, notes),
        {header_of(table.header[j]).kind for j in powers},
    )
    measure = (
        "rsrp"
        if "rsrp" in measures
        else "power" * bool(measures & {"rscp", "level", "rssi", "rss"})
    )
    if is_log:
        return read_log(table, values, pairs, stated, notes)._replace(unit=unit, measure=measure)
    if not pairs:
        _check_stations(table, powers, stated, notes)
    along, lines = "column" if by_rows else "line", [row.line for row in table.rows]
    point, station = np.nonzero(~np.isnan(values))
    notes.found.insert(0, f"a table with a {'row' if by_rows else 'column'} for each station")
    return Readings(
        point,
        station,
        values[point, station],
        n_points=len(values),
        stations=[table.header[place].strip() for place in powers],
        locate=lambda i: f"{along} {lines[point[i]]}, {table.title(powers[station[i]])}",
        locate_point=lambda p: f"{along} {lines[p]}",
        origin=Origin.of(f"{along}s", lines, np.arange(len(lines))),
        unit=unit,
        measure=measure,
        point_xy=None if by_rows else coordinates_of(table, np.arange(len(values)), notes),
        in_degrees=position_columns(table.header)[1],
    )
