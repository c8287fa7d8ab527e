"""Powers in a text table or a workbook: a column for each station, a row for each, or a log."""

import dataclasses

import numpy as np

from noma_gym.checks import InputError
from noma_gym.files.drive_log import coordinates_of, id_columns, point_coordinates, read_log
from noma_gym.files.headers import (
    cell_id_kind,
    is_coordinate,
    is_free_text,
    is_label,
    is_other_quantity,
    is_point_id,
    is_quality,
    is_rank,
    is_time,
    measure_of,
    unit_of,
)
from noma_gym.files.power_arrays import doubt_orientation
from noma_gym.files.power_columns import power_columns
from noma_gym.files.power_header import NEGATIVE, counts_up, find_table
from noma_gym.files.reading import Notes, Origin, Readings, Stated
from noma_gym.files.table import Row, Table, clean, is_number
from noma_gym.files.units import UNITS, is_marker


def _header_unit(table: Table, powers: list[int], stated: Stated, notes: Notes) -> str | None:
    """The unit that the columns' names give, if it is not dBm and nothing more is needed."""
    names = [table.header[place] for place in powers]
    if stated.power_unit is not None:
        return None
    if any("rsrp" in measure_of(name) for name in names):
        notes.doubts.append(
            f"{table.path}: RSRP was read as the power over the whole band. If it is for one "
            "subcarrier, as 3GPP defines it, set power_unit=rsrp; to confirm, set power_unit=dbm."
        )
    units = [unit_of(name) for name in names]
    for place, unit in zip(powers, units, strict=True):
        cells = [clean(cell) for cell in table.cells(place)[:1000] if is_number(cell)]
        negative = 2 * sum(bool(NEGATIVE.match(cell)) for cell in cells) > len(cells)
        if unit is None or (unit in ("w", "mw") and negative and "(" not in table.header[place]):
            continue  # "sector_w" is in dBm
        if unit in ("loss_db", "gain_db") or len(set(units)) > 1:
            problem = (
                f"its name suggests {UNITS[unit]}. Set power_unit to {unit}, or to what it is."
            )
            raise table.error(None, place, problem)
        return unit
    return None


def _transposed(table: Table, stated: Stated, notes: Notes) -> Table:
    """A table with a row for each station, as one with a column for each."""
    points = power_columns(table, dataclasses.replace(stated, station_columns=None), notes)
    labels = [place for place in range(len(table.header)) if place not in points]
    names = table.cells(labels[0]) if labels else [""] * len(table.rows)
    return dataclasses.replace(
        table, header=names, rows=[Row(j + 1, table.cells(j)) for j in points]
    )


def _check_orientation(table: Table, powers: list[int], notes: Notes) -> None:
    names = [table.header[place] for place in powers]
    has_points = point_coordinates(table)[0] or any(
        is_point_id(x) or is_time(x) for x in table.header
    )
    heads_rows = cell_id_kind(table.header[0]) and 0 not in powers and not is_rank(table.header[0])
    if (
        heads_rows
        and len(powers) > 1
        and not has_points
        and len(set(table.cells(0))) == len(table.rows)
    ):
        raise table.error(
            None,
            0,
            "each row seems to be a station. Set station_axis=0 if so, or else station_axis=1.",
        )
    if not any(names) or counts_up(names):
        doubt_orientation(notes, len(table.rows), len(powers))


def _check_lone_station(table: Table, power: int) -> None:
    """One column of powers beside one that repeats may be a log whose ids have another name."""
    known = (is_label, is_coordinate, is_time, is_quality, is_free_text, is_other_quantity)
    for place, name in enumerate(table.header):
        repeats = 1 < len(set(table.cells(place))) < len(table.rows)
        if (
            place != power
            and repeats
            and (clean(name) in ("id", "name") or not any(test(name) for test in known))
        ):
            raise table.error(
                None,
                place,
                f"it may say which cell the powers in {table.title(power)} are from. Set "
                "cell_columns if so, or else station_columns.",
            )


def read_table(notes: Notes, raw: bytes, stated: Stated) -> Readings:
    table, by_rows = find_table(notes, raw, stated), stated.station_axis == 0
    if stated.station_axis == 2:
        raise InputError(
            f"{notes.path} is a table, so station_axis must be 0 (rows) or 1 (columns)."
        )
    if by_rows:
        table = _transposed(table, stated, notes)
    every = by_rows and stated.station_columns is None
    powers = list(range(len(table.header))) if every else power_columns(table, stated, notes)
    if not powers or not table.rows:
        raise InputError(
            f"{notes.path} has no column of powers that can be told by its name and values. Name "
            "them with station_columns, and their unit with power_unit."
        )
    marker = stated.not_heard if isinstance(stated.not_heard, str) else None
    values = np.transpose([table.numbers(place, marker) for place in powers])
    values[is_marker(values, stated.not_heard)] = np.nan
    unit = _header_unit(table, powers, stated, notes)
    if not by_rows and (ids := id_columns(table, powers, stated)):
        return read_log(table, values, powers, ids, stated, notes)._replace(unit=unit)
    if stated.station_axis is None and stated.station_columns is None:
        _check_orientation(table, powers, notes)
        if len(powers) == 1:
            _check_lone_station(table, powers[0])

    def locate_point(p: int) -> str:
        return f"{'column' if by_rows else 'line'} {table.rows[p].line}"

    point, station = np.nonzero(~np.isnan(values))
    notes.found.insert(0, f"a table with a {'row' if by_rows else 'column'} for each station")
    return Readings(
        point,
        station,
        values[point, station],
        n_points=len(values),
        stations=[table.header[place].strip() for place in powers],
        locate=lambda i: f"{locate_point(point[i])}, {table.title(powers[station[i]])}",
        locate_point=locate_point,
        origin=Origin.of(
            "columns" if by_rows else "lines",
            [row.line for row in table.rows],
            np.arange(len(values)),
        ),
        unit=unit,
        point_xy=None if by_rows else coordinates_of(table, np.arange(len(values))),
        in_degrees=point_coordinates(table)[1],
    )
