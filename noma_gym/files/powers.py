"""``rx_power_file``: from a file of any shape and unit to received powers in dBm."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_SMALL_CELLS, MIN_RX_DBM, InputError, check_count, unknown
from noma_gym.files.arrays import is_array_file, listing_of, read_arrays
from noma_gym.files.plausible import check_powers
from noma_gym.files.power_array import array_readings
from noma_gym.files.power_table import table_readings
from noma_gym.files.readings import EACH_ROW, HowToRead, Readings
from noma_gym.files.rows import read_table
from noma_gym.files.text import clean, count_of, few

_FOR_CHANNELS = "To play complex channels as they are, give them to a Problem as stored_states."


class Powers(NamedTuple):
    heard_dbm: Any  # a SciPy CSR array (points, stations), since a long log is mostly "not heard"
    is_macro: Array
    stations: list[str]
    point_xy: Array | None
    is_unplaced: bool  # whether many points have a stand-in position, such as (-1, -1)
    unit: str
    along: str  # what a row is in the file, such as a line
    places: Array  # of the rows, counted along that
    point_of_row: Array  # for each of the ``places``; -1 where it hears no station
    summary: list[str]  # for ``inspect``
    losses: list[str]  # what could not be used


def _macro_place(path: str, wanted: str | int, names: list[str]) -> int:
    """A number is a place from 0, or a station's name."""
    found = {i for i, name in enumerate(names) if clean(name) == clean(str(wanted))}
    found |= {wanted} if isinstance(wanted, int) and wanted < len(names) else set()
    if len(found) > 1:
        raise InputError(
            f"In {path}, macro_column={wanted} could be the name or the place of several stations. "
            f"Give a name that is unique, in quotes: macro_column=\"'{names[min(found)]}'\"."
        )
    if not found:
        raise unknown(
            f"macro_column in {path}:", wanted, [x or str(i) for i, x in enumerate(names)]
        )
    return found.pop()


def _in_dbm(value: Array, unit: str, sent_dbm: Array, subcarriers: float) -> Array:
    """NaN stays NaN, a linear zero is -inf, and what cannot be in this unit is +inf."""
    if unit in ("mw", "w", "gain"):
        with np.errstate(divide="ignore"):
            value = np.where(value < 0, np.inf, 10 * np.log10(np.abs(value)))
    if unit in ("gain", "gain_db", "loss_db"):
        gain_db = -value if unit == "loss_db" else value
        return np.where(gain_db >= 0, np.inf, sent_dbm + gain_db)  # no path amplifies
    if unit == "rsrp":
        return np.where(value > MIN_RX_DBM, value + 10 * np.log10(subcarriers), np.nan)
    return value + (30.0 if unit in ("w", "dbw") else 0.0)


def _powers(path: str, readings: Readings, how: HowToRead) -> Powers:
    from scipy import sparse

    check_count(f"The number of stations in {path}", len(readings.stations), MAX_SMALL_CELLS)
    is_macro = np.zeros(len(readings.stations), bool)
    if how.macro_column is not None:
        is_macro[_macro_place(path, how.macro_column, readings.stations)] = True
    sent_dbm = np.where(is_macro, how.macro_power_dbm, how.small_power_dbm)[readings.station]
    dbm = _in_dbm(readings.value, readings.unit, sent_dbm, how.subcarriers)
    heard = dbm > MIN_RX_DBM
    if not heard.any():
        raise InputError(f"{path}: every point hears no station.")
    check_powers(path, readings, np.where(heard, dbm, np.nan), how)

    # A point that reports a cell again gets the mean in dB.
    links = readings.point[np.nonzero(heard)[0]], readings.station[heard]
    shape = readings.point.max() + 1, len(is_macro)
    table, reports = (sparse.csr_array((x[heard], links), shape) for x in (dbm, 1.0 * heard))
    table.data /= reports.data
    summary, losses = [*readings.summary], [*readings.losses]
    repeats = int(heard.sum()) - table.nnz
    if repeats:
        summary.append(f"averaged in dB: {count_of(repeats, 'repeated report')}")

    hears = np.diff(table.indptr) > 0
    point_of_row = np.where(hears, hears.cumsum() - 1, -1)[readings.point]
    if not hears.all():
        points = count_of(int(np.sum(~hears)), "point")
        places = f"{readings.along} {few(readings.places[point_of_row < 0])}"
        losses.append(f"dropped {points} where no station is heard: {places}.")
    return Powers(
        heard_dbm=table[hears],
        is_macro=is_macro,
        stations=readings.stations,
        point_xy=None if readings.point_xy is None else readings.point_xy[hears],
        is_unplaced=readings.is_unplaced,
        unit=readings.unit,
        along=readings.along,
        places=readings.places,
        point_of_row=point_of_row,
        summary=summary,
        losses=losses,
    )


def read_powers(path: str, raw: bytes, how: HowToRead) -> Powers:
    """A refusal ends with a list of what the file holds."""
    is_array = is_array_file(path, raw)
    is_read_as_a_log = how.cell_columns or how.point_columns not in (None, (EACH_ROW,))
    if is_read_as_a_log and (is_array or how.station_axis == 0):
        raise InputError(f"{path} is no log, so drop cell_columns and point_columns.")
    if how.station_axis == 2 and not is_array:
        raise InputError(f"{path} is a table, so station_axis must be 0 or 1.")
    content: Any = read_arrays(path, raw) if is_array else read_table(path, raw, how.array_name)
    try:
        readings = array_readings(path, content, how) if is_array else table_readings(content, how)
        return _powers(path, readings, how)
    except InputError as error:
        lines = [str(error), listing_of(content) if is_array else content.listing()]
        if is_array and any(array.dtype.kind in "cO" for array in content.values()):
            lines.append(_FOR_CHANNELS)
        raise InputError("\n".join(lines)) from None
