"""What a column holds, by the headers alone."""

import functools
import re
from typing import NamedTuple

from noma_gym.files.position_headers import coordinate_of
from noma_gym.files.text import words

POWER, CELL, POINT = "power", "cell id", "point id"
POSITION, TIME, OTHER = "position", "time", "other"
MEASURES = ("rsrp", "rscp", "level", "rssi", "rss", "signal", "loss", "gain")  # the best first
CARRIERS = ("arfcn", "channel", "band")  # likewise. A cell's id is only unique on one carrier
_WORDS = {
    "rsrp": "rsrp brsrp",
    "rscp": "rscp",
    "level": "level lev lvl rxlev",
    "rssi": "rssi",
    "rss": "rss",
    "signal": "signal strength power pwr rx prx received",
    "loss": "loss pathloss attenuation pl",
    "gain": "gain pathgain",
    "arfcn": "arfcn earfcn uarfcn nrarfcn bcch",
    "channel": "channel ch freq frequency",
    "band": "band",
    "code": "pci psc sc bsic cid ci eci nci ecgi ncgi cgi lcid bssid mac ssid uuid",
    "station": "cell station site sector bs bts ap enb enodeb gnb gnodeb tx transmitter beacon "
    "gateway anchor antenna node",
    "physical": "physical phys phy",
    "id": "id identity identifier name no number global address index idx raw",
    "serving": "serving server serv srv pcell primary pcc",
    "secondary": "scell secondary second scc",
    "neighbour": "n neighbour neighbor neighbours neighbors neigh nbr nb nei",
    "detected": "detected",
    "best": "best strongest rank top",
    "point": "point sample location loc position pos scan fingerprint rp place measurement",
    "user": "user ue imsi",
    "time": "time timestamp date datetime epoch utc ts",
    "technology": "lte nr ss ssb wifi wcdma umts gsm cpich 5g 4g 3g 2g",
    "summary": "avg average mean median max min",
    "unit": "db dbm dbw mw milliwatts w watt watts hz khz mhz ghz s ms sec",
    "filler": "all of the e dl downlink center centre carrier path value measured hex dec gps full "
    "local unix st nd rd th",
}
_KIND = {word: kind for kind, text in _WORDS.items() for word in text.split()}
_LOOSE_ENDS = "s e w st nd rd th no of ts".split()  # never part of a longer word
_RANKS = ("secondary", "best", "neighbour", "detected")
_ANYWHERE = {"serving", *_RANKS, "number", "technology", "unit", "filler"}
_NO_PLACES = re.compile(r"\b(site|cell|tx|bs|station|antenna|acc|gyr|mag|vel|speed|err|std)")
# A name is a label if it ends in one of the first words, or is made of those and the second.
_LAST_WORDS = "id uid idx index easting northing alt altitude elevation timestamp".split()
_LABEL_WORDS = (
    "x y z long height time date row no nr number point user ue sample name label pos position "
    "coord coordinate gps utm rx loc location"
).split()
_PLAIN_UNITS = "m km s ms deg degrees meters metres dd wgs84 utc".split()
_NO_CARRIERS = {"transport", "logical", "indicator", "quality", "type", "bandwidth", "width"}
_LINEAR = {"mw": "mw", "milliwatts": "mw", "w": "w", "watt": "w", "watts": "w", "dbw": "dbw"}


class Header(NamedTuple):
    role: str
    kind: str  # a power's measure, or which of a cell's ids or a position's axes this is
    slot: tuple[str, tuple[int, ...]]  # whose it is: ("", ()) for the serving cell
    technology: frozenset[str]
    words: tuple[str, ...]

    def says(self, *kinds: str) -> bool:
        return any(_KIND.get(word) in kinds for word in self.words)

    @property
    def may_be_carrier(self) -> bool:
        return self.says(*CARRIERS) and not _NO_CARRIERS & {*self.words}

    @property
    def is_rank(self) -> bool:
        """Whether it follows the serving cell or a neighbour. A bare n may mean north, or node."""
        if {*self.words} & {"n"} and not (self.role == POWER and self.slot[1]):
            return self.words[:2] in (("n", "rx"), ("n", "cell"))
        return self.says("serving", *_RANKS)


def _split(word: str) -> list[str] | None:
    """Known words that spell this one, such as n, cell and id."""
    if word in _KIND:
        return [word]
    for cut in range(min(len(word) - 1, 12), 0, -1):
        head, fits = word[:cut], word[:cut] in _KIND and word[:cut] not in _LOOSE_ENDS
        if fits and len(word) < 30 and (rest := _split(word[cut:])) and rest[-1] not in _LOOSE_ENDS:
            return [head, *rest]
    return None


