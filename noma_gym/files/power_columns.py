"""In a table that is no log, decides which columns are stations, by their names and values."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from noma_gym.checks import MIN_RX_DBM, InputError
from noma_gym.files.left_out import as_log, could_be_ids, point_columns
from noma_gym.files.power_header import counts_up
from noma_gym.files.reading import Flags, Notes, Stated
from noma_gym.files.roles import CELL, MEASURES, OTHER, POWER, axis_of, header_of, is_label, unit_of
from noma_gym.files.table import NEGATIVE, Row, Table, columns_named
from noma_gym.files.text import clean
from noma_gym.files.units import LOUDEST_DBM, is_marker, to_dbm

# A station is heard above this at few points. Most other negative numbers in a table, such as RSRQ,
# SINR or a temperature, lie above it.
_TYPICAL_DBM = -25.0
_SAMPLE = 2000  # cells that show what a column holds
_QUALITIES = re.compile(r"rsrq|sinr|snr|snir|\bcqi\b|\bec ?[ni][o0]\b|\b(rx ?)?qual|\bbler\b")
_MEASURE = "((rsrp|rssi?|rscp|rx|power|pwr|signal|strength|level|received|dbm?|floor|carrier) )*"
_SUMMARY = "(noise|interference|mean|avg|average|median|max|min|total|sum|std|wideband) "
_TOTALS = re.compile(f"^({_MEASURE}{_SUMMARY})+{_MEASURE}$")
# These rule a column out only if its values are not like powers, since a station may be so named.
_OTHERS = re.compile(
    r"\b(speed|velocity|heading|bearing|direction|azimuth|accuracy|dist(ance)?|temp(erature)?|floor|"
    r"building|throughput|ta|mcc|mnc|tac|lac|battery|epoch|time|date|height|satellites|bandwidth|"
    r"az|(down)?tilt|angle|deg(rees)?|tick|step|frame|seed|"
    r"notes?|comments?|remarks?|description|info|flags?|tags?|status|event|operator|device)\b"
)


class _Column(NamedTuple):
    place: int
    name: str
    unit: str
    empty: bool  # but for "not heard"
    values: set[float]  # as they are written
    like_powers: bool
    negative: bool  # once in dBm


def _says(pattern: re.Pattern[str], name: str) -> bool:
    return pattern.search(" ".join(header_of(name).words) + " ") is not None


def _is_named_otherwise(name: str) -> bool:
    has_other_role = header_of(name).role not in (POWER, OTHER)
    return has_other_role or _says(_QUALITIES, name) or _says(_OTHERS, name)


def _look(table: Table, place: int, stated: Stated) -> _Column:
    name, markers = table.header[place], stated.markers
    filled = [x for x in table.distinct(place)[:_SAMPLE] if x not in markers or x == "0"]
    values, unparsed = [], False
    for cell in filled:
        unparsed |= bool(NEGATIVE.match(cell))  # such as (50): reading it will name the cell
        with contextlib.suppress(InputError):
            values.append(table.number(Row(0, [cell] * (place + 1)), place, groups=False))
    heard = np.array(values)[~is_marker(np.array(values), stated.not_heard)]
    unit = stated.power_unit or unit_of(name) or "dbm"
    if unit in ("w", "mw") and not stated.power_unit and len(heard) and np.median(heard) < 0:
        unit = "dbm"  # as for sector_w
    dbm = to_dbm(heard, unit, stated.small_power_dbm, 1.0)
    dbm, unparsed = dbm[dbm > MIN_RX_DBM], unparsed and len(values) < len(filled)
    plausible = dbm[(dbm <= LOUDEST_DBM) & (dbm != 0)]  # the rest may be markers
    like_powers = bool(np.median(plausible) <= _TYPICAL_DBM) if len(plausible) else unparsed
    empty = len(values) == len(filled) and not len(dbm)
    negative = unparsed or bool((dbm < 0).any())
    return _Column(place, name, unit, empty, {*values}, like_powers, negative)


def _group(column: _Column, columns: list[_Column]) -> list[_Column]:
    """The columns that would be the axes of one position, as ``van_x`` and ``van_y`` would."""
    axis = axis_of(column.name)
    return [other for other in columns if axis and (axis_of(other.name) or "  ")[1] == axis[1]]


def _is_no_station(table: Table, column: _Column, columns: list[_Column]) -> bool:
    header, cells = header_of(column.name), table.cells(column.place)
    named_otherwise = _is_named_otherwise(column.name)
    if column.empty:
        is_numbered = header.role == CELL and header.slot[1] and not header.slot[0]  # as ap2 is
        return not clean(column.name) or bool(named_otherwise and not is_numbered)
    is_index = column.place == 0 and not clean(column.name) and any(table.header)
    if not (column.values or column.negative) or counts_up(cells):
        return True
    if is_index and all(clean(cell).isdigit() for cell in cells):
        return True
    # An id or a speed is never like a power in dBm, but can well be like a path loss.
    if named_otherwise and not (column.like_powers if column.unit == "dbm" else header.slot[1]):
        return True
    return not all(other.like_powers or other.empty for other in _group(column, columns))


def _stems(columns: list[_Column]) -> list[tuple[str, ...]]:
    return [tuple(x for x in header_of(c.name).words if not x.isdigit())[:1] for c in columns]


def _belongs_with(column: _Column, heard: list[_Column]) -> bool:
    """Whether a column without powers is a station that nobody hears."""
    between = heard[0].place < column.place < heard[-1].place
    return between or _stems([column])[0] in _stems(heard) or len(clean(column.name)) == 1


def naming(table: Table, places: list[int]) -> Flags:
    """The shortest ``station_columns`` for these: a pattern, a range, or else each of them."""
    stem = re.split(r"\d", table.header[places[0]].strip())[0]
    for short in (f"{stem}*", f"{places[0]}-{places[-1]}") if len(places) > 2 else ():
        with contextlib.suppress(InputError):
            if "," not in short and columns_named("", "", (short,), table.header) == places:
                return {"station_columns": (short,)}
    return {"station_columns": table.names(places)}


def _stays(
    table: Table, column: _Column, heard: list[_Column], stated: Stated, notes: Notes
) -> bool:
    """Whether a column is a station, beside others that surely are."""
    belongs, name = _belongs_with(column, heard), column.name
    if column.empty:  # it may be one that nobody hears
        is_a_flag = column.values == {0} and len({*_stems(heard)}) == 1  # unlike all the stations
        is_filled = any(map(clean, table.cells(column.place)))
        return belongs or name == stated.macro_column or (is_filled and not is_a_flag)
    if not column.negative:  # it may hold only the others' marker for "not heard"
        if belongs and len(column.values) == 1 and any(column.values <= c.values for c in heard):
            return True
        why = "is never in the range of a received power" if belongs else ""
    else:
        is_loss = not stated.power_unit and header_of(name).says("loss", "gain")
        is_rssi = header_of(name).says("rssi") and any("rsrp" in c.name.lower() for c in heard)
        is_loss = is_loss and any(c.unit == "dbm" for c in heard)
        if not (_says(_TOTALS, name) or is_rssi or is_loss):
            return True
        why = "seems to be a total, a summary or a path loss"
    if why:
        places = sorted(c.place for c in (column, *heard))
        tries = [naming(table, places)] if column.negative else []
        notes.doubt(f"{table.title(column.place)} {why}, and was not read as a station.", *tries)
    return False


def power_columns(table: Table, stated: Stated, notes: Notes) -> list[int]:
    told = table.named(stated, "cell_columns") + table.named(stated, "point_columns")
    columns = [
        _look(table, j, stated)
        for j, name in enumerate(table.header)
        if not (j in told or is_label(name) or _says(_QUALITIES, name))
    ]
    kept = [column for column in columns if not _is_no_station(table, column, columns)]
    heard = [c for c in kept if c.like_powers and not _says(_TOTALS, c.name)]
    kept = [c for c in kept if not heard or _stays(table, c, heard, stated, notes)]
    notes.give(POWER, (table.title(c.place) for c in kept))
    unnamed = [c for c in kept if heard and not header_of(c.name).says(*MEASURES[:6])]
    too_loud = [c for c in unnamed if c.negative and not c.like_powers]
    if unclear := [c for c in unnamed if c in too_loud or 1 < len(_group(c, kept)) < len(kept)]:
        notes.give("unclear", (table.title(c.place) for c in unclear))
        options = [[c.place for c in kept if c not in left_out] for left_out in (unclear, too_loud)]
        tries = (_likeliest(table, x) for x in options[: 1 + (unclear != too_loud)] if x)
        raise table.error(None, unclear[0].place, "it may be a coordinate or a quality.", *tries)
    if kept and all(column.negative and not column.like_powers for column in kept):
        notes.doubt(f"the powers are mostly above {_TYPICAL_DBM:g} dBm, which is very loud.")
    return [column.place for column in kept]


def _unknown_ids(table: Table, power: int) -> list[int]:
    """Columns that repeat, and whose names do not rule out that they say whose a power is."""

    def is_unknown(name: str) -> bool:
        return clean(name) in ("id", "name") or not (is_label(name) or _is_named_otherwise(name))

    unknown = [j for j, name in enumerate(table.header) if j != power and is_unknown(name)]
    return [j for j in unknown if 1 < len(set(table.cells(j))) < len(table.rows)]


def _likeliest(table: Table, powers: list[int]) -> Flags:
    """The flags for these columns: as a log, if a lone one has ids that take turns."""
    for j in _unknown_ids(table, powers[0]) if len(powers) == 1 else ():
        cell = table.codes(j)[0]
        is_code = not table.header[j] and not all(map(str.isdigit, table.distinct(j)))
        take_turns = cell.max() < len(cell) / 2 and (is_code or np.mean(np.diff(cell) != 0) > 3 / 4)
        if could_be_ids(table, j) and (take_turns or point_columns(table, cell, [j, *powers])):
            return as_log(table, {powers[0]: [j]})
    return naming(table, powers)


def check_lone_station(table: Table, power: int, stated: Stated, notes: Notes) -> None:
    """One column of powers beside one that repeats may be a log whose ids have another name."""
    if not (ids := _unknown_ids(table, power)):
        return
    tries = [_likeliest(table, [power])]
    is_log = "cell_columns" in tries[0]
    if stated.station_columns is None:
        if not is_log and could_be_ids(table, ids[0]):
            tries.append({"cell_columns": table.names(ids[:1])})
        problem = f"it may say which cell the powers in {table.title(power)} are from."
        raise table.error(None, ids[0], problem, *tries)
    if is_log:
        notes.doubt(f"{table.title(power)} was read as one station, but may hold several.", *tries)
