"""Logs, in which a column says which cell a power belongs to.

A long log has a row for each point and cell. Others have a row for each point, with a power and an
id in each slot: that of the serving cell, and one for each neighbour.
"""

import re
from typing import TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.files.headers import CARRIERS, CELL, MEASURES, OTHER, POINT, POWER, TIME
from noma_gym.files.table import Table, grouped

Pairs: TypeAlias = dict[int, list[int]]  # for each column of powers, its columns of ids
_SAME_SCALE = {"rsrp", "rscp", "level"}  # "level" is whichever of them the technology has
# What phones and modems write for an id that they do not know.
_NO_ID = {"-1", "268435455", "2147483647", "4294967295", str(2**63 - 1), "unknown"}
_THOUSANDS = re.compile(r"\d{1,3}([.,' ]\d{3})+")


def id_columns(pairs: Pairs) -> list[int]:
    return [j for ids in pairs.values() for j in ids]


def _ids_of(table: Table, power: int, is_alone: bool) -> dict[str, int]:
    """The ids in a power's slot, by kind. One that ``is_alone`` may take the serving cell's."""
    headers, own, ids = table.headers, table.headers[power], table.having(CELL)
    ids = [j for j in ids if headers[j].says("technology") == own.says("technology")] or ids
    found = [j for j in ids if headers[j].slot == own.slot and j != power]
    found = found or [j for j in ids if is_alone and not headers[j].slot]
    if headers.count(own) > 1:  # PCI, RSRP, PCI, RSRP go by their order
        found = [j for j in found if headers[:j].count(headers[j]) == headers[:power].count(own)]
    by_kind = {headers[j].kind: j for j in found}
    cells = [kind for kind in by_kind if kind not in CARRIERS]
    cells = [kind for kind in cells if kind not in ("antenna", "tx")] or cells
    carriers = [kind for kind in CARRIERS if kind in by_kind and cells]
    return {kind: by_kind[kind] for kind in sorted(cells, key="node".__eq__) + carriers[:1]}


def paired(table: Table, powers: list[int]) -> Pairs:
    """Each power with the kinds of id that all of them have. Empty if there is no such kind."""
    slots = {j: _ids_of(table, j, len(powers) == 1) for j in powers}
    common = [kind for kind in slots[powers[0]] if all(kind in x for x in slots.values())]
    return {j: [slots[j][kind] for kind in common] for j in powers if {*common} - {*CARRIERS}}


def best_powers(table: Table, with_ids: bool) -> list[int]:
    """One for each slot, the serving cell's first, all of the best measure and one technology."""
    headers, powers = table.headers, table.having(POWER)
    powers = [j for j in powers if not with_ids or _ids_of(table, j, len(powers) == 1)]
    powers.sort(key=lambda j: (MEASURES.index(headers[j].kind), len(headers[j].words)))
    powers.sort(key=lambda j: (headers[j].kind not in _SAME_SCALE, len(headers[j].slot)))
    chosen: dict[object, int] = {}
    for j in powers:
        own, first = headers[j], headers[powers[0]]
        kinds = {own.kind, first.kind}
        is_alike = len(kinds) == 1 or ("level" in kinds and kinds <= _SAME_SCALE)
        if is_alike and own.says("technology") == first.says("technology"):
            chosen.setdefault((own.slot, headers[:j].count(own)), j)
    return list(chosen.values())


def _cell_ids(table: Table, *columns: int) -> tuple[Array, list[str]]:
    """As ``Table.ids``, but a spreadsheet's 1,002 is 1002, and an unknown id is a gap."""
    code, names = table.ids(*columns)
    names = [re.sub(r"\D", "", name) if _THOUSANDS.fullmatch(name) else name for name in names]
    place = {name: k for k, name in enumerate(names) if name not in _NO_ID}
    return np.array([*(place.get(name, -1) for name in names), -1])[code], names


def _natural(name: str) -> list[tuple[int, str]]:
    return [(int(x), "") if x.isdecimal() else (-1, x) for x in re.findall(r"\d+|\D+", name)]


