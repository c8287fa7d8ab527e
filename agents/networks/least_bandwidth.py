"""Estimates each cluster's least bandwidth share, in plain torch, so that it can be exported.

This is the recursion of ``hetnet/slave/feasibility.py``, evaluated at two points in place of a
search. Members' tables are (B, K, C), and clusters' are (B, 1, C).
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from agents.networks.layout import keep_constants
from noma_gym.core import BPS_SCALE
from noma_gym.hetnet.observation import DBM_CENTRE, DBM_SCALE, SIZE_SCALE
from noma_gym.world import DB_PER_NEPER

_FAINTEST = (-130 - DBM_CENTRE) / DBM_SCALE  # fainter users would overflow float32
_MOST_NATS, _MOST_DOUBLINGS, _HOPELESS = 25.0, 30, 1e6  # likewise
_BETWEEN_CLAMPS = 2  # members, over whom a sum cannot overflow
_SECOND_POINT = 1.1  # of the rough share, which is usually a few percent too small
_REACH = (-2.0, 6.0)  # how far the line through the two points is followed, in their distances


class Members(NamedTuple):
    present: Tensor
    sic_error: Tensor  # zero for the last member, who cancels nobody
    gap: Tensor  # Δ: the sensitivity over the received power
    demand: Tensor  # in nat/s/Hz of the whole band
    from_here: Tensor  # the demand of this member and of the weaker ones
    after_gap: Tensor  # the demand of the weaker ones; zero for the first member, who has no gap
    gaps_so_far: Tensor  # the power share that the gaps up to this member's need


class Needs(nn.Module):
    """``radio`` has ``bandwidth_hz``, ``noise_mw``, ``sensitivity_mw`` and ``sic_error``."""

    place: Tensor
    onward: Tensor
    beyond: Tensor
    doubling: Tensor
    points: Tensor

    def __init__(self, cluster_size: int, radio: dict[str, float]) -> None:
        super().__init__()
        self.radio = radio
        self.noise_over_sensitivity = radio["noise_mw"] / radio["sensitivity_mw"]
        place = torch.arange(float(cluster_size))[:, None]
        constants = {
            "place": place,
            "onward": 1.0 * (place <= place.T),
            "beyond": 1.0 * (place < place.T) * (place > 0),
            "doubling": 2 ** (place - place.T).clamp(max=_MOST_DOUBLINGS)
            * (place >= place.T)
            * (place.T > 0),
            "points": torch.tensor([1, _SECOND_POINT]).view(2, 1, 1, 1),
        }
        keep_constants(self, **constants)

    def members(self, size: Tensor, rx: Tensor, demand: Tensor) -> Members:
        """From the observation's entries, on their own scales."""
        radio, left = self.radio, size * SIZE_SCALE - self.place
        present = left.clamp(0.0, 1.0)
        log_gap = rx.clamp(min=_FAINTEST) * (-DBM_SCALE / DB_PER_NEPER)
        gap = log_gap.exp() * (present * (radio["sensitivity_mw"] / 10 ** (DBM_CENTRE / 10)))
        nats = (2**demand - 1) * (BPS_SCALE * math.log(2) / radio["bandwidth_hz"])
        return Members(
            present,
            sic_error=(left - 1).clamp(0.0, radio["sic_error"]),
            gap=gap,
            demand=nats,
            from_here=self.onward @ nats,
            after_gap=self.beyond @ nats,
            gaps_so_far=(self.doubling @ gap) * present,
        )

    @torch.no_grad()
    def rough(self, members: Members, room: Tensor, noise: Tensor) -> Tensor:
        """The least share if only the one tightest constraint counted.

        ``room`` is each member's power over its gap, and ``noise`` that of a guessed share over the
        sensitivity. An absent member has infinite room, and so needs nothing.
        """
        by_noise = (
            members.from_here / ((members.sic_error + noise / room).reciprocal() + 1.01).log()
        )
        by_gap = members.after_gap / room.log().clamp(min=math.log(2))
        return torch.maximum(by_noise, by_gap).amax(1, keepdim=True).clamp(1e-9, 1.0)

    def least_bandwidth(self, members: Members, power: Tensor, noise: Tensor) -> Tensor:
        """For the members whose gaps fit in ``power``, since the slave serves no others."""
        start = self.rough(members, power / members.gap, noise)
        served = members.present * (members.gaps_so_far < power)
        gap, share = members.gap * served / power, start * self.points
        q = (members.demand * served / share).clamp(max=_MOST_NATS).exp()
        damping = 1 + (q - 1) * members.sic_error
        floor = members.sic_error + gap * (share * self.noise_over_sensitivity)
        own = ((q - 1) * floor / damping).clamp(max=_HOPELESS)
        terms = (q / damping, own, 1 + served, gap)
        first, *weaker = zip(*(term.split(1, -2) for term in terms), strict=True)
        total = first[1]  # the power that the members so far need, over the cluster's
        for i, (growth, own, doubled, own_gap) in enumerate(weaker, 1):
            total = total if i % _BETWEEN_CLAMPS else total.clamp(max=_HOPELESS)
            total = torch.maximum(growth * total + own, doubled * total + own_gap)
        # The log of that is nearly linear in 1 / share, and is zero at the least share.
        near, far = total.clamp(1e-20, 1e20).log().unbind()
        along = (near / (near - far).clamp(min=1e-2)).clamp(*_REACH)
        return start / (1 + along * (1 / _SECOND_POINT - 1))
