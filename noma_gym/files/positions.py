"""``sites_file`` and ``users_file``: positions, with an optional tier, power or demand."""

import os
import re
from dataclasses import dataclass

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_DEMAND_BPS, InputError
from noma_gym.files.position_headers import Meaning, in_base_unit, in_bytes, looks_like, meaning_of
from noma_gym.files.reading import Notes, count_of, few
from noma_gym.files.roles import CELL, POWER, TIME, is_label
from noma_gym.files.table import NEGATIVE, Table, is_missing, make_table, read_rows
from noma_gym.files.text import clean, read_bytes, words

_TIERS = dict.fromkeys(("macro", "mbs", "uma", "rma"), True) | dict.fromkeys(
    ("small", "sbs", "micro", "pico", "femto", "metro", "umi"), False
)
_EARTH_RADIUS_M = 6_371_008.8


def _tier(cell: str) -> bool | None:
    """Whether a cell names a macro; None if it names no tier. No tier is a small cell."""
    name = re.sub("(cell|site|bs)$", "", "".join(words(cell)))
    return False if is_missing(cell) else _TIERS.get(name, _TIERS.get(clean(cell)))


@dataclass(frozen=True)
class Positions:
    table: Table
    columns: dict[str, tuple[int, Meaning]]  # by quantity

    @property
    def in_degrees(self) -> bool:
        return not {"x", "y"} <= self.columns.keys()

    def _numbers(self, meaning: str, least: float, most: float, advice: str) -> Array:
        """A column in its base unit. Only optional columns may hold NaN."""
        (index, named), table = self.columns[meaning], self.table
        groups = meaning in ("x", "y", "demand") or named.unit == "mw"
        given = np.array([table.number(row, index, groups=groups) for row in table.rows])
        if (found := in_base_unit(given, named, table.header[index])) is None:
            problem = f"the unit {named.unit!r} is not supported. Use m or km, dBm or W, and bit/s."
            raise table.error(None, index, problem)
        allowed = (found >= least) & (found <= most)
        if meaning in ("power", "demand"):
            allowed |= np.isnan(found)
        for i in np.flatnonzero(~allowed)[:1]:
            cell = table.rows[i].cells[index].strip()
            problem = f"{cell} is outside {least:g} to {most:g}. {advice}"
            if np.isnan(found[i]):
                problem = "the coordinate is missing. Fill it in, or remove the row."
            raise table.error(table.rows[i], index, problem)
        return found

    def coordinates(self) -> Array:
        """(points, 2): x and y in metres, or longitude and latitude."""
        if self.in_degrees:
            lat = self._numbers("lat", -90, 90, "Are latitude and longitude swapped?")
            return np.stack([self._numbers("lon", -180, 360, "Give decimal degrees."), lat], 1)
        xy = np.stack([self._numbers(axis, -1e8, 1e8, "Give metres.") for axis in "xy"], 1)
        if 0 < np.ptp(xy, axis=0).max() < 1:
            raise self.table.error(
                None,
                self.columns["x"][0],
                "all points lie within a metre, so these look like degrees or kilometres. "
                "Name the columns lat and lon, or x_km and y_km.",
            )
        return xy

    def power_dbm(self) -> Array | None:
        if "power" not in self.columns:
            return None
        return self._numbers("power", -50, 100, "Give the transmit power, with its unit.")

    def demand_bps(self) -> Array | None:
        if "demand" not in self.columns:
            return None
        demand = self._numbers("demand", 0, MAX_DEMAND_BPS / 100, "Give a rate in bit/s.")
        index, named = self.columns["demand"]
        if not named.unit and 0 < np.nan_to_num(demand).max() < 1e4:
            raise self.table.error(
                None,
                index,
                "the demands are too small to be sure of their unit. Name the column "
                "demand_bps, demand_kbps or demand_mbps.",
            )
        return demand

    def is_macro(self) -> Array:
        """A site with no tier is a small cell."""
        flags = np.zeros(len(self.table.rows), bool)
        for i, row in enumerate(self.table.rows if "tier" in self.columns else []):
            index = self.columns["tier"][0]
            cell = row.cells[index]
            if (tier := _tier(cell)) is None:
                raise self.table.error(row, index, f"{cell!r} is no tier. Write macro or small.")
            flags[i] = tier
        return flags


def _find_header(notes: Notes, raw: bytes) -> Table:
    delimiter, every_row = read_rows(notes, raw)
    rows = list(every_row)
    for at, row in enumerate(rows[:100]):
        found = {meaning.quantity for meaning in map(meaning_of, row.cells) if meaning}
        if {"x", "y"} <= found or {"lat", "lon"} <= found:
            return make_table(notes, delimiter, row.cells, rows[at + 1 :])
    raise InputError(
        f"{notes.path} has no header that names the coordinates. Name two columns x and y "
        "(metres), or lat and lon (degrees)."
    )


