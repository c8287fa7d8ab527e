"""Refuses values that may not be what they were read as. Nothing here chooses a reading."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.files.readings import NOTHING_ELSE, UNITS, HowToRead, Readings

LOUDEST_DBM = 30.0  # a watt at the receiver is no downlink measurement
_LOUD_DBM = -25.0  # a station is heard above this at few points, unlike an SINR or a temperature
_MOST_FILLERS = 4  # at one end of the range
_FAR_DB = 20.0  # from a marker to every other value
_TWO_CELLS_DB = 10.0  # between two reports of one link
_OR_NO_POWER = "If its column holds no powers, name those that do with station_columns."
_OTHER_UNITS = "For another unit, set power_unit=w, power_unit=loss_db, or mw, gain or gain_db."
_OVER_THE_NOISE = "If they are SNRs or gains over the noise, multiply them by that noise power."


def _fillers(value: Array, dbm: Array, link: Array) -> list[float]:
    """Values that pile up at either end of the range. A link's repeated reports count once."""
    values, first, which = np.unique(value, return_index=True, return_inverse=True)
    counts = np.bincount(np.unique(link * len(values) + which) % len(values))
    found: list[float] = []
    for order in (np.arange(len(values)), np.arange(len(values))[::-1]):
        order = order[~np.isin(values[order], found)]
        for k in range(min(_MOST_FILLERS, len(order) - 1)):
            end, rest = order[k], order[k + 1 : k + 6]
            gap_db = abs(dbm[first[end]] - dbm[first[rest[0]]])
            is_unlikely = not -150 < dbm[first[end]] < -10
            is_common = counts[end] >= counts[order[k:]].sum() / 10
            stands_out = gap_db >= _FAR_DB or (is_common and (gap_db >= 3 or is_unlikely))
            is_a_pile = counts[end] >= (3 if stands_out else 10) * np.median(counts[rest])
            if not (is_a_pile or (gap_db >= _FAR_DB and is_unlikely and values[end] % 1 == 0)):
                break
            found.append(values[end])
    return found


def _may_be_ranks(dbm: Array) -> bool:
    """Whether nearly every row falls from left to right, more than the columns' levels explain."""
    row, column = np.nonzero(~np.isnan(dbm))
    beside, heard = np.flatnonzero(np.diff(row) == 0), dbm[row, column]
    left, right, row, column = heard[beside], heard[beside + 1], row[beside], column[beside]
    rises = len(np.unique(row[right > left]))
    if len(beside) < 10 or rises > len(np.unique(row)) / 20 or np.ptp(left - right) < 1e-6:
        return False
    pairs = [(np.sort(left[column == k]), right[column == k]) for k in np.unique(column)]
    by_chance = sum(np.searchsorted(one, other).sum() / len(one) for one, other in pairs)
    # That one of only two stations is always the stronger is no surprise, so it takes more.
    return bool(by_chance > 4 * rises + (1 if dbm.shape[1] > 2 else 5))


def check_powers(path: str, readings: Readings, dbm: Array, how: HowToRead) -> None:
    """``dbm`` is like the readings' values, with NaN for all that is not heard."""
    row, column = np.nonzero(~np.isnan(dbm))
    value, heard, unit = readings.value[row, column], dbm[row, column], readings.unit
    link = readings.point[row] * len(readings.stations) + readings.station[row, column]

    def refusal(i: int | np.integer, problem: str) -> InputError:
        place = f"{readings.along} {readings.places[row[i]]}, {readings.titles[column[i]]}"
        return InputError(f"{path}, {place}: {value[i]:g} {problem}")

    wrong = heard > LOUDEST_DBM
    if unit in ("dbm", "rsrp"):
        heard = value  # the limits below are of what a receiver reports
        wrong |= (value == 0) | (np.bincount(column, value < 0) == 0)[column]
    for i in np.flatnonzero(wrong):
        fix = f'If it means "not heard", set not_heard={value[i]:.10g}. {_OR_NO_POWER}'
        if len(np.unique(value[wrong & (column == column[i])])) > _MOST_FILLERS:
            fix = _OR_NO_POWER
        if unit == "gain" or (wrong.mean() > 1 / 2 and len(np.unique(value[wrong])) > 1):
            fix = f"{_OTHER_UNITS} {_OR_NO_POWER} {_OVER_THE_NOISE}"
        raise refusal(i, f"is no plausible value for {UNITS[unit]}. {fix}")
    fillers = [] if NOTHING_ELSE in how.markers else _fillers(value, heard, link)
    if fillers:
        given = [x if isinstance(x, str) else f"{x:.10g}" for x in how.markers]
        raise refusal(
            np.argmax(value == fillers[0]),
            'looks like "not heard". If it is, set not_heard='
            f"{','.join(given + [f'{x:.10g}' for x in fillers])}. If it is a power, set "
            f"not_heard={','.join([*given, NOTHING_ELSE])}.",
        )
    if readings.to_confirm.startswith("cell_columns") and not how.cell_columns:
        order = np.lexsort((heard, link))
        weakest = order[np.searchsorted(link[order], link[order])]
        for i in order[heard[order] - heard[weakest] >= _TWO_CELLS_DB]:
            raise refusal(
                i,
                "is far from another report of its id at that point. If they are two cells, add a "
                "column that tells them apart to cell_columns. If they are two points, set "
                f"point_columns. To average them, set {readings.to_confirm}.",
            )
    if readings.to_confirm.startswith("station_columns") and not how.station_columns:
        fix = f"If they are all stations, set {readings.to_confirm}."
        is_loud = np.bincount(column, heard > _LOUD_DBM) > np.bincount(column) / 2
        for i in np.flatnonzero(is_loud[column] & ~is_loud[column].all()):
            raise refusal(i, f"is much louder than the other columns, and may be no power. {fix}")
        if _may_be_ranks(dbm):
            problem = "the columns fall from left to right, so they may be ranks, which need ids."
            raise InputError(f"{path}: {problem} Name those with cell_columns. {fix}")
