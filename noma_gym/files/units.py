"""From a file's or an array's values to received powers in dBm, and the checks on the way."""

import math

import numpy as np

from noma_gym.arrays import Array
from noma_gym.files.reading import Flags, Readings, Refusal
from noma_gym.files.roles import MEASURES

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
_LINEAR, _OF_A_PATH = ("mw", "w", "gain"), ("gain", "gain_db", "loss_db")
_OVER_THE_NOISE = (
    " If they are gains over the noise, scale them: multiply them by that noise power to get path "
    "gains. If they are SNRs, multiply them by the noise power in mW to get mW."
)
_MOST_MARKERS = 3


def to_dbm(value: Array, unit: str, sent_dbm: Array | float, subcarriers: float) -> Array:
    """NaN stays NaN, a linear zero is -inf, and a negative linear value is +inf."""
    if unit in _LINEAR:
        with np.errstate(divide="ignore"):
            value = np.where(value < 0, np.inf, 10 * np.log10(np.abs(value)))
    if unit in _OF_A_PATH:
        gain_db = -value if unit == "loss_db" else value
        return np.where(gain_db >= 0, np.inf, sent_dbm + gain_db)  # no path amplifies
    return value + {"w": 30.0, "dbw": 30.0, "rsrp": 10 * math.log10(subcarriers)}.get(unit, 0.0)


def is_marker(values: Array, not_heard: tuple[float | str, ...]) -> Array:
    """Which values say "not heard", to the precision that they have, or had before a conversion."""
    numbers = np.array([marker for marker in not_heard if not isinstance(marker, str)], float)
    precision = max(np.finfo(values.dtype).eps / 2, 1e-6) if values.dtype.kind == "f" else 0.0
    off = np.abs(values.astype(np.float64)[..., None] - numbers)
    return np.asarray((off <= float(precision) * np.abs(numbers)).any(axis=-1))


def _other_units(values: Array, measure: str) -> list[Flags]:
    """What values that are never negative could be. A simulator's RSRP is in watts."""
    is_power = measure in MEASURES[:5]
    if len(values) > 1 and not is_power and (not np.ptp(values) or {*values} <= {0, 1}):
        return []  # a constant or a flag
    if not len(values) or np.median(values) <= 1:
        units = ["w"] if measure == "rsrp" else ["w", "mw"] if is_power else ["w", "mw", "gain"]
    else:
        units = ["loss_db"] if not is_power and 30 <= np.median(values) <= 250 else []
    return [{"power_unit": unit} for unit in units]


def check_plausible(path: str, readings: Readings, dbm: Array, unit: str) -> None:
    """Refuse heard values that cannot be received powers in this unit."""
    value, station = readings.value, readings.station
    repeated_peak = (dbm == dbm.max()) & (dbm > 0) & (np.sum(dbm == dbm.max()) > 1)
    repeated_peak &= unit not in _OF_A_PATH  # whose markers would amplify, and are infinite here
    wrong = (dbm > LOUDEST_DBM) | repeated_peak | ((value == 0) & (unit in ("dbm", "rsrp")))
    odd, counts = np.unique(value[wrong], return_counts=True)
    are_markers = len(odd) == 1 or (0 < len(odd) <= _MOST_MARKERS and counts.min() > 1)
    tries: list[Flags] = []
    if are_markers and np.isfinite(odd).all() and not wrong.all():
        tries = [{"not_heard": tuple(odd.tolist())}]
    if unit == "dbm" and not (value < 0).any():
        ordinary = value[value < 999]  # the rest is a marker, whatever the unit
        problem = f"{value[0]:g} and the rest are not negative, so they cannot be powers in dBm."
        if np.median(value) <= 1 < value.max():
            largest = f"{readings.locate(int(value.argmax()))} holds {value.max():g}"
            problem += f" They look linear, but {largest}, and no path has a gain above 1."
        tries = _other_units(ordinary, readings.measure)
        if value.max() > 1 and not readings.measure and {"power_unit": "loss_db"} not in tries:
            problem += _OVER_THE_NOISE
        raise Refusal(f"{path}, {readings.locate(0)}: {problem}", *tries)
    never_negative = (np.bincount(station, value < 0) == 0)[station] & (unit == "dbm") & (not tries)
    for i in np.flatnonzero(wrong | never_negative)[:1]:
        problem = f"{value[i]:g} is no plausible {UNITS[unit]} value"
        problem += ", but may mean not heard." if tries else "."
        problem += _OVER_THE_NOISE if unit == "gain" and value[i] > 1 else ""
        raise Refusal(f"{path}, {readings.locate(i)}: {problem}", *tries)
