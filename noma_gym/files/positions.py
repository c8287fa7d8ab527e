"""``sites_file`` and ``users_file``: positions, with an optional tier, power or demand."""

import os
import re
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_DEMAND_BPS, InputError
from noma_gym.files.headers import NO_POWER, OTHER, POWER, TIME, UNKNOWN
from noma_gym.files.rows import read_table
from noma_gym.files.table import GROUPED, Table, is_missing, is_number
from noma_gym.files.text import clean, words

_EARTH_RADIUS_M = 6_371_008.8
_DIPOLE_DB = 2.15  # from ERP to EIRP
_TIERS = dict.fromkeys("macro mbs uma rma".split(), True)
_TIERS |= dict.fromkeys("small sbs micro pico femto metro umi".split(), False)
_AXES = ("x", "y", "lon", "lat")
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0}
_MILLIWATTS = {"mw": 1.0, "w": 1e3, "watt": 1e3, "watts": 1e3, "kw": 1e6}
_BPS = {
    prefix + unit: factor
    for prefix, factor in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for unit in ("bps", "bs", "bits", "bit")
}
# Each quantity's words, the plainest first, its units, and its least and most.
_QUANTITIES = {
    "x": ("x easting east", _METRES, -1e8, 1e8),
    "y": ("y northing north", _METRES, -1e8, 1e8),
    "lon": ("lon longitude long lng", _DEGREES, -180, 360),
    "lat": ("lat latitude", _DEGREES, -90, 90),
    "power": ("power pwr ptx eirp erp dbm", {"": 1, "dbm": 1, "dbw": 1e3} | _MILLIWATTS, -50, 100),
    "demand": (
        "demand rate traffic requirement qos throughput",
        {"": 1} | _BPS,
        0,
        MAX_DEMAND_BPS / 100,
    ),
    "tier": ("tier type class layer kind category", {}, 0, 1),
}


class Positions(NamedTuple):
    table: Table
    in_degrees: bool
    xy: Array  # (rows, 2): metres, or longitude and latitude
    optional: dict[str, Array]  # the tier as whether it is a macro, dBm and bit/s; NaN for a gap
    summary: list[str]  # for ``inspect``


def _tier(cell: str) -> bool | None:
    return _TIERS.get(re.sub("(cell|site|bs)$", "", "".join(words(cell))), _TIERS.get(clean(cell)))


def _column_of(table: Table, name: str) -> int | None:
    """Of several spellings the plainest wins, as power does over cell_power or eirp."""
    found = []
    for j, header in enumerate(table.headers):
        ranks = [k for k, word in enumerate(_QUANTITIES[name][0].split()) if word in header.words]
        is_of_anything = name == "tier" and "tier" not in header.words  # as a "type" may be
        if ranks and not (is_of_anything and {*map(_tier, table.cells[:, j])} == {None}):
            found.append((ranks[0], len(header.words) - len(header.says("unit")), j))
    found.sort()
    if found[1:] and found[0][:2] == found[1][:2]:
        raise table.error(f"it repeats {table.title(found[0][2])}. Remove one.", found[1][2])
    return found[0][2] if found else None


def _without_thousands(table: Table, column: int) -> None:
    """The decimal mark is the one that some number shows, or else the separator's usual one."""
    texts = [clean(cell) for cell in table.cells[:2000].flat]
    sure = [
        re.fullmatch(r"-?(\d{4,}|0)([.,])\d+|-?[\d.,' ]+([.,])(\d\d?|\d{4,})", x) for x in texts
    ]
    marks = {x[2] or x[3] for x in sure if x and x[0].count(x[2] or x[3]) == 1}
    decimal = next(iter(marks)) if len(marks) == 1 else ".,"[table.separator == ";"]
    for row, cell in enumerate(table.cells[:, column]):
        parts = GROUPED.fullmatch(clean(cell))
        is_unclear = re.fullmatch(r"[+-]?\d+[.,]\d{3}", clean(cell))
        if parts and is_unclear and parts[2] != decimal and len(marks) != 1:
            fix = "Save the file with commas between cells, and no thousands separators."
            raise table.error(f"{cell!r} may have decimals or thousands. {fix}", column, row)
        if parts and not (is_unclear and parts[2] == decimal):
            table.cells[row, column] = parts[1].replace(parts[2], "") + (parts[3] or "")


