"""Reads an env's layout from its spaces, which are all that SB3 hands to a policy."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from noma_gym.interface import (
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
    assert isinstance(observation_space, spaces.Box) and action_space.shape
    low, high = observation_space.low, observation_space.high
    slots = int(np.sum(low == -FEEDBACK_BOUND)) // 3  # both shares and the price
    cluster_size = round(high[SIZE_COLUMN] * SIZE_SCALE)
    levels, fields = (
        action_space.shape[0] - 2 * slots,
        (len(low) // slots - MEMBERS_COLUMN) // cluster_size,
    )
    return Layout(cluster_size, fields - levels, round(high[CELL_COLUMN] * CELL_SCALE), levels > 0)
