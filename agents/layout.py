"""Reads an env's layout from its spaces, which are all that SB3 hands to a policy."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from noma_gym.checks import InputError
from noma_gym.interface import (
    BANDWIDTH_COLUMN,
    CELL_COLUMN,
    CELL_SCALE,
    FEEDBACK_BOUND,
    MEMBERS_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
)


class Layout(NamedTuple):
    cluster_size: int
    member_fields: int  # without the powers from every station
    stations: int
    shared: bool

    def like(self, other: "Layout") -> bool:
        """Whether one set of weights serves both."""
        return self._replace(stations=0) == other._replace(stations=0)

    @property
    def row_width(self) -> int:
        return MEMBERS_COLUMN + self.cluster_size * (
            self.member_fields + self.stations * self.shared
        )


def layout_of(observation_space: spaces.Space, action_space: spaces.Space) -> Layout:
    if isinstance(observation_space, spaces.Box) and isinstance(action_space, spaces.Box):
        low, high = observation_space.low, observation_space.high
        slots = (
            int(np.sum(low == -FEEDBACK_BOUND)) // 3
        )  # both shares and the price have that bound
        if low.ndim == 1 and slots and low[BANDWIDTH_COLUMN] == -FEEDBACK_BOUND:
            size, stations = (
                round(high[SIZE_COLUMN] * SIZE_SCALE),
                round(high[CELL_COLUMN] * CELL_SCALE),
            )
            levels = action_space.shape[0] - 2 * slots
            if levels in (0, stations) and (abs(action_space.low) == 1).all():
                fields = (len(low) // slots - MEMBERS_COLUMN) // size - levels
                return Layout(size, fields, stations, shared=levels > 0)
    raise InputError(
        "ClusterPolicy needs the spaces of an allocation env as they are. Take off VecFrameStack, "
        "Compact and any wrapper that normalises or rescales, or use MlpPolicy."
    )
