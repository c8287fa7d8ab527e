"""The spellings of coordinates, tier, power and demand in site and user files, with their units."""

import re
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.files.text import words

_NAMES = {
    "x": "x|easting|east",
    "y": "y|northing|north",
    "lat": "latitude|lat",
    "lon": "longitude|long|lon|lng",
    "tier": "tier",
    "power": "power",
    "demand": "demand",
}
# These give way to a column named as above.
_OTHER_NAMES = {
    "tier": "type|class|layer|kind|category",
    "power": "eirp|erp|pwr|ptx",
    "demand": "(?:data|bit)?rate|traffic|requirement|qos",
}
_FILLERS = (
    "(?:pos|position|coord|coordinate|gps|utm|site|user|ue|tx|transmit|in|wgs84|deg|degrees|dd"
    "|cell|bs|station|antenna|loc|location|output|min|required|requested|target|dl)*"
)
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3}
_BPS = {
    prefix + unit: factor
    for prefix, factor in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for unit in ("bps", "bits", "bs", "bit", "bitps", "bitsec", "bitpersec", "bitspersecond")
}
_MILLIWATTS = {"mw": 1.0, "w": 1e3, "watt": 1e3, "watts": 1e3, "kw": 1e6}
_DECIBELS = {"": 0.0, "dbm": 0.0, "dbw": 30.0}
_FACTORS = {"x": _METRES, "y": _METRES, "demand": {"": 1.0, **_BPS}}
_ALL_UNITS = "|".join(
    {*_METRES, *_BPS, *_MILLIWATTS, *_DECIBELS, "db", "ft", "feet", "mi", "cm", "mm"}
)
_LOOKS_LIKE = {
    "tier": r"tier|type|macro",
    "power": r"power|pwr|eirp|\berp|dbm|dbw|watt",
    "demand": r"demand|rate\b|traffic|throughput|\b[kmg](bps|bit|b s)",
}
_GRIDS = (
    r"(?:[a-z]*tm|osgb|bng|rd|lv|etrs|epsg|gk|l93|lambert|mga|sweref|proj|grid|local)[ \da-z]{0,7}"
)
_ON_A_GRID = f"(x|y|easting|northing) {_GRIDS}|{_GRIDS} (x|y|easting|northing)"  # in metres
_DIPOLE_DB = 2.15  # from ERP to EIRP


class Meaning(NamedTuple):
    quantity: str
    unit: str
    plain: bool  # named by the quantity's own word


def meaning_of(name: str) -> Meaning | None:
    joined = "".join(words(name.removeprefix("#")))
    for plain, table in ((True, _NAMES), (False, _OTHER_NAMES)):
        for quantity, spellings in table.items():
            found = re.fullmatch(f"{_FILLERS}(?:{spellings}){_FILLERS}({_ALL_UNITS})", joined)
            if found and (quantity not in ("lat", "lon", "tier") or not found[1]):
                return Meaning(quantity, found[1], plain)
    if grid := re.fullmatch(_ON_A_GRID, " ".join(words(name))):
        return Meaning("x" if (grid[1] or grid[2]) in ("x", "easting") else "y", "m", False)
    return None


def coordinate_of(name: str) -> str | None:
    """``x``, ``y``, ``lat`` or ``lon``. Not for ``east`` or ``site_x``, which can be stations."""
    meaning, parts = meaning_of(name), set(words(name))
    if meaning and meaning.quantity in ("lat", "lon"):
        return meaning.quantity
    plain = parts <= {"x", "y", "easting", "northing", "utm", "m", "km", "pos", "ue", "user"}
    return meaning.quantity if meaning and meaning.quantity in ("x", "y") and plain else None


def looks_like(quantity: str, name: str) -> bool:
    return re.search(_LOOKS_LIKE[quantity], " ".join(words(name))) is not None


def in_base_unit(values: Array, meaning: Meaning, name: str) -> Array | None:
    """Metres, degrees, dBm or bit/s; None if the unit is not one of the quantity's."""
    if meaning.quantity != "power":
        factor = _FACTORS.get(meaning.quantity, {"": 1.0}).get(meaning.unit)
        return None if factor is None else values * factor * (8 if in_bytes(name) else 1)
    gain_db = _DIPOLE_DB if re.search(r"\berp", " ".join(words(name))) else 0.0
    if meaning.unit in _MILLIWATTS:
        with np.errstate(divide="ignore"):
            return 10 * np.log10(np.maximum(values, 0) * _MILLIWATTS[meaning.unit]) + gain_db
    return values + _DECIBELS[meaning.unit] + gain_db if meaning.unit in _DECIBELS else None


def in_bytes(name: str) -> bool:
    return re.search(r"(?<![A-Za-z])[kKMG]?B(/s|ps)", name) is not None
