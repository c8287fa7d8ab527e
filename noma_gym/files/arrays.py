"""The arrays in ``.npy``, ``.npz`` and ``.mat`` files. Nothing is unpickled."""

import contextlib
import io
import math
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_FILE_BYTES, InputError
from noma_gym.files.text import few

_DAMAGED = (ValueError, EOFError, OSError, TypeError, IndexError, zipfile.BadZipFile, zlib.error)
_MOST_UNPACKED = 10 * MAX_FILE_BYTES


def check_unpacked_size(path: str, size: float) -> None:
    if size > _MOST_UNPACKED:
        raise InputError(f"{path} unpacks to over {_MOST_UNPACKED >> 20} MiB. Use fewer points.")


def members_of(path: str, raw: bytes) -> list[str]:
    """What a zip archive holds; nothing if it is none."""
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
        return archive.namelist()
    return []


def is_array_file(path: str, raw: bytes) -> bool:
    by_content = raw.startswith((np.lib.format.MAGIC_PREFIX, b"MATLAB "))
    in_zip = any(name.endswith(".npy") for name in members_of(path, raw))
    return by_content or in_zip or path.lower().endswith((".npy", ".npz", ".mat"))


def _npy(raw: bytes) -> Array:
    stream = io.BytesIO(raw)
    version = 1 if np.lib.format.read_magic(stream) == (1, 0) else 2
    shape, _, dtype = getattr(np.lib.format, f"read_array_header_{version}_0")(stream)
    if dtype.hasobject:  # it is never loaded, but is listed
        return np.broadcast_to(np.array(None), shape)
    if math.prod(shape) > len(raw):
        raise ValueError(f"its header says {dtype} with shape {shape}")
    return np.load(io.BytesIO(raw), allow_pickle=False)


def _with_fields(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:  # a struct
        for field in value.dtype.names:
            yield from _with_fields(f"{name}.{field}", value[field].item())
    elif isinstance(value, np.ndarray):
        yield name, value
    elif hasattr(value, "toarray"):  # a sparse matrix, whose gaps are not heard
        check_unpacked_size(name, 8 * math.prod(value.shape))
        dense = value.toarray()
        yield name, np.where(dense == 0, np.nan, dense)


def _mat(path: str, raw: bytes) -> dict[str, Array]:
    from scipy.io import loadmat, matlab, whosmat

    stream, size = io.BytesIO(raw), 0
    try:
        is_version_5 = matlab.matfile_version(stream)[0] == 1
        for _, variable in matlab.varmats_from_mat(stream) if is_version_5 else [("", stream)]:
            with contextlib.suppress(TypeError):  # a string or another object, which has no shape
                size += sum(8 * math.prod(shape) for _, shape, _ in whosmat(variable))
        check_unpacked_size(path, size)
        variables = loadmat(io.BytesIO(raw))
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's HDF5 format. Save it with '-v7'.") from None
    except matlab.MatReadError as error:
        raise ValueError(error) from error
    return dict(pair for name, value in variables.items() for pair in _with_fields(name, value))


def read_arrays(path: str, raw: bytes) -> dict[str, Array]:
    """By name. That of an ``.npy`` file's only array is empty."""
    try:
        if raw.startswith(b"PK"):
            names = [name for name in members_of(path, raw) if name.endswith(".npy")]
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                return {name.removesuffix(".npy"): _npy(archive.read(name)) for name in names}
        if raw.startswith(b"MATLAB ") or path.lower().endswith(".mat"):
            return _mat(path, raw)
        return {"": _npy(raw)}
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{path} is not a table of numbers: {error}. Save it again.") from error


def listing_of(arrays: dict[str, Array]) -> str:
    lines = ["It holds:"]
    for name, array in list(arrays.items())[:40]:
        if array.dtype.kind in "fiuc":
            kind = "complex" if array.dtype.kind == "c" else "real"
            values = few([f"{x:.3g}" for x in array.flat[:3]])
            lines.append(f"  {name or 'an array'} {array.shape}, {kind}: {values}")
        else:
            lines.append(f"  {name} {array.shape}: a cell array, or other objects")
    return "\n".join(lines)
