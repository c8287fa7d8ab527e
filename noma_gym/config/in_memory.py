"""Data that is given in Python becomes the file that would hold it.

So one reader serves both, and a run or an env's spec can store the data, with its hash.
"""

import hashlib
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, path
from noma_gym.files import InMemory, replacing

_ACCEPTED = {
    "rx_power_file": "a DataFrame or an array",
    "sites_file": "a DataFrame",
    "users_file": "a DataFrame",
    "stored_states": 'a dict of arrays, such as {"channel": H}',
}
DATA_FIELDS = tuple(_ACCEPTED)


def _numbers(name: str, value: Any) -> Array:
    try:
        array = value.filled(np.nan) if np.ma.is_masked(value) else np.asarray(value)
        if array.dtype.kind == "O":  # as a MATLAB cell array is
            array = np.stack([*array.flat])
    except (ValueError, TypeError):  # such as rows of two lengths
        array = np.array(None)
    if array.dtype.kind not in "fiubc":
        raise InputError(f"{name} must be an array of numbers, with rows of one length.")
    return np.ascontiguousarray(array)


def _as_csv(frame: Any) -> bytes:
    """An index is kept if it has a name, as a pivot's has."""
    is_named = any(name is not None for name in frame.index.names)
    frame = frame.reset_index(drop=not is_named, allow_duplicates=True)
    labels = (x if isinstance(x, tuple) else (x,) for x in frame.columns)
    frame.columns = [" ".join(map(str, parts)).strip() for parts in labels]
    if all(name.replace(".", "").isdigit() for name in frame.columns):
        frame["index"] = frame.index  # a name, which shows the row of cell numbers to be a header
    return frame.to_csv(index=False, lineterminator="\n").encode()


def as_file(name: str, value: Any) -> str:
    """The path that a field gives, or else its data as a file in memory."""
    if isinstance(value, str | os.PathLike):
        return path(name, value)
    stream = io.BytesIO()
    if name == "stored_states" and isinstance(value, Mapping):
        arrays: Any = {str(key): _numbers(f"{name}[{key!r}]", value[key]) for key in sorted(value)}
        np.savez(stream, **arrays)
        title, raw = "arrays-{}.npz", stream.getvalue()
    elif name != "stored_states" and hasattr(value, "to_csv") and hasattr(value, "columns"):
        title, raw = "DataFrame-{}.csv", _as_csv(value)
    elif name == "rx_power_file" and isinstance(value, np.ndarray | list | tuple):
        np.save(stream, _numbers(name, value))
        title, raw = "array-{}.npy", stream.getvalue()
    else:
        kind = type(value).__name__
        raise InputError(f"{name} must be the path of a file, or {_ACCEPTED[name]}; not a {kind}.")
    return InMemory.of(title.format(hashlib.sha256(raw).hexdigest()[:12]), raw)


def given_as_data(fields: dict[str, Any]) -> list[str]:
    """The fields that hold data in place of a path."""
    return [x for x in DATA_FIELDS if not isinstance(fields.get(x), str | os.PathLike | None)]


def with_files(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {name: as_file(name, fields[name]) for name in given_as_data(fields)}


def save_data(fields: dict[str, Any], folder: Path) -> list[str]:
    """Writes the fields' files that are only in memory, and returns their names."""
    files: list[Any] = [value for value in fields.values() if isinstance(value, InMemory)]
    for file in files:
        if not (folder / file).exists():  # its name has its hash
            with replacing(folder / file) as draft:
                draft.write_bytes(file.raw)
    return files
