"""The first network for a shared band. Its features assume the default radio, whatever it plays.

It passes messages as ``SharedBandNetwork`` does, but hears other things.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from agents.networks.layout import Layout
from agents.networks.shared_band import Embeddings, Measured, Negotiation, _linear

_RADIO: dict[str, Any] = {"noise_mw": 10**-10.1, "bandwidth_hz": 20e6, "sensitivity_mw": 1e-9}
_RADIO |= {"sic_error": 0.0, "units": []}  # which it does not read


class _Listen(nn.Module):
    """Tells each cluster how it and its cell would fare at the present levels."""

    def __init__(self, cluster_size: int, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(2 * cluster_size + 8 + width, width)
        self.station, self.out = _linear(width, width), _linear(width, width)

    def forward(self, seen: Measured, state: Embeddings, level: Tensor, noise: Tensor) -> Tensor:
        serves, in_cell = seen.serves, seen.serves.mT
        own_level = (in_cell @ level).clamp(min=1e-9)
        nats = (1 + seen.own * own_level / noise.view_as(seen.own)).log()
        airtime = seen.demand / (nats + 0.035)
        of_cluster = airtime.sum(2, keepdim=True)
        of_cell = in_cell @ (serves @ of_cluster)
        best = nats.amax(2, keepdim=True)
        lead = best - in_cell @ (best.mT * serves).amax(2, keepdim=True)
        shares = torch.cat(
            [airtime, of_cluster, of_cell, own_level, seen.gaps.sum(2, keepdim=True) / own_level], 2
        )
        physics = torch.cat([nats, best, lead, (shares + 3e-3).log() + 2], 2) / 2.5
        heard = [physics, lead.exp(), of_cell.clamp(max=2), state.clusters]
        mixed = self.own(torch.cat(heard, 2)) + in_cell @ self.station(state.stations)
        return state.clusters + self.out(silu(mixed))


class StationNetwork(Negotiation):
    settings, listener = ("width", "depth", "neighbours"), _Listen
    teller = nn.Identity  # it is told nothing

    def tell(self, layout: Layout, radio: dict[str, Any]) -> None:  # noqa: ARG002
        super().tell(layout, _RADIO)

    def begin(self, seen: Measured, features: Tensor) -> Embeddings:
        entries = seen.occupied * 0
        return Embeddings(self.embed(features), entries.expand(-1, -1, self.width), entries)

    def describe(self, fields: Tensor, present: Tensor) -> Tensor:
        return torch.cat([present, fields.flatten(2)], 2)