def stations_of(
    table: Table, pairs: Pairs, heard: Array, is_stated: bool
) -> tuple[Array, list[str]]:
    """The station (rows, slots) of each power, or -1 if it has no id, and the stations' names."""
    kinds = [_cell_ids(table, *columns) for columns in zip(*pairs.values(), strict=True)]
    codes = np.array([np.where(heard, code.reshape(heard.shape), -1) for code, _ in kinds])
    is_named, ids = codes.min(axis=0) >= 0, id_columns(pairs)
    for row, _ in np.argwhere(~is_named & (codes.max(axis=0) >= 0) & (not is_stated)):
        fix = f"Of {table.spelt(ids)}, set cell_columns to those that name a cell."
        raise table.error(f"a power has only some of its ids. {fix}", row=row)
    if not is_named.any():
        raise table.error("no power has a cell id. Name the ids with cell_columns.")
    cell = grouped(codes[:, is_named])
    first = codes[:, is_named][:, np.unique(cell, return_index=True)[1]]
    parts = [[names[k] for k in code] for code, (_, names) in zip(first, kinds, strict=True)]
    varying = [part for part in parts if len({*part}) > 1] or parts[:1]
    enough = next(([part] for part in varying if len({*part}) == len(part)), varying)
    names = ["/".join(each) for each in zip(*enough, strict=True)]
    order = sorted(range(len(names)), key=lambda k: _natural(names[k]))
    station = np.full(heard.shape, -1)
    station[is_named] = np.argsort(order)[cell]
    return station, [names[k] for k in order]


def check_ids_are_enough(table: Table, pairs: Pairs, station: Array) -> None:
    """An id or a carrier that was not read may show one station to be two cells."""
    ids, slots = id_columns(pairs), [table.headers[j].slot for j in pairs]
    for j in sorted({*table.having(CELL)} - {*ids}):
        header = table.headers[j]
        is_the_rows = header.kind in CARRIERS and not header.says("number")
        if header.slot not in slots and not is_the_rows:
            continue
        slot = slots.index(header.slot) if header.slot in slots else 0
        both = np.array([station[:, slot], _cell_ids(table, j)[0]])
        both = both[:, both.min(axis=0) >= 0]
        if both.size and grouped(both).max() >= len(np.unique(both[0])):
            fix = f"If not, set cell_columns={table.spelt(ids)}. If so, add it for each power."
            raise table.error(f"it changes within one id, which may be two cells. {fix}", j)


def point_columns_of(table: Table, where: list[int], station: Array) -> list[int]:
    """In a long log, the rows of one point share its id and its position, or else its time.

    A place that was measured at several times gives a point for each, if each has several cells.
    """
    times = table.having(TIME)
    ids = [j for j in table.having(POINT) if not (where and "imsi" in table.headers[j].words)]
    ids = [j for j in ids if table.varies(j) or not (where or times)]
    usual = (
        ids + where or times or [j for j in table.having(OTHER) if table.headers[j].says("time")]
    )
    if not usual:
        raise table.error("no known column says at which point a row is. Set point_columns.")
    cell = np.where(station >= 0, station, station.max() + 1 + np.arange(len(station)))

    def joined(columns: list[int]) -> tuple[bool, bool]:
        """Whether these join any rows, and whether they join two rows of one cell."""
        point = grouped(table.ids(j)[0] for j in columns)
        return point.max() + 1 < len(point), grouped([point, cell]).max() + 1 < len(point)

    joins, repeats = joined(usual)
    if joins and not repeats:
        return usual
    for other in filter(None, [where, usual + times, times]):
        other_joins, other_repeats = joined(other)
        if other == usual + times and other_joins and not other_repeats:
            return other
        is_as_good = not joins and not (other == times and where)  # as a rough position is
        if other_joins and (is_as_good or not other_repeats):
            fix = f"Set point_columns={table.spelt(usual)} or point_columns={table.spelt(other)}."
            raise table.error(f"its rows can be joined into points in two ways. {fix}")
    return usual