def _values(table: Table, name: str, j: int) -> Array:
    header, (_, units, least, most) = table.headers[j], _QUANTITIES[name]
    if name == "tier":
        for row, cell in enumerate(table.cells[:, j]):
            if _tier(cell) is None and not is_missing(cell):
                raise table.error(f"{cell!r} is no tier. Write macro or small.", j, row)
        return np.array([bool(_tier(cell)) for cell in table.cells[:, j]])
    unit, is_optional = "".join(header.says("unit")), name in ("power", "demand")
    is_unsure = is_optional and (header.says(UNKNOWN, OTHER, NO_POWER) or "rx" in header.words)
    if unit not in units or is_unsure or re.search(r"\b[kKMG]B(/s|ps)", table.names[j]):
        fix = f"Name it {name}, with a unit such as {' or '.join([*units][1:4])}, or remove it."
        raise table.error(f"its meaning or its unit is unclear. {fix}", j)
    if name in ("x", "y", "demand") or unit == "mw":
        _without_thousands(table, j)
    values = table.numbers(j, fix="Correct it.")
    if name == "power":
        values = 10 * np.log10(np.maximum(values, 1e-30)) if unit in _MILLIWATTS else values
        values += 10 * np.log10(units[unit]) + _DIPOLE_DB * ("erp" in header.words)
    else:
        values *= units[unit]
    for row in np.flatnonzero(np.isnan(values) & (not is_optional)).tolist():
        raise table.error("the coordinate is missing. Fill it in, or remove the row.", j, row)
    for row in np.flatnonzero((values < least) | (values > most)).tolist():
        fix = "Are latitude and longitude swapped?" if name == "lat" else "Check its unit."
        raise table.error(f"{values[row]:g} is outside {least:g} to {most:g}. {fix}", j, row)
    if name == "demand" and not unit and 0 < np.nan_to_num(values).max() < 1e4:
        fix = "Name the column demand_bps, demand_kbps or demand_mbps."
        raise table.error(f"the demands are too small to be sure of their unit. {fix}", j)
    return values


def _check_each_row_is_a_user(table: Table) -> None:
    ids = [
        j for j, x in enumerate(table.headers) if x.kind == "user" or x.words[-2:] == ("ue", "id")
    ]
    for j in ids[:1] or table.having(TIME):
        code, names = table.ids(j)
        if (ids and len(names) < np.sum(code >= 0)) or (not ids and len(names) > 1):
            fix = "Keep one row for each user, or remove this column to make each row a user."
            raise table.error(f"the rows may be a trace, in which users come back. {fix}", j)


def read_positions(path: str, raw: bytes, optional: tuple[str, ...]) -> Positions:
    """The coordinates, and those of the ``optional`` quantities that the file has."""
    table = read_table(path, raw)
    table.check_no_row_is_short()
    found = {name: _column_of(table, name) for name in (*_AXES, *optional)}
    columns = {name: j for name, j in found.items() if j is not None}
    pairs = [pair for pair in (("x", "y"), ("lon", "lat")) if {*pair} <= columns.keys()]
    if not pairs:
        raise InputError(
            f"{path} has no header that names the coordinates. Name two columns x and y (metres), "
            f"or lat and lon (degrees).\n{table.listing()}"
        )
    axes = min(pairs, key=lambda pair: len(table.headers[columns[pair[0]]].says(UNKNOWN, OTHER)))
    if "demand" in optional:
        _check_each_row_is_a_user(table)
    values = {x: _values(table, x, columns[x]) for x in (*axes, *optional) if x in columns}
    summary = [f"{name}: {table.names[columns[name]]}" for name in values]
    xy = np.stack([values.pop(axis) for axis in axes], axis=1)
    if "x" in axes and 0 < np.ptp(xy, axis=0).max() < 1:
        fix = "If these are degrees or kilometres, name the columns lat and lon, or x_km and y_km."
        raise table.error(f"all points lie within a metre. {fix}", columns["x"])
    return Positions(table, "lat" in axes, xy, values, summary)


def listed_in(path: str, raw: bytes) -> str | None:
    """``sites_file`` or ``users_file``, if a table has coordinates, and nothing like a power."""
    try:
        table = read_table(path, raw)
        found = {name: _column_of(table, name) for name in _QUANTITIES}
    except InputError:
        return None
    others = [j for j in range(len(table.names)) if j not in (found[x] for x in _AXES)]
    is_negative = any(cell.startswith("-") for cell in table.cells[:200, others].flat)
    unread = [j for j in others if j not in found.values() and is_number(table.cells[0, j])]
    may_be_losses = any(table.headers[j].role in (POWER, UNKNOWN) for j in unread)
    if is_negative or may_be_losses or (found["x"] is None and found["lat"] is None):
        return None
    is_users = found["demand"] is not None or any(x.says("user") for x in table.headers)
    return "users_file" if is_users or "user" in os.path.basename(path) else "sites_file"


def metres_from(centre: Array, points: Array, in_degrees: bool) -> Array:
    offset = points - centre
    if not in_degrees:
        return offset
    offset[:, 0] = ((offset[:, 0] + 180) % 360 - 180) * np.cos(np.radians(centre[1]))
    return np.radians(offset) * _EARTH_RADIUS_M
