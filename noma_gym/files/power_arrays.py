"""Powers in ``.npy``, ``.npz`` and ``.mat`` files: tables, and radio maps."""

import contextlib
import io
import math
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, unknown
from noma_gym.files.reading import Notes, Origin, Readings, Refusal, Stated, count_of, few
from noma_gym.files.table import columns_named
from noma_gym.files.units import is_marker
from noma_gym.files.workbook import check_unpacked_size, members_of

_DAMAGED = (ValueError, EOFError, OSError, TypeError, IndexError, zipfile.BadZipFile, zlib.error)
_MAY_BE_SUBCARRIERS = (
    "its columns were read as stations, but may be sub-carriers or antennas. To play sub-carriers, "
    "replay them as reset's rx_power_dbm. To confirm stations, set station_axis=1."
)


def _npy(raw: bytes) -> Array:
    stream = io.BytesIO(raw)
    first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = getattr(np.lib.format, f"read_array_header_{1 if first_version else 2}_0")
    shape, _, dtype = read_header(stream)
    if dtype.kind not in "fiuc":  # it is never loaded, but may be spoken of
        return np.broadcast_to(False, shape)
    if math.prod(shape) > len(raw):
        raise ValueError(f"its header says {dtype} with shape {shape}")
    return np.load(io.BytesIO(raw), allow_pickle=False)


def _npz(path: str, raw: bytes) -> dict[str, Array]:
    check_unpacked_size(path, sum(member.file_size for member in members_of(raw)))
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        return {name.removesuffix(".npy"): _npy(archive.read(name)) for name in names}


