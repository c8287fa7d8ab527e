"""Looks among a table's unread columns for what a reading may have missed."""

import contextlib
from collections.abc import Iterator

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.files.log_columns import Pairs
from noma_gym.files.reading import Flags, Notes, few
from noma_gym.files.roles import CELL, OTHER, is_label
from noma_gym.files.table import Table, grouped

_SAMPLE = 200  # rows, or pairs of rows
_BEST = ("rsrp", "rscp")


def could_be_ids(table: Table, place: int) -> bool:
    cells = table.distinct(place)
    is_quantity = any(cell.startswith("-") or "." in cell for cell in cells)
    named_so = table.headers[place].role in (CELL, OTHER) and not is_label(table.header[place])
    return bool(cells) and named_so and not is_quantity


def as_log(table: Table, pairs: Pairs) -> Flags:
    """The flags that read these powers with these ids."""
    ids = [j for each in pairs.values() for j in each]
    return {"station_columns": table.names(list(pairs)), "cell_columns": table.names(ids)}


def ids_beside(table: Table, powers: list[int]) -> Iterator[Flags]:
    """If the powers are ranks, their ids may stand just before or after each, or in a block."""
    for shift in dict.fromkeys((-1, 1, -len(powers), len(powers))):
        ids = [j + shift for j in powers]
        is_free = min(ids) >= 0 and max(ids) < len(table.header) and not {*ids} & {*powers}
        if is_free and all(could_be_ids(table, j) for j in ids):
            yield as_log(table, {power: [j] for power, j in zip(powers, ids, strict=True)})


def _one_for_each_power(table: Table, pairs: Pairs, free: list[int]) -> list[list[int]]:
    """Sets of free columns: one in each power's slot, or one equally far from each."""
    headers, powers = table.headers, list(pairs)
    by_slot = ([j for j in free if headers[j].slot == headers[power].slot] for power in powers)
    shifts = [j - powers[0] for j in free]
    found = [*zip(*by_slot, strict=False), *(tuple(j + x for j in powers) for x in shifts)]
    return [list(x) for x in dict.fromkeys(found) if len({*x} & {*free}) == len(powers)]


def more_ids(table: Table, pairs: Pairs, rows: Array, slots: Array) -> Iterator[Flags]:
    """Ids that differ within pairs of readings (2, pairs), those with the fewest values first."""
    rows, slots = rows[:, :_SAMPLE], slots[:, :_SAMPLE]
    whole, used = table.whole(np.unique(rows)), {*pairs, *(j for x in pairs.values() for j in x)}
    free = [j for j in range(len(table.header)) if j not in used and could_be_ids(whole, j)]
    at, found = np.searchsorted(np.unique(rows), rows), []
    for columns in _one_for_each_power(table, pairs, free):
        one, other = np.array([whole.cells(j) for j in columns])[slots, at]
        if np.mean(one != other) >= 0.9:
            found.append((len({*one, *other}), columns))
    for _, columns in sorted(found)[:2]:
        yield as_log(table, {x: [*pairs[x], j] for x, j in zip(pairs, columns, strict=True)})


def point_columns(table: Table, cell: Array, used: list[int]) -> list[Flags]:
    """A column, or two side by side, that joins rows, but never two of one ``cell``."""
    whole = table.whole(rows := np.arange(min(len(table.rows), _SAMPLE)))
    free = [j for j in range(len(table.header)) if j not in used and whole.filled(j).all()]
    for places in ([j] for j in free), ([j, j + 1] for j in free if j + 1 in free):
        for each in places:
            point = grouped([whole.codes(j)[0] for j in each])
            joins = 1 < point.max() + 1 <= len(rows) * 3 / 4
            if joins and grouped([point, cell[rows]]).max() + 1 == len(rows):
                return [{"point_columns": table.names(each)}]
    return []


def doubt_better_powers(table: Table, pairs: Pairs, notes: Notes) -> None:
    """Unread columns that are named like a better measure than the one read, and hold powers."""
    power, ids = next(iter(pairs.items()))
    named = [j for j, h in enumerate(table.headers) if h.says(*_BEST) and not h.is_rank]
    if not named or table.headers[power].says(*_BEST):
        return
    whole, better = table.whole(np.arange(min(len(table.rows), _SAMPLE))), []
    for j in (j for j in named if j not in pairs):
        with contextlib.suppress(InputError):
            dbm = whole.numbers(j)
            if len(np.unique(dbm[(dbm > -160) & (dbm < -25)])) >= min(3, len(dbm)):
                better.append(j)
    if better:
        notes.doubt(
            f"{few(list(map(table.title, better)))} looks like a better power than "
            f"{table.title(power)}, but was left out.",
            as_log(table, {better[0]: ids}),
        )
