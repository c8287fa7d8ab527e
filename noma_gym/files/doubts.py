"""Checks on the values as they were read, whatever the file's shape and its headers."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.files.reading import Notes, Readings, count_of, few

_MOST_FILLERS = 4  # at one end of the range
_FAR_DB = 20.0  # from every other value
_TWO_CELLS_DB = 10.0  # between two reports of one link
_LEAST_COMPARISONS = 10  # stations in no order would all fall once in a thousand files


def _is_filler(value: float, dbm: Array, counts: Array) -> bool:
    """Whether the first of some distinct powers, in order from one end of the range, is one."""
    gap_db, times_usual = abs(dbm[1] - dbm[0]), counts[0] / np.median(counts[1:6])
    is_unlikely = not -150 < dbm[0] < -10
    if gap_db >= _FAR_DB and is_unlikely and value % 1 == 0:
        return True
    is_common = counts[0] >= counts.sum() / 10
    stands_out = gap_db >= _FAR_DB or (is_common and (gap_db >= 3 or is_unlikely))
    return times_usual >= (3 if stands_out else 10)


def doubt_fillers(readings: Readings, dbm: Array, notes: Notes) -> None:
    """Values that pile up at either end of the range. A link's repeated reports count once."""
    values, first, which = np.unique(readings.value, return_index=True, return_inverse=True)
    link = readings.point * len(readings.stations) + readings.station
    counts = np.bincount(np.unique(link * len(values) + which) % len(values))
    left, fillers = np.arange(len(values)), []
    for _end in range(2):
        for _ in range(_MOST_FILLERS):
            if len(left) > 1 and _is_filler(values[left[0]], dbm[first[left]], counts[left]):
                fillers.append(left[0])
                left = left[1:]
        left = left[::-1]
    if fillers:
        named = few([f"{values[k]:g} ({count_of(np.sum(which == k), 'value')})" for k in fillers])
        notes.doubt(
            f'this was read as a power, but looks like "not heard": {named}.',
            {"not_heard": tuple(values[fillers].tolist())},
        )


def doubt_repeats(readings: Readings, dbm: Array, notes: Notes) -> None:
    """Different reports of one cell at one point. If they are far apart, it may be two cells."""
    order = np.lexsort((dbm, readings.station, readings.point))
    is_new = (np.diff(readings.point[order]) != 0) | (np.diff(readings.station[order]) != 0)
    weakest, strongest = order[np.r_[True, is_new]], order[np.r_[is_new, True]]
    apart_db = dbm[strongest] - dbm[weakest]
    if apart_db.max() <= 1e-6:
        return
    repeats = count_of(len(dbm) - len(apart_db), "value")
    sentence = f"{repeats} repeat a cell at a point, and were averaged in dB."
    if (far := apart_db >= _TWO_CELLS_DB).any():
        worst = readings.locate(strongest[apart_db.argmax()])
        sentence += f" They are up to {apart_db.max():.0f} dB apart ({worst}): it may be two cells."
    notes.doubt(sentence, *readings.telling_apart(weakest[far], strongest[far]))


def _rises_by_chance(left: Array, right: Array) -> float:
    """How often ``right`` would be the stronger, if the two were paired at random."""
    return float(np.searchsorted(np.sort(left), right).sum() / len(left))


def doubt_ranks(readings: Readings, dbm: Array, notes: Notes) -> None:
    """Columns that fall from left to right on nearly every row, more than their levels explain."""
    beside = np.flatnonzero(np.diff(readings.point) == 0)
    first, *others = readings.stations
    counts_on = bool(first) and all(x.startswith(first) for x in others)  # as RSRP, RSRP1, RSRP2
    if not readings.if_ranks or len(beside) < (2 if counts_on else _LEAST_COMPARISONS):
        return
    left, right = dbm[beside], dbm[beside + 1]
    row, column = readings.point[beside], readings.station[beside]
    rises = len(np.unique(row[right > left]))
    if rises > len(np.unique(row)) / 20 or np.ptp(left - right) < 1e-6:
        return
    by_chance = sum(_rises_by_chance(left[column == k], right[column == k]) for k in set(column))
    # That one of only two stations is always the stronger is no surprise, so it takes more.
    if counts_on or by_chance > 4 * rises + (1 if len(readings.stations) > 2 else 5):
        notes.doubt(
            "the columns of powers are in falling order on nearly every row, so they may be ranks, "
            "and not stations. Ranks need cell_columns; to confirm stations, set station_columns.",
            *readings.if_ranks,
        )
