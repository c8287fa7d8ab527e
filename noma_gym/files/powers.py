"""``rx_power_file``: from a file of any shape and unit to received powers in dBm."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_SMALL_CELLS, MIN_RX_DBM, InputError, unknown
from noma_gym.files.advice import add_remedies, with_advice
from noma_gym.files.doubts import doubt_fillers, doubt_ranks, doubt_repeats
from noma_gym.files.positions import metres_from
from noma_gym.files.power_arrays import is_array_file, read_array
from noma_gym.files.power_table import read_table
from noma_gym.files.reading import Notes, Origin, Readings, Refusal, Stated, count_of, few
from noma_gym.files.text import clean
from noma_gym.files.units import UNITS, check_plausible, to_dbm


class Powers(NamedTuple):
    heard_dbm: Any  # a SciPy CSR array (points, stations), since a long log is mostly "not heard"
    is_macro: Array
    stations: list[str]
    unit: str
    point_xy: Array | None  # in metres, or in a map's cells
    origin: Origin
    unplaced: bool = False  # whether many points have a stand-in for a position, such as (-1, -1)

    @property
    def nothing_interferes(self) -> bool:
        """Whether there are several stations, but each point hears only one."""
        points, stations = self.heard_dbm.shape
        return bool(stations > 1 and self.heard_dbm.nnz == points)

    def summary(self) -> str:
        (points, stations), dbm = self.heard_dbm.shape, self.heard_dbm.data
        return (
            f"{count_of(points, 'point')} by {count_of(stations, 'station')}, "
            f"{dbm.min():.0f} to {dbm.max():.0f} dBm, read as {UNITS[self.unit]}"
        )


def _macro_index(notes: Notes, macro_column: str | int, names: list[str]) -> int:
    path = notes.path
    matches = [i for i, name in enumerate(names) if clean(name) == clean(str(macro_column))]
    if isinstance(macro_column, int):
        if macro_column < len(names):
            if matches and matches != [macro_column]:
                notes.doubt(
                    f"macro_column={macro_column} was read as a place, which is station "
                    f"{names[macro_column]!r}. For the station so named, set it to {matches[0]}."
                )
            return macro_column
        if not matches:
            raise InputError(
                f"{path} has {len(names)} stations, so macro_column cannot be {macro_column}. "
                "Count them from 0, or give the column's name."
            )
    if len(matches) > 1:
        raise InputError(f"{path} has several columns named {macro_column!r}. Rename one.")
    if not matches:
        if not any(names):
            raise InputError(f"{path} has no header. Give macro_column as a number, from 0.")
        raise unknown(f"macro_column in {path}:", macro_column, [n.strip() for n in names])
    return matches[0]


def _merged(readings: Readings, dbm: Array) -> Any:
    """The heard powers as a sparse table. A point that reports a cell again gets the mean in dB."""
    from scipy import sparse

    shape, at = (readings.n_points, len(readings.stations)), (readings.point, readings.station)
    table, reports = (sparse.csr_array((x, at), shape) for x in (dbm, np.ones(len(dbm))))
    table.data /= reports.data
    return table


def read_powers(notes: Notes, raw: bytes, stated: Stated) -> Powers:
    powers = None

    def summary_with(changed: Stated) -> str:
        """What other flags would read, and all that they would lose."""
        other = _read(said := Notes(notes.path), raw, changed)
        lost = said.lost
        if powers is not None:
            ours, theirs = powers.heard_dbm, other.heard_dbm
            fewer = {"point": ours.shape[0] - theirs.shape[0], "link": ours.nnz - theirs.nnz}
            lost = [count_of(count, noun) for noun, count in fewer.items() if count > 0]
        return other.summary() + (f"; loses {', and '.join(lost)}" if lost else "")

    try:
        powers = _read(notes, raw, stated)
    except InputError as error:
        raise with_advice(error, notes, summary_with, stated) from None
    add_remedies(notes, summary_with, stated)
    return powers


def _read(notes: Notes, raw: bytes, stated: Stated) -> Powers:
    path = notes.path
    readings = (read_array if is_array_file(path, raw) else read_table)(notes, raw, stated)
    if not 1 <= len(readings.stations) <= MAX_SMALL_CELLS:
        problem = f"has {len(readings.stations):,} stations, and needs 1 to {MAX_SMALL_CELLS:,}."
        raise Refusal(f"{path} {problem}", {"station_axis": 0})
    is_macro = np.zeros(len(readings.stations), bool)
    unit = stated.power_unit or readings.unit or "dbm"
    if stated.macro_column is not None:
        is_macro[_macro_index(notes, stated.macro_column, readings.stations)] = True
    sent_dbm = np.where(is_macro, stated.macro_power_dbm, stated.small_power_dbm)[readings.station]
    dbm = to_dbm(readings.value, unit, sent_dbm, stated.subcarriers)

    if not len(heard := np.flatnonzero(dbm > MIN_RX_DBM)):
        raise InputError(f"{path}: every point hears no station.")
    readings, dbm = readings.only(heard), dbm[heard]
    check_plausible(path, readings, dbm, unit)
    for check in (doubt_fillers, doubt_repeats, doubt_ranks):
        check(readings, dbm, notes)
    table = _merged(readings, dbm)

    hears = np.diff(table.indptr) > 0
    if len(deaf := np.flatnonzero(~hears)):
        places = few([readings.locate_point(p) for p in deaf[:6]])
        notes.lost.append(f"{count_of(len(deaf), 'point')} where no station is heard")
        notes.doubt(f"dropped {notes.lost[-1]}: {places}{' and others' if len(deaf) > 6 else ''}.")
    xy, unplaced = readings.point_xy, False
    if xy is not None:
        unplaced = bool(np.mean(xy[:, 0] == xy[:, 1]) > 1 / 4)
        xy = (metres_from(xy[0], xy, in_degrees=True) if readings.in_degrees else xy)[hears]
    renumbered = np.append(np.where(hears, hears.cumsum() - 1, -1), -1)
    origin = readings.origin._replace(point=renumbered[readings.origin.point])
    powers = Powers(table[hears], is_macro, readings.stations, unit, xy, origin, unplaced)
    if powers.nothing_interferes:
        notes.found.append("each point hears only one station, so nothing interferes")
    return powers


def strongest_station(powers: Powers) -> Array:
    """For each point."""
    above_silence = powers.heard_dbm.copy()
    above_silence.data -= MIN_RX_DBM
    return np.ravel(above_silence.argmax(axis=1))
