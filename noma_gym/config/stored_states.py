"""``stored_states``: a user's draws, which replace some keys of a ``Problem``'s first state."""

import hashlib
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, choice, optional
from noma_gym.config.in_memory import as_file
from noma_gym.files import count_of, held_back, listing_of, read_arrays, read_bytes


@dataclass(frozen=True, eq=False)
class StoredStates:
    """Each draw is a point, as a file's places are."""

    path: str
    sha256: dict[str, str]  # by field
    arrays: dict[str, Array]  # by key of the state, with the draws on the first axis
    is_test: Array
    points: str | None  # as it was given

    @property
    def n_points(self) -> int:
        return len(self.is_test)

    @property
    def points_played(self) -> str:
        return self.points or ("train" if self.is_test.any() else "all")

    def rows(self, points: str | None) -> Array:
        """The draws for ``"train"``, for ``"test"``, or else all."""
        if points in ("train", "test"):
            return np.flatnonzero(self.is_test == (points == "test"))
        return np.arange(self.n_points)

    def summary(self) -> str:
        draws = count_of(self.n_points, "draw")
        return f"Read {os.path.basename(self.path)}: {draws} of {', '.join(self.arrays)}."


def _draws(path: str, name: str, array: Array, is_matlab: bool) -> Array:
    if is_matlab and array.dtype.kind == "O" and len({np.shape(x) for x in array.flat}) == 1:
        array = np.stack([*array.flat])  # a cell array, with a draw in each cell
    if array.dtype.kind not in "fiubc" or not array.ndim or not array.size:
        raise InputError(f"{path}: {name} must hold numbers, in draws that all have one shape.")
    for draw in np.argwhere(np.isnan(array))[:1, 0]:
        raise InputError(f"{path}: {name} has NaN in draw {draw}. Correct or remove that draw.")
    return array


def read_stored_states(given: Any, points: Any) -> StoredStates:
    path = as_file("stored_states", given)
    raw = read_bytes(path)
    arrays = read_arrays(path, raw)
    if not arrays or "" in arrays:
        raise InputError(f'{path} has no named array. Give a dict, as in {{"channel": H}}.')
    arrays = {x: _draws(path, x, array, raw.startswith(b"MATLAB")) for x, array in arrays.items()}
    counts = {len(array) for array in arrays.values()}
    if len(counts) > 1:
        raise InputError(
            f"The arrays of {path} must have as many draws each, on their first axis. Give only "
            f"those that are keys of the state. {listing_of(arrays)}"
        )
    # Draws that follow each other may be alike, so whole stretches of them are held back.
    is_test = held_back(np.arange(counts.pop(), dtype=float)[:, None])
    points = optional(choice("all", "train", "test"))("points", points)
    if points == "test" and not is_test.any():
        raise InputError(f"{path} has too few draws to hold any back. Set points='all'.")
    digests = {"stored_states": hashlib.sha256(raw).hexdigest()}
    return StoredStates(path, digests, arrays, is_test, points)


def stored_states_of(problem: Any) -> StoredStates | None:
    return vars(problem).get("_stored_states")