def _role(name: str, parts: list[str], kinds: set[str]) -> tuple[str, str]:
    core, ranked = kinds - _ANYWHERE, bool(kinds & {"serving", *_RANKS})
    measure = next((m for m in MEASURES if m in kinds), "signal" if "dbm" in parts else "")
    if axis := coordinate_of(name):
        return POSITION, axis
    if measure and core <= {*MEASURES, "station", "summary"} and "tx" not in parts:
        is_sent = "station" in core and measure in ("signal", "gain") and not ranked
        return (OTHER, "") if is_sent else (POWER, measure)
    if core & {*CARRIERS} and core <= {*CARRIERS, "id"}:
        return CELL, next(carrier for carrier in CARRIERS if carrier in core)
    names_one = core & {"code", "station"} or (ranked and "id" in core)
    if names_one and core <= {"code", "station", "physical", "id"}:
        is_gnettracks = re.fullmatch(r"NCell\d+", name.strip())  # beside the serving cell's PSC
        if "physical" in core or {"pci", "psc", "sc"} & {*parts} or is_gnettracks:
            return CELL, "pci"
        own = [word for word in parts if _KIND.get(word) in ("code", "station") and word != "cell"]
        return CELL, " ".join(own) or "cell"
    if core & {"point", "user"} and core <= {"point", "user", "id"}:
        return POINT, "user" if "user" in core else "point"
    return (TIME, "") if "time" in core and core <= {"time", "point"} else (OTHER, "")


@functools.lru_cache(4096)
def header_of(name: str) -> Header:
    pieces = [x for word in words(name) for x in re.findall(r"[2-5]g(?![a-z])|\d+|\D+", word)]
    parts = [part for piece in pieces for part in _split(piece) or [piece]]
    kinds = {"number" if part.isdecimal() else _KIND.get(part, "unknown") for part in parts}
    rank = next((rank for rank in _RANKS if rank in kinds), "")
    slot = rank, tuple(int(part) for part in parts if part.isdecimal())
    technology = frozenset(part for part in parts if _KIND.get(part) == "technology")
    return Header(*_role(name, parts, kinds), slot, technology, tuple(parts))


def _without_odd_word(header: Header) -> tuple[str, Header] | None:
    """A header's unknown words, and what the header would be without them."""
    odd = [word for word in header.words if word not in _KIND and not word.isdecimal()]
    if header.role != OTHER or not odd:
        return None
    rest = header_of(" ".join(word for word in header.words if word not in odd))
    is_known = rest.role in (POWER, CELL)
    return (" ".join(odd), rest._replace(words=header.words)) if is_known else None


def headers_of(names: list[str]) -> list[Header]:
    """A table's headers. One with an unknown word has no role, unless the others bear it out.

    "Active RSCP" beside "Active PSC" makes a slot, as a neighbour's would. "Camped PCI" counts if
    no plainer id does. But "RSRP threshold" is no power, and "roof RSRP" is a station's.
    """
    headers = list(map(header_of, names))
    odd = {j: found for j, header in enumerate(headers) if (found := _without_odd_word(header))}
    powers = [(word, h) for word, h in odd.values() if h.role == POWER]
    paired = {word for word, _ in powers} & {
        word for word, h in odd.values() if h.role == CELL and h.kind not in CARRIERS
    }
    has_stations = any(word not in paired and word == h.words[0] for word, h in powers)
    plain = {h.kind in CARRIERS for h in headers if h.role == CELL}
    for j, (word, header) in odd.items():
        rank, numbers = header.slot
        is_id = header.kind in ("pci", "cell", "arfcn") and header.says("code", "id", "arfcn")
        is_the_only_id = is_id and (header.kind in CARRIERS) not in plain
        if word in paired and (numbers or not has_stations):
            headers[j] = header._replace(slot=(rank or word, numbers))
        elif word == header.words[0] and is_the_only_id:
            headers[j] = header
    return headers


def axis_of(name: str) -> tuple[str, str] | None:
    """For ``van_x`` or ``tx_x_coord``: the axis, and the rest of the name."""
    parts = [word for word in words(name) if word not in _PLAIN_UNITS]
    axes = [word for word in parts if word in ("x", "y", "z")]
    return (axes[0], " ".join(x for x in parts if x != axes[0])) if len(axes) == 1 else None


def is_label(name: str) -> bool:
    """Whether it names rows, times or places, whatever the column holds."""
    parts = [word for word in words(name) if word not in _PLAIN_UNITS]
    is_degrees = {*parts} & {"lat", "latitude", "lon", "lng", "longitude"}
    if is_degrees or name.strip() == "#" or parts[:1] == ["unnamed"]:
        return True
    if axis_of(name) and {*parts} & {"coord", "coordinate", "pos", "position"}:
        return True
    last = bool(parts) and (parts[-1] in _LAST_WORDS or {*parts} <= {*_LAST_WORDS, *_LABEL_WORDS})
    return last or coordinate_of(name) is not None


def position_columns(header: list[str]) -> tuple[list[int], bool]:
    """The columns of longitude and latitude, or of x and y, and whether they are degrees."""
    found: dict[str, int] = {}
    for place in sorted(range(len(header)), key=lambda j: header_of(header[j]).role != POSITION):
        if not _NO_PLACES.search(" ".join(words(name := header[place]))):
            found.setdefault(coordinate_of(name) or (axis_of(name) or [""])[0], place)
    for pair in (("lon", "lat"), ("x", "y")):
        if set(pair) <= found.keys():
            return [found[axis] for axis in pair], pair[0] == "lon"
    return [], False


def unit_of(name: str) -> str | None:
    """The value of ``power_unit`` that a name suggests, if it is not dBm."""
    header = header_of(name)
    if header.says("loss", "gain"):
        return "loss_db" if header.says("loss") else "gain_db"
    return _LINEAR.get(header.words[-1]) if len(header.words) > 1 else None
