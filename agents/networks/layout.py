"""What a network knows of its env: the layout, from the spaces, and the radio, if it is told."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from torch import Tensor, nn

from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.core import CELL_SCALE, radio_of
from noma_gym.hetnet.observation import (
    BANDWIDTH_COLUMN,
    CELL_COLUMN,
    FEEDBACK_BOUND,
    MEMBERS_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
    member_scales,
)
from noma_gym.world import wavelength_m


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
            size = round(high[SIZE_COLUMN] * SIZE_SCALE)
            stations = round(high[CELL_COLUMN] * CELL_SCALE)
            levels = action_space.shape[0] - 2 * slots
            if levels in (0, stations) and (abs(action_space.low) == 1).all():
                fields = (len(low) // slots - MEMBERS_COLUMN) // size - levels
                return Layout(size, fields, stations, shared=levels > 0)
    raise InputError(
        "ClusterPolicy needs the spaces of an allocation env as they are. Take off VecFrameStack, "
        "Compact and any wrapper that normalises or rescales, or use MlpPolicy."
    )


def known_radio(scenario: Scenario) -> dict[str, Any]:
    """What a network is told of the scenario that it plays. The baselines know it too."""
    radio, units = radio_of(scenario)._asdict(), member_scales(scenario).tolist()
    told = {
        name: radio[name] for name in ("bandwidth_hz", "noise_mw", "sensitivity_mw", "sic_error")
    }
    age_s = scenario.report_delay * scenario.step_s if scenario.fading else 0.0
    told["radians_per_mps"] = 2 * np.pi * age_s / wavelength_m(scenario)  # since the report
    return told | {"shield": scenario.shield, "units": units[: len(units) - scenario.n_levels]}


def keep_constants(module: nn.Module, **constants: Tensor) -> None:
    """As buffers, which follow ``.to(device)``, but are not saved with the weights."""
    weight = next(module.parameters(), None)
    for name, value in constants.items():
        on_device = value if weight is None else value.to(weight.device)
        module.register_buffer(name, on_device, persistent=False)


class Network(nn.Module):
    """Made as ``Network(layout, radio, reads_action, **settings)``. A critic reads the action."""

    settings: tuple[str, ...] = ("width", "depth")
    layout: Layout
    width: int  # of the vector that it gives for each slot
    sets_levels = False  # whether it is for a shared band
    decides = False  # whether it makes the action itself, in place of the policy's linear head
    values_leftovers = False  # whether its queue critic is told what an action left in a queue

    def tell(self, layout: Layout, radio: dict[str, Any]) -> None:  # noqa: ARG002
        """Play another number of stations, or another radio, from now on."""
        self.layout = layout
