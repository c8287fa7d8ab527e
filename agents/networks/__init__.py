"""Plain torch, with one file for each problem. A recipe chooses among ``NETWORKS`` by name.

A network maps observations (B, length) to ``Slots``. No parameter's shape depends on the number of
users or cells. Stored runs hold its name, so its features and parameters must never change.
"""

import inspect
from typing import Any

from agents.networks.dedicated_bands import NeedNetwork
from agents.networks.heads import ActionHead, LeftoverHead, Slots, ValueHead, action_mask, as_action
from agents.networks.layout import Layout, Network, known_radio, layout_of
from agents.networks.pooled import ClusterNetwork
from agents.networks.queued_band import QueuedBandNetwork
from agents.networks.retired.stations import StationNetwork
from agents.networks.shared_band import SharedBandNetwork
from noma_gym.checks import InputError

__all__ = [
    "NETWORKS",
    "ActionHead",
    "Layout",
    "LeftoverHead",
    "Slots",
    "ValueHead",
    "action_mask",
    "as_action",
    "known_radio",
    "layout_of",
    "make_network",
]
NETWORKS: dict[str, type[Network]] = {
    "dedicated_bands": NeedNetwork,
    "pooled": ClusterNetwork,
    "queued_band": QueuedBandNetwork,
    "shared_band": SharedBandNetwork,
}


def make_network(layout: Layout, name: str | None = None, **options: Any) -> Any:
    """Older runs give no ``name``, and nor does a ``ClusterPolicy`` that a user hands to SB3."""
    if not layout.shared and options.get("neighbours") is not None:
        raise InputError("Stations negotiate only on a shared band. Set spectrum='shared'.")
    if name is not None:
        kind = NETWORKS[name]
    elif layout.shared:
        kind = StationNetwork
    else:
        kind = ClusterNetwork if options.get("needs_first") is None else NeedNetwork
    takes = inspect.signature(kind).parameters
    return kind(layout, **{key: x for key, x in options.items() if key in takes and x is not None})
