"""The interface behind everything that changes the world between steps."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.world.state import State

DBM, BPS, MPS = range(3)  # the units that an observation can hold


class Field(NamedTuple):
    """One number for each user, which the observation shows for each member of a cluster."""

    name: str
    unit: int


class Part:
    """A world's parts advance in the order of their list. Only ``advance`` must be written."""

    metrics: tuple[str, ...] = ()  # what ``serve`` adds to a step's ``info``

    def __init__(self, world: State, first_row: int) -> None:  # noqa: ARG002
        """``first_row`` is where this part's ``fields`` begin in ``Links.extra``."""
        self.first_row = first_row

    @staticmethod
    def fields(_scenario: Scenario, /) -> list[Field]:
        """What it adds to the observation, by writing into ``world.present.extra``."""
        return []

    @staticmethod
    def fields_read(_scenario: Scenario, /) -> set[str]:
        """The scenario's fields that do nothing without this part."""
        return set()

    @staticmethod
    def floats_per_user(_scenario: Scenario, /) -> int:
        """How much state the part keeps, for the check on a batch's memory."""
        return 0

    def advance(self, world: State) -> None:
        """Bring the world to ``world.step``. At ``world.tick`` 0, start an episode.

        A part that changes received powers then calls ``world.associate``.
        """
        raise NotImplementedError

    def mark_urgent(self, world: State, user: Array, urgent_bps: Array) -> None:
        """Write how much of its demand expires now, for each ``user`` (B, K, C) of new clusters."""

    def cost_bps(self) -> Array | float:
        """What this step's score loses in each network, whatever the action."""
        return 0.0

    def users_costs_bps(self) -> Array | float:
        """``cost_bps`` by user (B, U)."""
        return 0.0

    def count_drops(self, world: State, rate_bps: Array, dropped_bps: Array) -> None:
        """Write what each user (B, U) would lose for good at these rates. Nothing moves."""

    def serve(self, _world: State, rate_bps: Array, /) -> Array:
        """Take the step's rates (B, U). Returns the ``metrics`` (B, len(metrics))."""
        return np.empty((len(rate_bps), 0))
