"""What a column's name says that it holds."""

import re

from noma_gym.files.position_headers import coordinate_of
from noma_gym.files.table import clean, words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# A name is a label if it ends in one of the first set, or is made of both sets.
_LAST_WORDS = _set(
    "id uid idx index lat latitude lon lng longitude easting northing alt altitude elevation "
    "timestamp"
)
_LABEL_WORDS = _set(
    "x y z long height time date row no nr number point user ue sample name label unnamed pos "
    "position coord coordinate gps utm rx loc location"
)
_PLAIN_UNITS = _set("m km s ms deg degrees meters metres dd wgs84 utc")
_FREE_TEXT = _set(
    "note notes comment comments remark remarks description info flag flags tag tags status event "
    "operator device technology tech"
)
# Other things that a receiver measures. Some are negative decibels, as powers are.
_QUALITIES = re.compile(r"rsrq|sinr|snr|snir|\bcqi\b|\bec ?[ni][o0]\b|\bqual|\bbler\b|\brxqual")
_SUMMARIES = _set(
    "noise floor interference mean avg average median max min total sum std wideband carrier"
)
# These rule a column out only if its values are not like powers, since a station may be so named.
_OTHERS = _set(
    "speed velocity heading bearing direction azimuth accuracy distance dist temperature temp "
    "floor building throughput ta mcc mnc tac lac battery epoch time date height satellites kmh "
    "bandwidth"
)
_CARRIERS = _set("earfcn arfcn nrarfcn uarfcn channel frequency freq band")
_MEASURES = _set("rsrp rss rssi rscp rxlev rx power pwr signal strength level received dbm db ss")
_CELL_IDS = _set(
    "pci cid ci eci nci ecgi cgi cellid psc bssid mac ssid enb enodeb gnb enbid physcellid lcid "
    "uuid"
)
_CELL_WORDS = _set("cell station site sector bs ap tx transmitter beacon gateway anchor antenna")
_ID_WORDS = _set("id identity identifier name no nr number physical phys global address index idx")
_RANKS = re.compile(
    r"serv(ing|er)?|neighbou?rs?|neigh|nbr?s?|ncell|scell|pcell|strongest|best|rank|top"
)
_POINT_IDS = _set(
    "point sample location loc position pos scan user ue fingerprint rp place measurement"
)
_LINEAR_UNITS = {"mw": "mw", "milliwatts": "mw", "w": "w", "watt": "w", "watts": "w", "dbw": "dbw"}


def letters(name: str) -> list[str]:
    """A name's words, with digits apart: ``N1RSRP`` gives n, 1 and rsrp."""
    return [part for word in words(name) for part in re.findall(r"\d+|\D+", word)]


def is_label(name: str) -> bool:
    parts = [word for word in words(name) if word not in _PLAIN_UNITS]
    if clean(name) == "#" or parts[:1] == ["unnamed"]:
        return True
    return bool(parts) and (parts[-1] in _LAST_WORDS or set(parts) <= _LAST_WORDS | _LABEL_WORDS)


def is_free_text(name: str) -> bool:
    return bool(_FREE_TEXT & set(letters(name)))


def is_quality(name: str) -> bool:
    return _QUALITIES.search(" ".join(letters(name))) is not None


def is_summary(name: str) -> bool:
    parts = set(letters(name))
    return bool(parts & _SUMMARIES - {"floor", "carrier"}) and parts <= _SUMMARIES | _MEASURES


def is_other_quantity(name: str) -> bool:
    return bool((_OTHERS | _CARRIERS) & set(letters(name))) or cell_id_kind(name) is not None


def is_only_other_quantity(name: str) -> bool:
    """Whether no station could be so named, as one could be ``floor_2`` or ``pci_41``."""
    parts = set(letters(name))
    is_id = cell_id_kind(name) and (is_rank(name) or not any(map(str.isdigit, parts)))
    return bool(is_id) or parts <= _OTHERS | _CARRIERS | _PLAIN_UNITS | {
        "h",
        "c",
        "hz",
        "mhz",
        "gps",
    }


def is_carrier(name: str) -> bool:
    return bool(_CARRIERS & set(letters(name)))


def measure_of(name: str) -> frozenset[str]:
    """The words that call it a received power."""
    return _MEASURES & set(letters(name)) - {"db", "ss"}


def is_rank(name: str) -> bool:
    return any(map(_RANKS.fullmatch, letters(name)))


def axis_of(name: str) -> tuple[str, str] | None:
    """For ``van_x`` or ``tx_x_coord``: the axis, and the rest of the name."""
    parts = [word for word in words(name) if word not in _PLAIN_UNITS]
    axes = [word for word in parts if word in ("x", "y", "z")]
    return (
        (axes[0], " ".join(word for word in parts if word != axes[0])) if len(axes) == 1 else None
    )


def is_coordinate(name: str) -> bool:
    parts = set(letters(name))
    if parts & {"coord", "coordinate", "pos", "position"} and axis_of(name):
        return True
    return coordinate_of(name) is not None or bool(
        parts & {"lat", "latitude", "lon", "lng", "longitude"}
    )


def cell_id_kind(name: str) -> str | None:
    """For a column that names cells, the kind of id, such as ``pci``; otherwise None."""
    parts = [word for word in letters(name) if not word.isdigit() and not _RANKS.fullmatch(word)]
    parts = [word for word in parts if word not in ("n", "lte", "wifi")]
    named = set(parts) & (_CELL_IDS | _CELL_WORDS) or (is_rank(name) and set(parts) & _ID_WORDS)
    numbered = any(map(str.isdigit, letters(name))) and set(parts) <= _CELL_WORDS  # as ap2 is
    if (
        (numbered and not is_rank(name))
        or not named
        or not set(parts) <= _CELL_IDS | _CELL_WORDS | _ID_WORDS
    ):
        return None
    return " ".join(
        [word for word in parts if word in _CELL_IDS | _CELL_WORDS - {"cell"}] or ["cell"]
    )


def rank_key(name: str) -> tuple[str, ...]:
    """What is left of a name to pair a power with its cell: ``N1 RSRP`` and ``N1 PCI`` agree."""
    dropped = _MEASURES | _CELL_IDS | _CELL_WORDS | _ID_WORDS | _CARRIERS | set(_LINEAR_UNITS)
    dropped |= {"lte", "wifi", "path", "loss", "pathloss", "gain"}
    key = [
        word
        for word in letters(name)
        if word not in dropped and not re.fullmatch("serv.*|pcell", word)
    ]
    return tuple("n" if _RANKS.fullmatch(word) else word for word in key)


def is_point_id(name: str) -> bool:
    parts = set(letters(name))
    return bool(parts & _POINT_IDS) and parts <= _POINT_IDS | _ID_WORDS


def is_time(name: str) -> bool:
    return bool({"time", "timestamp", "date", "datetime", "epoch", "utc"} & set(letters(name)))


def unit_of(name: str) -> str | None:
    """The value of ``power_unit`` that a name suggests, if it is not dBm."""
    parts = letters(name)
    if {"loss", "pathloss", "attenuation"} & set(parts) or parts[:1] == ["pl"]:
        return "loss_db"
    if {"gain", "pathgain"} & set(parts):
        return "gain_db"
    return _LINEAR_UNITS.get(parts[-1]) if len(parts) > 1 else None
