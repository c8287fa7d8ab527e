"""What a column holds, by its header alone."""

import functools
import re
from typing import NamedTuple

from noma_gym.files.text import words

# The roles. A column that is OTHER, unlike one of NO_POWER, is refused if it looks like powers.
POWER, CELL, POINT, POSITION, TIME = "power", "cell id", "point id", "position", "time"
NO_POWER, OTHER, UNKNOWN = "no power", "other", "unknown"
MEASURES = ("rsrp", "rscp", "level", "rssi", "rss", "signal", "loss", "gain")  # the best first
CARRIERS = ("arfcn", "channel", "band")  # likewise. A cell's id is only unique on one carrier
RANKS = ("secondary", "best", "neighbour", "detected", "active", "monitored")

# The words of vendors' headers, by what they mean.
_WORDS = {
    **{x: x for x in "rscp rssi rss band detected active monitored tier demand".split()},
    "rsrp": "rsrp brsrp",
    "level": "level lev lvl rxlev",
    "signal": "signal strength power pwr rx prx received",
    "loss": "loss pathloss attenuation pl",
    "gain": "gain pathgain",
    "arfcn": "arfcn earfcn uarfcn nrarfcn bcch",
    "channel": "channel ch freq frequency",
    "pci": "pci psc sc physical phys phy",
    "code": "bsic cid ci eci nci ecgi ncgi cgi lcid bssid mac ssid uuid",
    "station": "cell station site sector bs bts ap enb enodeb gnb gnodeb tx transmitter beacon "
    "gateway anchor antenna node",
    "id": "id identity identifier name no number global address index idx raw",
    "serving": "serving server serv srv pcell primary pcc camped",
    "secondary": "scell secondary second scc",
    "neighbour": "n neighbour neighbor neighbours neighbors neigh nbr nb nei",
    "best": "best strongest rank top",
    "x": "x easting",
    "y": "y northing",
    "lat": "lat latitude",
    "lon": "lon long lng longitude",
    "point": "point sample location loc position pos scan fingerprint rp place measurement",
    "user": "user ue imsi",
    "time": "time timestamp date datetime epoch utc ts",
    "technology": "lte nr ss ssb wifi wcdma umts gsm cpich 5g 4g 3g 2g",
    "summary": "avg average mean median max min total sum",
    "sent": "eirp erp ptx transmit output",
    "rate": "rate traffic throughput requirement qos",
    NO_POWER: "rsrq sinr snr snir cqi ec ecno ecio qual quality bler noise interference std z alt "
    "altitude elevation height unnamed",
    OTHER: "speed velocity heading bearing direction azimuth accuracy distance temperature floor "
    "building ta mcc mnc tac lac battery satellites bandwidth tilt angle tick step frame seed note "
    "notes comment comments remark remarks description info flag status event operator device row "
    "label uid transport logical type",
    "unit": "db dbm dbw mw milliwatts w kw watt watts hz khz mhz ghz s ms sec m km metres meters "
    "cm mm ft feet mi deg degrees bps kbps mbps gbps b kb mb gb bit kbit mbit gbit",
    "filler": "all of the in e dl downlink center centre carrier path value measured hex dec gps "
    "full local unix st nd rd th coord coordinate utm wgs dd data required requested target",
}
_KIND = {word: kind for kind, text in _WORDS.items() for word in text.split()}
_NEVER_JOINED = "s e w m b z st nd rd th no of in ts".split()  # to a longer word
_AROUND = "( |pos|position|coord|coordinate|gps|utm|user|ue|in|wgs84|deg|degrees|dd|loc|location)*"
_COORDINATE = (
    f"{_AROUND}(lat|latitude|lon|long|lng|longitude){_AROUND}|"
    "((utm|pos|ue|user) )*(x|y|easting|northing)( (utm|pos|ue|user))*( k?m)?"
)


class Header(NamedTuple):
    role: str
    kind: str  # a power's measure, or which of a cell's ids or a position's axes this is
    slot: tuple[str, ...]  # whose it is, such as neighbour 2; empty for the serving cell
    words: tuple[str, ...]

    @property
    def whose(self) -> tuple[str, ...]:
        return (*self.slot, *self.says("technology"))

    def says(self, *kinds: str) -> list[str]:
        """Its words of these kinds."""
        return [word for word in self.words if _kind_of(word) in kinds]


def _kind_of(word: str) -> str:
    return "number" if word.isdecimal() else _KIND.get(word, UNKNOWN)


def _split(word: str) -> list[str] | None:
    """Known words that spell this one, such as n, cell and id."""
    if word in _KIND:
        return [word]
    for cut in range(len(word) - 1 if len(word) < 30 else 0, 0, -1):
        if word[:cut] in _KIND and word[:cut] not in _NEVER_JOINED and word[: cut + 1] != "nrx":
            rest = _split(word[cut:])
            if rest and rest[-1] not in _NEVER_JOINED:
                return [word[:cut], *rest]
    return None


def _role(name: str, parts: list[str]) -> tuple[str, str]:
    kinds = {_kind_of(part) for part in parts}
    core = kinds - {"serving", *RANKS, "number", "technology", "unit", "filler"}
    axes = core & {"x", "y", "lat", "lon"}
    if re.fullmatch(_COORDINATE, " ".join(words(name))):
        return POSITION, axes.pop() if axes else ""
    if {"lat", "lon", "latitude", "longitude", "lng", "coord"} & {*parts}:  # of something else
        return NO_POWER, ""
    if NO_POWER in core or name.strip() == "#":
        return OTHER if UNKNOWN in core else NO_POWER, ""
    if "number" not in kinds and (axes or OTHER in core or {"tx", "power"} <= {*parts}):
        return OTHER, ""
    for kind in (*MEASURES, *CARRIERS, "pci"):
        if kind in core or (kind == "signal" and "dbm" in parts and not core & {"loss", "gain"}):
            return POWER if kind in MEASURES else CELL, kind
    if re.fullmatch(r"NCell\d+", name):  # G-NetTrack's, beside the serving cell's PSC
        return CELL, "pci"
    if core & {"code", "station"} or ("id" in core and kinds & {"serving", *RANKS}):
        own = [word for word in parts if _kind_of(word) in ("code", "station") and word != "cell"]
        return CELL, " ".join(own) or "cell"
    if core & {"point", "user"} and core <= {"point", "user", "id"}:
        return POINT, "user" if "user" in core else "point"
    if "time" in core and core <= {"time", "point"}:
        return TIME, ""
    return OTHER if core & {"id", "time", "rate"} or core == {"summary"} else UNKNOWN, ""


@functools.lru_cache(4096)
def header_of(name: str) -> Header:
    pieces = [x for word in words(name) for x in re.findall(r"[2-5]g(?![a-z])|\d+|\D+", word)]
    parts = [part for piece in pieces for part in _split(piece) or [piece]]
    rank = [rank for rank in RANKS if rank in map(_kind_of, parts)][:1]
    own_words = sorted(x.lstrip("0") or "0" for x in parts if x not in _KIND or x in ("b", "e"))
    return Header(*_role(name, parts), (*rank, *own_words), tuple(parts))
