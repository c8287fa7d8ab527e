"""Powers in a text table or a workbook: a log, or a column or a row for each station."""

import re

import numpy as np

from noma_gym.arrays import Array
from noma_gym.files import drive_log
from noma_gym.files.headers import POSITION
from noma_gym.files.positions import metres_from
from noma_gym.files.power_array import check_orientation
from noma_gym.files.power_columns import (
    NAME_THEM,
    check_unheard,
    named,
    power_columns,
    station_columns,
)
from noma_gym.files.readings import HowToRead, Readings
from noma_gym.files.table import Table, grouped
from noma_gym.files.text import clean, count_of, few, words

_LINEAR = {"mw": "mw", "milliwatts": "mw", "w": "w", "watt": "w", "watts": "w", "dbw": "dbw"}
_NOT_THE_USERS = re.compile(r"\b(site|cell|tx|bs|station|antenna|acc|gyr|mag|vel|speed|err|std)")


def _unit(table: Table, powers: list[int], is_log: bool) -> str:
    """As the headers have it. In a log, a "level" beside an RSRP is one too."""
    units = set()
    for j in powers:
        header = table.headers[j]
        unit = _LINEAR.get(header.words[-1], "dbm") if len(header.words) > 1 else "dbm"
        units.add("rsrp" if header.says("rsrp") else unit)
        is_mixed = len(units) > 1 and not (is_log and units == {"rsrp", "dbm"})
        if is_mixed or header.says("loss", "gain") or (header.says("rsrp") and unit != "dbm"):
            fix = "Set power_unit to loss_db, gain_db, gain, w, mw, rsrp or dbm."
            raise table.error(f"the headers leave the unit open. {fix} {NAME_THEM}", j)
    return max(units)


def _position_columns(table: Table, powers: list[int]) -> list[int]:
    """Longitude and latitude, or else x and y, which may be as in ``van_x``."""
    found: dict[str, int] = {}
    for j, header in sorted(enumerate(table.headers), key=lambda x: x[1].role != POSITION):
        parts = words(table.names[j])
        axes = [header.kind] if header.role == POSITION else {"x", "y"} & {*parts}
        if j not in powers and table.is_filled[j] and not _NOT_THE_USERS.search(" ".join(parts)):
            found = dict.fromkeys(axes, j) | found
    pairs = [(a, b) for a, b in (("lon", "lat"), ("x", "y")) if a in found and b in found]
    return [found[axis] for axis in pairs[0]] if pairs else []


def _transposed(table: Table) -> Table:
    """A table with a row for each station, as one with a column for each."""
    points = station_columns(table, [])
    labels = [j for j in range(len(table.names)) if j not in points]
    names = [x.strip() for x in table.cells[:, labels[0]]] if labels else []
    rows = table.cells[:, points].T.tolist()
    return Table.of(table.path, table.separator, names, rows, [j + 1 for j in points])


def _values(table: Table, powers: list[int], is_log: bool, how: HowToRead) -> Array:
    # A log's writer may leave out the neighbours that it does not hear.
    slots = [header.slot for header in table.headers]
    ends = [j for j in range(1, len(slots)) if is_log and slots[j] not in ((), slots[j - 1])]
    table.check_no_row_is_short(may_end_at=ends)
    blanks = {clean(marker) for marker in how.markers if isinstance(marker, str)}
    fix = f'If it means "not heard", add it to not_heard. {NAME_THEM}'
    return how.unmarked(np.transpose([table.numbers(j, blanks, fix) for j in powers]))


def _check_has_no_header(table: Table, powers: list[int], loss_db: Array) -> None:
    is_whole = (np.nan_to_num(loss_db) % 1 == 0).all(axis=1)
    is_unlike = (np.diff(loss_db[0]) > 0).all() or not is_whole.all()
    if len(powers) > 1 and is_whole[0] and is_unlike:
        fix = f"If losses, set station_columns={table.spelt(powers)}. If not, add a letter to each."
        raise table.error(f"these could be cell numbers or path losses. {fix}", row=0)


