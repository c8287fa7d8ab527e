"""Plain torch, with one file for each problem. A recipe chooses among ``NETWORKS`` by name.

A network maps observations (B, length) to ``Slots``. No parameter's shape depends on the number of
users or cells. Stored runs hold its name, so its features and parameters must never change.
"""

from typing import Any

from agents.networks.dedicated_bands import NeedNetwork
from agents.networks.heads import ActionHead, LeftoverHead, Slots, ValueHead, action_mask, as_action
from agents.networks.layout import Layout, Network, known_radio, layout_of
from agents.networks.leftover import leftover_count, leftover_features
from agents.networks.pooled import ClusterNetwork
from agents.networks.queued_band import QueuedBandNetwork
from agents.networks.retired.stations import StationNetwork
from agents.networks.shared_band import SharedBandNetwork
from noma_gym.checks import InputError, flag, whole

NETWORKS: dict[str, type[Network]] = {
    "dedicated_bands": NeedNetwork,
    "pooled": ClusterNetwork,
    "queued_band": QueuedBandNetwork,
    "shared_band": SharedBandNetwork,
}
# Each network names those that it reads.
NETWORK_SETTINGS = {
    "width": whole(1, 4096),
    "depth": whole(1, 64),
    "neighbours": whole(1, 1000),
    "needs_first": flag,
}


def make_network(layout: Layout, name: str | None = None, **options: Any) -> Any:
    """Older runs give no ``name``, and nor does a ``ClusterPolicy`` that a user hands to SB3."""
    if name is not None:
        kind = NETWORKS[name]
    elif layout.shared:
        kind = StationNetwork
    else:
        kind = ClusterNetwork if options.get("needs_first") is None else NeedNetwork
    if layout.shared != kind.sets_levels:
        spectrum = "shared" if layout.shared else "dedicated"
        raise InputError(f"The {name} network does not suit spectrum={spectrum}. Choose another.")
    if options.get("neighbours") is not None and "neighbours" not in kind.settings:
        raise InputError("Stations negotiate only with spectrum='shared' and network=shared_band.")
    own = {key: options[key] for key in kind.settings if options.get(key) is not None}
    return kind(layout, options.get("radio"), options.get("reads_action", False), **own)