def _with_fields(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:  # a struct
        for field in value.dtype.names:
            yield from _with_fields(f"{name}.{field}", value[field].item())
    elif isinstance(value, np.ndarray):
        yield name, value
    elif hasattr(value, "toarray"):  # a sparse matrix, whose gaps are not heard
        check_unpacked_size(name, 8 * math.prod(value.shape))
        dense = value.toarray()
        yield name, np.where(dense == 0, np.nan, dense) if dense.dtype.kind == "f" else dense


def _shapes_in(raw: bytes) -> Iterator[tuple[int, ...]]:
    from scipy.io import matlab, whosmat

    is_old = matlab.matfile_version(stream := io.BytesIO(raw))[0] != 1
    for _, variable in [("", stream)] if is_old else matlab.varmats_from_mat(stream):
        with contextlib.suppress(TypeError):  # a string or another object, which has no shape
            yield from (shape for _, shape, _ in whosmat(variable))


def _described(arrays: dict[str, Array]) -> str:
    kinds = {key: "complex " if x.dtype.kind == "c" else "" for key, x in arrays.items()}
    return few([f"the {kinds[key]}array {key} {x.shape}" for key, x in arrays.items()])


def _mat(path: str, raw: bytes) -> dict[str, Array]:
    from scipy.io import loadmat, matlab

    try:
        check_unpacked_size(path, sum(8 * math.prod(shape) for shape in _shapes_in(raw)))
        variables = loadmat(io.BytesIO(raw))
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's HDF5 format. Save it with '-v7'.") from None
    except matlab.MatReadError as error:
        raise ValueError(error) from error
    return dict(pair for name, value in variables.items() for pair in _with_fields(name, value))


def is_array_file(path: str, raw: bytes) -> bool:
    if raw.startswith((np.lib.format.MAGIC_PREFIX, b"MATLAB ")):
        return True
    in_zip = raw.startswith(b"PK") and any(m.filename.endswith(".npy") for m in members_of(raw))
    return in_zip or path.lower().endswith((".npy", ".npz", ".mat"))


def doubt_array_name(notes: Notes, name: str | None) -> None:
    """For a file that can hold only one table, which is read right whatever the name."""
    if name is not None:
        notes.doubt("it has no arrays or sheets by name, so drop array_name.", {"array_name": None})


def _chosen_array(notes: Notes, raw: bytes, name: str | None) -> Array:
    path = notes.path
    try:
        if raw.startswith(b"PK"):
            arrays = _npz(path, raw)
        elif raw.startswith(b"MATLAB ") or path.lower().endswith(".mat"):
            arrays = _mat(path, raw)
        else:
            doubt_array_name(notes, name)
            arrays, name = {"": _npy(raw)}, None
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{path} is not a table of numbers: {error}. Save it again.") from error
    numbers = {key: x for key, x in arrays.items() if x.dtype.kind in "fiuc" and x.size}
    tables = [key for key, x in numbers.items() if x.ndim in (2, 3)]
    if name is None:  # real tables go first, then complex ones, then vectors, and scalars last
        ranks = {
            key: (min(x.shape[:2]) > 1 or x.ndim > 2, x.size > 1, x.dtype.kind != "c")
            for key, x in numbers.items()
            if key in tables
        }
        tables = [key for key in tables if ranks[key] == max(ranks.values())]
        if len(tables) > 1:
            rest = {key: x for key, x in numbers.items() if key not in tables and x.size > 1}
            found = few(tables) + (f", and {_described(rest)}" if rest else "")
            tries = ({"array_name": key} for key in [*tables, *rest] if key in ranks)
            raise Refusal(f"{path} holds the tables {found}. Choose by array_name.", *tries)
    elif name not in arrays:
        raise unknown(f"array_name in {path}:", name, arrays)
    if not tables or name not in (None, *tables):
        held = {key: x for key, x in numbers.items() if name in (None, key)}
        problem = f"{path} is not a table of numbers{', but ' if held else ''}{_described(held)}."
        raise InputError(f"{problem} Save points by stations, or (station, y, x).")
    if name is None:
        name = tables[0]
        for key, other in arrays.items():
            if key != name and other.dtype.kind in "fiucO" and sum(n > 1 for n in other.shape) > 1:
                notes.doubt(
                    f"{name!r} was read, since {key!r} is no real table or map. If that "
                    "holds the powers, name it or save them as one. Otherwise name the array.",
                    *({"array_name": x} for x in (name, key)),
                )
    notes.ignored += [f"array {key!r}: {name!r} was read" for key in arrays if key != name]
    return arrays[name]


def _station_axis(notes: Notes, shape: tuple[int, ...], stated: int | None) -> int:
    if stated is not None:
        if stated >= len(shape):
            raise InputError(f"{notes.path} has shape {shape}, so station_axis cannot be {stated}.")
        return stated
    if len(shape) == 2:
        return 1
    if shape[2] < min(shape[:2]):
        problem = f"{notes.path} has shape {shape}, which could be (y, x, station) or the reverse."
        raise Refusal(problem, {"station_axis": 2}, {"station_axis": 0})
    if shape[0] >= min(shape[1:]):
        sentence = f"{shape} was read as (station, y, x). Set station_axis to be sure."
        notes.doubt(sentence, {"station_axis": 0}, {"station_axis": 2})
    return 0


def doubt_orientation(notes: Notes, points: int, stations: int) -> None:
    if stations > points > 1 or stations > 8 * points:
        notes.doubt(
            f"it looks transposed, as it has {count_of(points, 'point')} by {stations:,} stations. "
            "Say whether the stations are its rows, or confirm that they are its columns.",
            {"station_axis": 0},
            {"station_axis": 1},
        )


def _squared(notes: Notes, channel: Array, stated: Stated) -> Array:
    if stated.power_unit not in (None, "gain", "w", "mw"):
        problem = f"{notes.path} holds complex amplitudes, whose |H|² is linear. Drop power_unit."
        raise Refusal(problem, {"power_unit": None})
    if channel.ndim == 3 and stated.station_axis is None:
        raise InputError(
            f"{notes.path} holds a complex array {channel.shape}. If an axis is antennas or "
            "subcarriers, save the mean of |H|² over it. If it is a map, set station_axis."
        )
    notes.found.append("complex channels H, as |H|²")
    return np.abs(channel) ** 2


def read_array(notes: Notes, raw: bytes, stated: Stated) -> Readings:
    stated.refuse_log_flags(f"{notes.path} is an array")
    array = _chosen_array(notes, raw, stated.array_name)
    if is_complex := array.dtype.kind == "c":
        array = _squared(notes, array, stated)
    array = np.where(is_marker(array, stated.not_heard), np.nan, array.astype(np.float64))
    axis = _station_axis(notes, array.shape, stated.station_axis)
    array = np.moveaxis(array, axis, -1)
    grid, table = array.shape[:-1], array.reshape(-1, array.shape[-1])
    if array.ndim == 2 and stated.station_axis is None and stated.station_columns is None:
        doubt_orientation(notes, *table.shape)
        if stated.n_subbands and (is_complex or table.shape[1] == stated.n_subbands):
            notes.doubt(_MAY_BE_SUBCARRIERS, {"station_axis": 1})
    kept = list(range(table.shape[1]))
    if stated.station_columns is not None:
        nameless = [""] * len(kept)
        kept = columns_named(notes.path, "station_columns", stated.station_columns, nameless)
    table = table[:, kept]
    point, station = np.nonzero(~np.isnan(table))

    def locate_point(p: int) -> str:
        if len(grid) == 2:
            return "map cell ({}, {})".format(*divmod(p, grid[1]))
        return f"{'row' if axis else 'column'} {p + 1}"

    notes.found.append("a radio map" if len(grid) == 2 else "a table of points by stations")
    return Readings(
        point,
        station,
        table[point, station],
        n_points=len(table),
        stations=[""] * len(kept),
        locate=lambda i: f"{locate_point(point[i])}, station {kept[station[i]]}",
        locate_point=locate_point,
        origin=Origin(f"all axes but {axis}", np.arange(len(table))),
        unit="gain" if is_complex else None,
        point_xy=np.indices(grid)[::-1].reshape(2, -1).T * 1.0 if len(grid) == 2 else None,
        if_ranks=() if stated.station_columns else ({"station_columns": (f"0-{kept[-1]}",)},),
    )
