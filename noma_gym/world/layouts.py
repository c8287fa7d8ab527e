"""Channels on which users and stations are not spread evenly. Training mixes them in.

Each takes the scenario first, and then a ``channel``'s arguments. It moves what was drawn evenly.
"""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.config import Scenario

_STREETS = 6  # in each direction
_FREE_SPACE_DB = 38.5  # lost in the first metre, at 2 GHz
_BLOCKED_DB = 135.0  # a link that loses more is not heard, unless it is the user's best


def _metres(user_xy: Array, station_xy: Array) -> Array:
    return np.linalg.norm(user_xy[:, None] - station_xy, axis=2).clip(min=10)


def _path_gain_db(
    scenario: Scenario, user_xy: Array, station_xy: Array, rng: np.random.Generator
) -> Array:
    km = _metres(user_xy, station_xy) / 1e3
    loss = scenario.path_loss_intercept_db + 10 * scenario.path_loss_exponent * np.log10(km)
    return np.minimum(rng.normal(-loss, scenario.shadowing_db), -20.0)


def hotspots(
    scenario: Scenario, user_xy: Array, station_xy: Array, rng: np.random.Generator
) -> Array:
    """Most users crowd round a few spots, and about half the small cells stand in those."""
    spots = rng.uniform(0, scenario.area_m, (rng.integers(1, 6), 2))

    def gathered(xy: Array, share: float) -> Array:
        near = rng.choice(spots, len(xy)) + rng.normal(0, 0.06 * scenario.area_m, xy.shape)
        return np.where(rng.random((len(xy), 1)) < share, near, xy)

    stations = np.vstack([station_xy[:1], gathered(station_xy[1:], 0.5)])
    return _path_gain_db(scenario, gathered(user_xy, 0.8), stations, rng)


def streets(
    scenario: Scenario, user_xy: Array, station_xy: Array, rng: np.random.Generator
) -> Array:
    """Everything stands on a grid of streets. A signal runs freely along one, and loses much at
    each corner.
    """
    block_m = scenario.area_m / _STREETS

    def on_a_street(xy: Array) -> tuple[Array, Array, Array]:
        axis, row = rng.integers(2, size=len(xy)), np.arange(len(xy))
        moved, street = xy.copy(), xy[row, axis] // block_m
        moved[row, axis] = (street + 0.5) * block_m
        return moved, axis, street

    users, user_axis, user_street = on_a_street(user_xy)
    stations, axis, street = on_a_street(station_xy)
    corners = np.where(user_axis[:, None] != axis, 1, 2 * (user_street[:, None] != street))
    loss = _FREE_SPACE_DB + 20 * np.log10(_metres(users, stations)) + corners * rng.uniform(8, 30)
    loss += corners * rng.normal(0, scenario.shadowing_db / 2, loss.shape).clip(min=-8)
    return np.where((loss < _BLOCKED_DB) | (loss == loss.min(1, keepdims=True)), -loss, np.nan)


def links(scenario: Scenario, user_xy: Array, station_xy: Array, rng: np.random.Generator) -> Array:
    """The classic interference channel: a transmitter for each user, of which some share a site."""
    count = len(station_xy)
    sites = station_xy[: max(round(count * rng.uniform(0.2, 1)), 1)]
    gain = _path_gain_db(scenario, user_xy, sites, rng)
    # Each stands at its user's best site. A hair more from its own makes the user choose that one.
    return gain[:, gain.argmax(axis=1)] + 1e-6 * np.eye(count)
