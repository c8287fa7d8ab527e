"""Looks among a table's unread columns for what a reading may have missed."""

from collections.abc import Iterator

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.files.log_columns import Pairs
from noma_gym.files.reading import Flags, Notes, count_of
from noma_gym.files.roles import CELL, MEASURES, OTHER, POWER, is_label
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


def _count_of_powers(table: Table, place: int) -> int:
    """How many cells of a column look like received powers. A constant is none."""
    try:
        numbers = table.numbers(place)
    except InputError:
        return 0
    dbm = numbers[(numbers > -160) & (numbers < -25)]
    is_most = 2 * len(dbm) >= np.sum((numbers < 0) & (numbers > -160))
    return len(dbm) if is_most and len(np.unique(dbm)) >= min(2, len(dbm)) else 0


def account_for(table: Table, powers: list[int], pairs: Pairs, notes: Notes, say: bool) -> None:
    """Note why each other column that looks like powers was left out; ``say`` so in a warning."""
    sample = table.whole(np.arange(min(len(table.rows), _SAMPLE)))
    first, read = table.headers[powers[0]], {("", ()), *(table.headers[j].slot for j in powers)}
    for j, header in enumerate(table.headers):
        is_other = j in powers or is_label(table.header[j]) or "tx" in header.words
        count = 0 if is_other else _count_of_powers(table if header.role == POWER else sample, j)
        title, both = table.title(j), [header.technology, first.technology]
        is_foreign = all(both) and not both[0] & both[1]
        is_named = header.says(*MEASURES) or "dbm" in header.words or any(header.slot)
        if not count:
            continue
        if say and header.says(*_BEST) and not (header.is_rank or first.says(*_BEST)):
            sentence = f"{title} looks like a better power than {table.title(powers[0])}"
            notes.doubt(f"{sentence}, but was left out.", as_log(table, {j: pairs[powers[0]]}))
        elif pairs and header.slot in read and header.role == POWER and not is_foreign:
            notes.ignored.append(f"{title}: another measure of a cell that was read")
        elif header.role == POWER or (is_named and count > 1):
            notes.lost.append(f"{count_of(count, 'power')} in {title}")
            why = "is of another technology" if is_foreign else "had no cell ids like the others'"
            if say:
                notes.doubt(f"{title} {why}. Left out: {count_of(count, 'power')}.")
            else:
                notes.ignored.append(f"{notes.lost[-1]}: not among the stations' columns")
        else:
            notes.ignored.append(f"{title}: its values could be powers, but not its name")
