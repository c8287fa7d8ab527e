"""From a file's or an array's values to received powers in dBm, and the checks on the way."""

import math

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.files.reading import Notes, Readings, count_of

UNITS = {
    "dbm": "dBm",
    "dbw": "dBW",
    "mw": "mW",
    "w": "W",
    "rsrp": "RSRP in dBm for each subcarrier",
    "gain_db": "path gain in dB",
    "loss_db": "path loss in dB",
    "gain": "linear path gain",
}
LOUDEST_DBM = 30.0  # a watt at the receiver is no downlink measurement
_LINEAR = ("mw", "w", "gain")
_LONE_DB = 20.0  # a repeated extreme this far from every other value is likely a marker


def to_dbm(value: Array, unit: str, sent_dbm: Array | float, subcarriers: float) -> Array:
    """NaN stays NaN, a linear zero is -inf, and a negative linear value is +inf."""
    if unit in _LINEAR:
        with np.errstate(divide="ignore"):
            value = np.where(value < 0, np.inf, 10 * np.log10(np.abs(value)))
    if unit in ("gain", "gain_db", "loss_db"):
        gain_db = -value if unit == "loss_db" else value
        return np.where(gain_db >= 0, np.inf, sent_dbm + gain_db)  # no path amplifies
    return value + {"w": 30.0, "dbw": 30.0, "rsrp": 10 * math.log10(subcarriers)}.get(unit, 0.0)


def is_marker(values: Array, not_heard: float | str | None) -> Array:
    """Which values say "not heard", to the precision that they have, or had before a conversion."""
    if not_heard is None or isinstance(not_heard, str):
        return np.zeros(values.shape, bool)
    precision = max(np.finfo(values.dtype).eps / 2, 1e-6) if values.dtype.kind == "f" else 0.0
    return np.abs(values.astype(np.float64) - not_heard) <= float(precision) * abs(not_heard)


def other_unit_advice(values: Array) -> str:
    if values.max() <= 1:
        return "These look like linear gains or powers: set power_unit to gain, mw or w."
    return "For path losses, set power_unit=loss_db."


def check_plausible(path: str, readings: Readings, dbm: Array, unit: str) -> None:
    """Refuse heard values that cannot be received powers in this unit."""
    value, station = readings.value, readings.station
    repeated_peak = (dbm == dbm.max()) & (dbm > 0) & (np.sum(dbm == dbm.max()) > 1)
    wrong = np.flatnonzero(
        (dbm > LOUDEST_DBM) | repeated_peak | ((value == 0) & (unit in ("dbm", "rsrp")))
    )
    marker = len(wrong) and len(wrong) < len(value) and np.ptp(value[wrong]) == 0
    if unit == "dbm" and not marker:
        has_negative = np.bincount(station, value < 0) > 0
        for i in np.flatnonzero(~has_negative[station])[:1]:
            raise InputError(
                f"{path}, {readings.locate(i)}: {value[i]:g} and the rest of the station's values "
                "are not negative, so they cannot be received powers in dBm. "
                f"{other_unit_advice(value[station == station[i]])} If it is no station, name "
                "the stations with station_columns."
            )
    for i in wrong[:1]:
        raise InputError(
            f"{path}, {readings.locate(i)}: {value[i]:g} is no plausible {UNITS[unit]} value. If "
            f"it means that the station is not heard, set not_heard={value[i]:.7g}. Otherwise "
            "correct it, or set power_unit."
        )


def doubt_markers(value: Array, dbm: Array, notes: Notes) -> None:
    """Notice an extreme value that stands for "not heard"."""
    for extreme in (dbm.argmin(), dbm.argmax()):
        same, end = value == value[extreme], dbm[extreme]
        if same.all() or value[extreme] != round(value[extreme]):
            continue
        apart = np.abs(dbm[~same] - end).min()
        far_out = apart >= _LONE_DB and (end <= -150 or end >= -10)
        floor = end <= -100 and same.sum() >= max(3, len(same) / 10) and apart >= 3
        if far_out or floor:
            notes.doubts.append(
                f"{notes.path}: {value[extreme]:g} ({count_of(same.sum(), 'value')}) was read as a "
                f'power, but looks like "not heard". If so, set not_heard={value[extreme]:g}.'
            )