def _check_positions(table: Table, where: list[int], xy: Array, is_long: bool) -> None:
    is_lost = ~np.isfinite(xy)
    if is_long and where and table.headers[where[0]].kind == "lon":
        is_lost[:, 0] |= ~xy.any(axis=1)  # a receiver without a fix writes 0° by 0°
    for row, axis in np.argwhere(is_lost):
        problem = f"{table.cells[row, where[axis]]!r} is no position."
        fix = "Correct or remove such rows. Or set point_columns, to each_row or to their ids."
        raise table.error(f"{problem} {fix}", where[axis], row)


def _points(table: Table, columns: list[int]) -> Array:
    """Each row's point. Rows that agree in these columns are one."""
    for j in columns:
        for row in np.flatnonzero(table.ids(j)[0] < 0):
            raise table.error("it is empty. Fill it in, or set other point_columns.", j, row)
    return grouped(table.ids(j)[0] for j in columns) if columns else np.arange(len(table.lines))


def _summary(table: Table, by_role: dict[str, list[int]]) -> list[str]:
    used = [j for columns in by_role.values() for j in columns]
    by_role["left out"] = [j for j in range(len(table.names)) if j not in used]
    titles = {role: [table.names[j] or j for j in columns] for role, columns in by_role.items()}
    return [f"{role}: {few(names, 40)}" for role, names in titles.items() if names]


def table_readings(table: Table, how: HowToRead) -> Readings:
    if how.station_axis == 0:
        table.check_no_row_is_short()
        table, pairs = _transposed(table), drive_log.Pairs()
        powers = named(table, how, "station_columns") or list(range(len(table.names)))
    else:
        powers, pairs = power_columns(table, how)
    value, ids = _values(table, powers, bool(pairs), how), drive_log.id_columns(pairs)
    heard, losses = ~np.isnan(value), []

    # Whose each power is.
    station, names = np.indices(value.shape)[1], [table.names[j] for j in powers]
    to_confirm = f"station_columns={table.spelt(powers)}"
    if pairs:
        station, names = drive_log.stations_of(table, pairs, heard, bool(how.cell_columns))
        to_confirm = f"cell_columns={table.spelt(ids)}"
        if how.cell_columns is None:
            drive_log.check_ids_are_enough(table, pairs, station)
        lost = table.lines[np.nonzero(heard & (station < 0))[0]]
        if len(lost):
            losses.append(f"left out {count_of(len(lost), 'power')} with no id: line {few(lost)}.")
    elif how.station_columns is None and how.station_axis != 0:
        check_unheard(table, powers, heard.sum(axis=0) > 0)
        if how.station_axis is None and (not any(names) or names[:2] in (["0", "1"], ["1", "2"])):
            check_orientation(table.path, *value.shape)
        if how.power_unit == "loss_db" and not any(names):
            _check_has_no_header(table, powers, value)

    # Where each row is.
    where, by = _position_columns(table, powers), named(table, how, "point_columns")
    xy = np.reshape([table.numbers(j) for j in where], (len(where), len(value))).T
    if how.point_columns is None:
        _check_positions(table, where, xy, is_long=len(pairs) == 1)
        by = drive_log.point_columns_of(table, where, station[:, 0]) if len(pairs) == 1 else []
    point = _points(table, by)
    xy = xy[np.unique(point, return_index=True)[1]]
    if not np.isfinite(xy).all():
        losses.append("some points have no position, so all are held back by what they hear.")
    is_placed = bool(np.isfinite(xy).all() and np.ptp(xy, axis=0).any())
    is_unplaced = is_placed and np.mean(xy[:, 0] == xy[:, 1]) > 1 / 4
    if is_placed and table.headers[where[0]].kind == "lon":
        xy = metres_from(xy[0], xy, in_degrees=True)

    roles = {"power": powers, "cell id": ids, "position": where, "points told apart by": by}
    return Readings(
        value=np.where(station < 0, np.nan, value),
        station=station,
        point=point,
        stations=names,
        along="column" if how.station_axis == 0 else "line",
        places=table.lines,
        titles=[table.title(j) for j in powers],
        unit=how.power_unit or _unit(table, powers, bool(pairs)),
        summary=_summary(table, roles),
        point_xy=xy if is_placed else None,
        is_unplaced=is_unplaced,
        to_confirm=to_confirm,
        losses=losses,
    )
