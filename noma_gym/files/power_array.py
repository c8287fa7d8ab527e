"""Powers in an array: a table of points by stations, or a radio map."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, unknown
from noma_gym.files.readings import HowToRead, Readings
from noma_gym.files.table import columns_named


def _chosen(path: str, arrays: dict[str, Array], name: str | None) -> Array:
    """The named array, or else the only matrix, or else the only one that is no single number."""
    if name is None or "" in arrays:
        lists = [key for key, x in arrays.items() if x.size > 1 and x.dtype.kind in "fiucO"]
        names = [key for key in lists if np.squeeze(arrays[key]).ndim > 1] or lists or [*arrays]
        if len(names) != 1:
            raise InputError(f"{path} has no single table of powers. Choose one with array_name.")
        name = names[0]
    if name not in arrays:
        raise unknown(f"array_name in {path}:", name, arrays)
    if arrays[name].dtype.kind not in "fiuc" or arrays[name].ndim not in (2, 3):
        raise InputError(
            f"{path}: {name or 'it'} is not a table of numbers. Save points by stations, or "
            "(station, y, x)."
        )
    return arrays[name]


def check_orientation(path: str, points: int, stations: int) -> None:
    if stations > points > 1 or stations > 8 * points:
        raise InputError(
            f"{path} has {stations:,} columns but only {points:,} rows, so it may be transposed. "
            "Set station_axis=0 if the stations are its rows, and station_axis=1 if its columns."
        )


def _station_axis(path: str, array: Array, how: HowToRead) -> int:
    shape, is_complex = array.shape, array.dtype.kind == "c"
    if how.station_axis is not None:
        if how.station_axis >= len(shape):
            raise InputError(f"{path} has shape {shape}, so station_axis must be 0 or 1.")
        return how.station_axis
    if array.ndim == 3 and (is_complex or shape[0] >= min(shape[1:])):
        raise InputError(
            f"{path} has shape {shape}. For a map (station, y, x) set station_axis=0, and for "
            "(y, x, station) station_axis=2. If an axis is antennas, save the mean of |H|² over it."
        )
    if array.ndim == 2 and how.station_columns is None:
        check_orientation(path, *shape)
        if how.n_subbands and (is_complex or shape[1] == how.n_subbands):
            raise InputError(
                f"The columns of {path} may be sub-carriers or antennas. To play sub-carriers, "
                "replay them as reset's rx_power_dbm. If they are stations, set station_axis=1."
            )
    return 1 if array.ndim == 2 else 0


def array_readings(path: str, arrays: dict[str, Array], how: HowToRead) -> Readings:
    array, unit = _chosen(path, arrays, how.array_name), how.power_unit or "dbm"
    axis = _station_axis(path, array, how)
    summary = ["a radio map" if array.ndim == 3 else "a table of points by stations"]
    if array.dtype.kind == "c":
        array, unit = abs(array) ** 2, how.power_unit or "gain"
        summary.append("complex channels H, as |H|²")
        if unit not in ("gain", "w", "mw"):
            raise InputError(
                f"{path} holds complex amplitudes, and |H|² is linear. Drop power_unit."
            )
    array = np.moveaxis(how.unmarked(array), axis, -1)
    grid, nameless = array.shape[:-1], [""] * array.shape[-1]
    kept = columns_named(path, "station_columns", how.station_columns or (), nameless)
    kept = kept or list(range(len(nameless)))
    rows = np.arange(np.prod(grid))
    return Readings(
        value=array.reshape(len(rows), len(nameless))[:, kept],
        station=np.broadcast_to(np.arange(len(kept)), (len(rows), len(kept))),
        point=rows,
        stations=[""] * len(kept),
        along="point" if axis == (array.ndim == 2) else f"point (with station_axis={axis})",
        places=rows,
        titles=[f"station {column}" for column in kept],
        unit=unit,
        summary=summary,
        point_xy=np.indices(grid)[::-1].reshape(2, -1).T * 1.0 if len(grid) == 2 else None,
        to_confirm=f"station_columns=0-{kept[-1]}",
        losses=[],
    )
