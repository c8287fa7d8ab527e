"""Holds whole places back from training, since a point's neighbours are nearly copies of it."""

from typing import Any

import numpy as np

from noma_gym.arrays import Array

_HALVINGS = 4  # into 16 places: large enough to lie apart, and enough for a fair sample
PLACES = 2**_HALVINGS
_HELD_BACK = (1, 4, 7, 10, 13)  # every third, so that they are spread over the area


def _halves(where: Any, rows: Array) -> list[Array]:
    """Split the points at the median along their longest axis."""
    if len(rows) < 2:
        return [rows, rows[:0]]
    chosen = where[rows]
    mean, products = chosen.mean(axis=0), chosen.T @ chosen / len(rows)
    axis = np.linalg.eigh(products - np.outer(mean, mean))[1][:, -1]
    along = np.round(chosen @ (axis * np.sign(axis[np.abs(axis).argmax()])), 6)
    near = along <= np.sort(along)[(len(rows) - 1) // 2]  # copies of a point stay together
    return [rows[near], rows[~near]]


def held_back(where: Any) -> Array:
    """Whether each point is a test point. ``where`` (points, axes), dense or sparse, places it."""
    places = [np.arange(where.shape[0])]
    for _ in range(_HALVINGS):
        places = [half for rows in places for half in _halves(where, rows)]
    is_test = np.zeros(where.shape[0], bool)
    for place in _HELD_BACK:
        is_test[places[place]] = True
    return is_test
