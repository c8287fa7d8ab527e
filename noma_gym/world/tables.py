"""A batch of networks, and the users' links. ``arrays.py`` explains the shapes."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import padded


class Network(NamedTuple):
    station_xy: Array  # (B, 2, S) metres
    user_xy: Array  # (B, 2, U) metres
    rx_dbm: Array  # (B, S, U) at full station power, without fast fading
    moved_m: Array  # (B, U) in the last step
    fade_db: Array  # (B, S, U) fast fading; with dedicated bands, one row for the serving link
    demand_bps: Array  # (B, U) as drawn for the episode
    cell: Array  # (B, U) int32: the station that each user has chosen

    @classmethod
    def empty(cls, batch: int, stations: int, users: int, interferers: int = 0) -> "Network":
        width = padded(users)
        return cls(
            station_xy=np.zeros((batch, 2, stations)),
            user_xy=np.zeros((batch, 2, width)),
            rx_dbm=np.zeros((batch, stations, width)),
            moved_m=np.zeros((batch, width)),
            fade_db=np.zeros((batch, max(interferers, 1), width)),
            demand_bps=np.zeros((batch, width)),
            cell=np.zeros((batch, width), np.int32),
        )


class Links(NamedTuple):
    """Each user's link to its serving station, and on a shared band to every station."""

    cell: Array  # (B, U) int32
    rx_dbm: Array  # (B, U)
    effective_dbm: Array  # (B, U) less what interference adds to the noise; clustering goes by it
    heard_dbm: Array  # (B, S, U); with dedicated bands it has no stations
    demand_bps: Array  # (B, U)
    active: Array  # (B, U) whether the user takes part in clustering
    extra: Array  # (B, E, U) the parts' observation fields

    @classmethod
    def empty(cls, batch: int, users: int, extras: int, interferers: int) -> "Links":
        shape = (batch, padded(users))
        rx_dbm = np.zeros(shape)
        return cls(
            cell=np.zeros(shape, np.int32),
            rx_dbm=rx_dbm,
            effective_dbm=np.zeros(shape) if interferers else rx_dbm,
            heard_dbm=np.zeros((batch, interferers, padded(users))),
            demand_bps=np.zeros(shape),
            active=np.ones(shape, bool),
            extra=np.zeros((batch, extras, padded(users))),
        )
