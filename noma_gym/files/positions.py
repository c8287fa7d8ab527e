"""``sites_file`` and ``users_file``: positions, with an optional tier, power or demand."""

from dataclasses import dataclass

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_DEMAND_BPS, InputError
from noma_gym.files.table import Table, clean, is_missing, make_table, read_rows, words

_NAMES = {
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
    "tier": ("tier",),
    "power": ("power", "txpower"),
    "demand": ("demand",),
}
_FILLERS = frozenset(
    "pos position coord coordinate gps utm site user ue tx transmit in wgs84 deg degrees dd".split()
)
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3}
_BPS = {
    prefix + unit: factor
    for prefix, factor in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for unit in ("bps", "bits")
}
_UNITS = {"x": _METRES, "y": _METRES, "demand": {"": 1.0, **_BPS}, "power": {"": 1.0, "dbm": 1.0}}
_OTHER_UNITS = frozenset("w mw kw dbw watt watts db ft feet mi cm mm".split())
_TIERS = {"macro": True, "mbs": True} | dict.fromkeys(
    ("small", "sbs", "micro", "pico", "femto"), False
)


@dataclass(frozen=True)
class Positions:
    table: Table
    columns: dict[str, tuple[int, str]]  # meaning -> (index, unit)

    @property
    def in_degrees(self) -> bool:
        return not {"x", "y"} <= self.columns.keys()

    def _numbers(self, meaning: str, least: float, most: float, advice: str) -> Array:
        """A column in its base unit. Only optional columns may hold NaN."""
        index, unit = self.columns[meaning]
        units, table = _UNITS.get(meaning, {"": 1.0}), self.table
        if unit not in units:
            known = ", ".join(filter(None, units)) or "degrees"
            raise table.error(None, index, f"the unit {unit!r} is not supported. Use {known}.")
        groups = meaning in ("x", "y", "demand")
        found = np.array([table.number(row, index, groups=groups) for row in table.rows])
        found *= units[unit]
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
        return self._numbers("power", -50, 100, "Give the transmit power in dBm.")

    def demand_bps(self) -> Array | None:
        if "demand" not in self.columns:
            return None
        demand = self._numbers("demand", 0, MAX_DEMAND_BPS / 100, "Give a rate in bit/s.")
        index, unit = self.columns["demand"]
        if not unit and 0 < np.nan_to_num(demand).max() < 1e4:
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
            tier = "small" if is_missing(cell) else "".join(words(cell)).removesuffix("cell")
            if tier not in _TIERS:
                raise self.table.error(row, index, f"{cell!r} is no tier. Write macro or small.")
            flags[i] = _TIERS[tier]
        return flags


def _meaning(name: str) -> tuple[str, str] | None:
    first, *rest = [word for word in words(name) if word not in _FILLERS] or [""]
    unit = "".join(rest)
    for meaning, names in _NAMES.items():
        if first in names and (unit in _UNITS.get(meaning, [""]) or unit in _OTHER_UNITS):
            return meaning, unit
    return None


def read_positions(path: str, raw: bytes) -> Positions:
    delimiter, rows = read_rows(path, raw)
    for at, row in enumerate(rows[:100]):
        header = [row.cells[0].removeprefix("#"), *row.cells[1:]]
        found = {meaning[0] for meaning in map(_meaning, header) if meaning}
        if {"x", "y"} <= found or {"lat", "lon"} <= found:
            table = make_table(path, delimiter, row.cells, rows[at + 1 :])
            break
    else:
        raise InputError(
            f"{path} has no header that names the coordinates. Name two columns x and y "
            "(metres), or lat and lon (degrees)."
        )
    columns: dict[str, tuple[int, str]] = {}
    for index, name in enumerate(table.header):
        if meaning := _meaning(name):
            if meaning[0] in columns:
                twin = clean(table.header[columns[meaning[0]][0]])
                raise table.error(None, index, f"it repeats column {twin!r}. Remove one.")
            columns[meaning[0]] = index, meaning[1]
    return Positions(table, columns)