def _usable(table: Table, index: int, meaning: Meaning) -> bool:
    """A column under a looser name must show by its unit or its values what it is."""
    if meaning.quantity == "tier":
        table.codes(index)  # which refuses formulas without results
        return meaning.plain or all(_tier(cell) is not None for cell in table.cells(index))
    return meaning.plain or bool(meaning.unit)


def read_positions(notes: Notes, raw: bytes, optional: tuple[str, ...]) -> Positions:
    """The coordinates, and those of the ``optional`` quantities that the file has."""
    table, columns = _find_header(notes, raw), {}
    meanings = enumerate(map(meaning_of, table.header))
    named = [(j, m) for j, m in meanings if m and _usable(table, j, m)]
    for quantity in ("x", "y", "lat", "lon", *optional):
        # Of several spellings the plainest wins, as power does over cell_power or eirp.
        found = sorted(
            (not m.plain, len(words(table.header[j])) - len(words(m.unit)), j, m)
            for j, m in named
            if m.quantity == quantity
        )
        if found[1:] and found[0][:2] == found[1][:2] and found[0][3].plain:
            twin = clean(table.header[found[0][2]])
            raise table.error(None, found[1][2], f"it repeats column {twin!r}. Remove one.")
        if found:
            columns[quantity] = found[0][2:]
    positions = Positions(table, columns)
    for unused in ("x", "y") if positions.in_degrees else ("lat", "lon"):
        columns.pop(unused, None)
    _note_columns(positions, optional, notes)
    if "demand" in optional:
        _doubt_repeated_users(table, notes)
    return positions


def _user_ids(table: Table) -> list[int]:
    named = enumerate(table.headers)
    return [j for j, h in named if h.kind == "user" or (h.says("user") and h.words[-1] == "id")]


def _doubt_repeated_users(table: Table, notes: Notes) -> None:
    for j in _user_ids(table)[:1]:
        if 0 < len(users := table.distinct(j)) < table.filled(j).sum():
            notes.doubt(
                f"{table.title(j)} names {count_of(len(users), 'user')} ({few(users)}), but each "
                f"of the {len(table.rows):,} rows was read as a user. Keep one row for each."
            )
    for j in table.having(TIME)[: not _user_ids(table)]:
        if table.varies(j):
            notes.doubt(
                f"{table.title(j)} changes, so the rows may be one user's trace, but each was read "
                "as a user. If they are different users, add a column user_id."
            )


def listed_in(path: str, reads_as_powers: bool) -> str | None:
    """``sites_file`` or ``users_file``, if a file seems to be such a list, and to hold no powers.

    One that ``reads_as_powers`` with some flags must name a tier, a sent power, a demand, or
    another cell on each row.
    """
    try:
        table = _find_header(Notes(path), read_bytes(path))
    except InputError:
        return None
    meanings = list(map(meaning_of, table.header))
    for j, name in enumerate(table.header):
        is_negative = any(NEGATIVE.match(clean(cell)) for cell in table.cells(j))
        if (table.headers[j].role == POWER or is_negative) and not (meanings[j] or is_label(name)):
            return None
    given = {meaning.quantity for meaning in meanings if meaning}
    names_cells = any(len(table.distinct(j)) == len(table.rows) for j in table.having(CELL))
    if reads_as_powers and not (names_cells or given & {"tier", "power", "demand"}):
        return None
    is_users = "demand" in given or _user_ids(table) or "user" in os.path.basename(path)
    return "users_file" if is_users else "sites_file"


def _note_columns(positions: Positions, optional: tuple[str, ...], notes: Notes) -> None:
    table, used = positions.table, dict(positions.columns.values())
    examples = {"tier": "tier, with macro or small", "power": "power_dbm", "demand": "demand_mbps"}
    for index, name in enumerate(table.header):
        if index in used:
            unit = f" in {used[index].unit}" if used[index].unit else ""
            notes.found.append(f"{used[index].quantity} from {table.title(index)}{unit}")
            if in_bytes(name):
                notes.doubt(f"{table.title(index)} was read as bytes. For bits, write Mb/s.")
            continue
        notes.ignored.append(f"{table.title(index)}: not a quantity that this file gives")
        for quantity in (q for q in optional if looks_like(q, name)):
            notes.doubt(
                f"{table.title(index)} looks like a {quantity}, but was not used. To "
                f"use it, make it the only column named {examples[quantity]}."
            )


def metres_from(centre: Array, points: Array, in_degrees: bool) -> Array:
    offset = points - centre
    if not in_degrees:
        return offset
    offset[:, 0] = ((offset[:, 0] + 180) % 360 - 180) * np.cos(np.radians(centre[1]))
    return np.radians(offset) * _EARTH_RADIUS_M
