"""``rx_power_file``: received power in dBm, points by stations."""

import io
import math
import re

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_SMALL_CELLS, MIN_RX_DBM, InputError, unknown
from noma_gym.files.table import (
    Row,
    Table,
    clean,
    is_missing,
    is_number,
    make_table,
    read_rows,
    words,
)

_NEGATIVE = re.compile(r"-\.?\d|\([\d.,]+\)$|[\d.,]+-$")  # also as accountants write it
_LOUDEST_DBM = 30.0  # a watt at the receiver is no downlink measurement
# A column is no station if its name ends in one of the first set, or is made of both sets.
_LAST_WORDS = frozenset(
    "id uid idx index lat latitude lon lng longitude easting northing alt altitude elevation "
    "timestamp".split()
)
_OTHER_WORDS = frozenset(
    "x y z long height time date row no nr number point user ue sample name label unnamed pos "
    "position coord coordinate gps utm rx loc location".split()
)
_UNITS = frozenset("m km s ms deg degrees meters metres dd wgs84 utc".split())


def _is_label(name: str) -> bool:
    parts = [word for word in words(name) if word not in _UNITS]
    if clean(name) == "#" or parts[:1] == ["unnamed"]:
        return True
    return bool(parts) and (parts[-1] in _LAST_WORDS or set(parts) <= _LAST_WORDS | _OTHER_WORDS)


def _counts(cells: list[str]) -> bool:
    """Whether the cells run 0, 1, 2, ... or 1, 2, 3, ..."""
    texts = [clean(cell) for cell in cells]
    return any(texts == [str(i + first) for i in range(len(texts))] for first in (0, 1))


def _find_table(path: str, raw: bytes) -> Table:
    delimiter, rows = read_rows(path, raw)
    if not rows:
        raise InputError(f"{path} is empty. Give one row of dBm values for each point.")
    widths = [len(row.cells) for row in rows]
    width = max(set(widths), key=lambda w: (widths.count(w), w))

    def is_data(row: Row) -> bool:
        filled = [cell for cell in row.cells if clean(cell)]
        if filled[0].lstrip().startswith("# ") or (len(filled) > 1 and _counts(filled)):
            return False
        if any(_NEGATIVE.match(clean(cell)) for cell in filled):
            return True
        if len(row.cells) >= width and all(is_number(c) or is_missing(c) for c in filled):
            return True
        return 2 * len(filled) > width and 2 * sum(map(is_number, filled)) > len(filled)

    first = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    above = [row.cells for row in rows[:first] if 2 * sum(map(bool, row.cells)) >= width]
    above = [cells for cells in above if len(cells) >= width - 1 and len(cells) >= min(width, 2)]
    # The header is the last row above the data, unless that row only gives units.
    named = [cells for cells in above if not all(words(c) in ([], ["dbm"]) for c in cells)]
    header = named[-1] if named else None
    if header:
        header = [header[0].removeprefix("# "), *header[1:]]
    return make_table(path, delimiter, header, rows[first:])


def _station_columns(table: Table) -> list[int]:
    def is_station(index: int) -> bool:
        name, cells = table.header[index], [row.cells[index] for row in table.rows]
        if _is_label(name):
            return False
        if not any(is_number(c) or _NEGATIVE.match(clean(c)) for c in cells):
            # A named column that nobody hears, or text.
            return bool(clean(name)) and all(map(is_missing, cells))
        unnamed_first = index == 0 and not clean(name) and any(table.header)
        return not (unnamed_first and all(clean(c).isdigit() for c in cells)) and not _counts(cells)

    return [index for index in range(len(table.header)) if is_station(index)]


def _read_npy(path: str, raw: bytes) -> Array:
    try:
        stream = io.BytesIO(raw)
        first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = getattr(np.lib.format, f"read_array_header_{1 if first_version else 2}_0")
        shape, _, dtype = read_header(stream)
        if len(shape) != 2 or dtype.kind not in "fiu" or not 0 < math.prod(shape) <= len(raw):
            raise ValueError(f"its header says {dtype} with shape {shape}")
        return np.load(io.BytesIO(raw), allow_pickle=False).astype(np.float64)
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a table of numbers: {error}. Save a 2-D array, points by stations."
        ) from error


def _check_dbm(path: str, power: Array, rows: list[str], columns: list[str]) -> None:
    heard = power > MIN_RX_DBM
    for j in np.flatnonzero(heard.any(axis=0) & ~(heard & (power < 0)).any(axis=0)):
        i = int(heard[:, j].argmax())
        cause = (
            "These look like linear gains or powers: convert them with 10 log10(mW)."
            if power[heard[:, j], j].max() <= 1
            else "For path losses, subtract them from the transmit power. For an id or a "
            "coordinate, name the column id, x, y, lat or lon."
        )
        raise InputError(
            f"{path}, {rows[i]}, {columns[j]}: {power[i, j]:g} and the rest of the column are "
            f"not negative, so they cannot be received powers in dBm. {cause}"
        )
    for i, j in np.argwhere((power > _LOUDEST_DBM) | (power == 0))[:1]:
        raise InputError(
            f"{path}, {rows[i]}, {columns[j]}: {power[i, j]:g} is no plausible received power "
            "in dBm. Correct it, or leave the cell empty for a station that is not heard."
        )
    for i in np.flatnonzero(~heard.any(axis=1))[:1]:
        raise InputError(f"{path}, {rows[i]}: this point hears no station. Remove the row.")


def _macro_index(path: str, macro_column: str | int, names: list[str]) -> int:
    matches = [i for i, name in enumerate(names) if clean(name) == clean(str(macro_column))]
    if isinstance(macro_column, int):
        if macro_column < len(names):
            return macro_column
        if not matches:
            raise InputError(
                f"{path} has {len(names)} stations, so macro_column cannot be {macro_column}. "
                "Count them from 0, or give the column's name."
            )
    if len(matches) > 1:
        raise InputError(f"{path} has several columns named {macro_column!r}. Rename one.")
    if not matches:
        if not any(names):
            raise InputError(f"{path} has no header. Give macro_column as a number, from 0.")
        raise unknown(f"macro_column in {path}:", macro_column, [n.strip() for n in names])
    return matches[0]


def read_power_table(path: str, raw: bytes, macro_column: str | int | None) -> tuple[Array, Array]:
    """The powers, with ``MIN_RX_DBM`` for "not heard", and which stations are macros."""
    if raw.startswith(np.lib.format.MAGIC_PREFIX) or path.lower().endswith(".npy"):
        power = _read_npy(path, raw)
        keep = list(range(power.shape[1]))
        names, rows = [""] * len(keep), [f"row {i + 1}" for i in range(len(power))]
    else:
        table = _find_table(path, raw)
        keep = _station_columns(table)
        power = np.array([[table.number(r, j, groups=False) for j in keep] for r in table.rows])
        names, rows = [table.header[j] for j in keep], [f"line {r.line}" for r in table.rows]
    if not 1 <= len(keep) <= MAX_SMALL_CELLS:
        raise InputError(
            f"{path} has {len(keep)} station columns, and needs 1 to {MAX_SMALL_CELLS:,}. "
            "Put points in rows and stations in columns."
        )
    pairs = zip(names, keep, strict=True)
    columns = [f"column {name.strip()!r}" if name else f"column {j + 1}" for name, j in pairs]
    power = np.fmax(power, MIN_RX_DBM)
    _check_dbm(path, power, rows, columns)
    is_macro = np.zeros(len(keep), bool)
    if macro_column is not None:
        is_macro[_macro_index(path, macro_column, names)] = True
    return power, is_macro
