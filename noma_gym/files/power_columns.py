"""Which columns of a table hold powers, and which name their cells, by their headers."""

import re

import numpy as np

from noma_gym.arrays import Array
from noma_gym.files import drive_log
from noma_gym.files.drive_log import Pairs
from noma_gym.files.headers import CELL, MEASURES, NO_POWER, POINT, POSITION, POWER, RANKS, UNKNOWN
from noma_gym.files.readings import EACH_ROW, HowToRead
from noma_gym.files.table import Table, columns_named, is_number
from noma_gym.files.text import clean

NAME_THEM = "Name the powers with station_columns, and any cell ids with cell_columns."


def named(table: Table, how: HowToRead, field: str) -> list[int]:
    wanted = [name for name in getattr(how, field) or () if name != EACH_ROW]
    return columns_named(table.path, field, wanted, table.names)


def _looks_like_powers(table: Table, column: int) -> bool:
    numbers = table.numbers(column, rows=2000)
    dbm = numbers[(numbers > -160) & (numbers < -25)]
    louder = numbers[(numbers >= -25) & (numbers < 99) & (numbers != 0)]  # 0 and 99 may be markers
    return len(dbm) > 2 * len(louder) and len({*dbm}) >= min(2, len(numbers))


def _has_an_index(table: Table) -> bool:
    """Whether the first column counts the rows, or labels them."""
    first = [clean(cell) for cell in table.cells[:200, 0]]
    counts = any(first == [str(i + k) for i in range(len(first))] for k in (0, 1))
    is_nameless = any(table.names) and not table.names[0]
    has_labels = table.is_filled[0] and (is_nameless or not any(map(is_number, first)))
    return counts or (has_labels and not any(re.match(r"[-(]\d|[\d.,]+-$", x) for x in first))


def station_columns(table: Table, told: list[int]) -> list[int]:
    """Every column that has no other known role. A name such as bs or pci_7 is no id here."""
    found = []
    for j, header in enumerate(table.headers):
        is_a_name = header.says("number") or (header.says("station") and not header.says("id"))
        if j in told or not (table.names[j] or table.is_filled[j]):
            continue
        if header.role in (POWER, UNKNOWN) or (header.role == CELL and is_a_name):
            found += [j] if j or not _has_an_index(table) else []
        elif header.role not in (POSITION, NO_POWER) and _looks_like_powers(table, j):
            raise table.error(f"its name is no station's, but it may be one. {NAME_THEM}", j)
    return found


def _check_are_stations(table: Table, powers: list[int], told: list[int]) -> None:
    for j, header in enumerate(table.headers):
        is_a_rank = header.says("serving", *RANKS) and header.words != ("n",)
        is_a_measure = header.role == POWER and not (header.slot or header.says("station"))
        if j in powers and len(powers) > 1 and (is_a_rank or is_a_measure):
            raise table.error(f"it names a rank or a measure, and has no cell id. {NAME_THEM}", j)
        is_a_label = header.role == UNKNOWN or header.words in (("id",), ("name",))
        if j not in powers + told and (header.role == CELL or (is_a_label and len(powers) == 1)):
            count = len(table.ids(j)[1])
            if count > 1 and (header.role == CELL or count < len(table.lines)):
                fix = f"{NAME_THEM} If each row is a station, set station_axis=0."
                raise table.error(f"it may say which cell a row's powers are from. {fix}", j)


def check_unheard(table: Table, powers: list[int], is_heard: Array) -> None:
    """A column without a power is a station that nobody hears, if it is named like the others."""
    stems = np.array([re.split(r"[\W\d_]", table.names[j])[0].lower() for j in powers])
    for j, stem, has_powers in zip(powers, stems, is_heard, strict=True):
        is_odd = len({*stems[is_heard]}) == 1 or not any(table.cells[:, j])
        if not has_powers and (not table.names[j] or (is_odd and stem not in stems[is_heard])):
            raise table.error(f"it holds no power, so it may be no station. {NAME_THEM}", j)


def _check_nothing_is_lost(table: Table, powers: list[int]) -> None:
    """A log may leave out a worse measure, such as the RSSI beside an RSRP."""
    best = MEASURES.index(table.headers[powers[0]].kind)
    read = {table.headers[j].whose for j in powers}
    for j, header in enumerate(table.headers):
        is_lost = header.role == UNKNOWN and bool(header.says("number"))
        if header.role == POWER and j not in powers:
            rank = MEASURES.index(header.kind)
            is_a_total = rank > max(best, MEASURES.index("level")) and not header.slot
            is_lost = rank < best or not (header.whose in read or is_a_total)
        if is_lost and _looks_like_powers(table, j):
            fix = f"To leave them out, set station_columns={table.spelt(powers)}. Or add it there."
            raise table.error(f"its powers are unlike the others, or have no ids. {fix}", j)


def _as_stated(table: Table, powers: list[int], ids: list[int]) -> Pairs:
    """The ids are those of each power in turn, unless their slots say otherwise."""
    if not powers or len(ids) % len(powers):
        problem = f"it has {len(powers)} columns of powers, and cell_columns names {len(ids)}."
        raise table.error(f"{problem} Set station_columns, with as many ids for each.")
    each, numbers = len(ids) // len(powers), [x.says("number") for x in table.headers]
    groups = [[j for j in ids if numbers[j] == numbers[power]] for power in powers]
    if each == 1 or any(len(group) != each for group in groups):
        groups = [ids[at : at + each] for at in range(0, len(ids), each)]
    return dict(zip(powers, groups, strict=True))


def power_columns(table: Table, how: HowToRead) -> tuple[list[int], Pairs]:
    """The columns of powers, and if it is a log, their columns of ids."""
    stated, ids = named(table, how, "station_columns"), named(table, how, "cell_columns")
    told = ids + named(table, how, "point_columns")
    powers = stated or drive_log.best_powers(table, with_ids=not ids)
    if ids:
        pairs = _as_stated(table, stated or sorted(powers) or station_columns(table, told), ids)
        return [*pairs], pairs
    pairs = drive_log.paired(table, powers) if powers else {}
    if pairs and not stated:
        _check_nothing_is_lost(table, powers)
    elif not stated:
        powers = station_columns(table, told)
        _check_are_stations(table, powers, told)
    if not powers:
        raise table.error(f"no column holds powers. {NAME_THEM}")
    # If no id changes, and no user comes back, each column is simply a station.
    users = [j for j in table.having(POINT) if table.headers[j].kind == "user" and len(pairs) == 1]
    is_log = any(map(table.varies, drive_log.id_columns(pairs)))
    is_log |= any(1 < len(table.ids(j)[1]) < len(table.lines) for j in users)
    is_log |= len(pairs) > 1 and any(table.headers[j].says(*RANKS) for j in pairs)
    return (powers, pairs) if is_log else (stated or sorted(powers), {})
