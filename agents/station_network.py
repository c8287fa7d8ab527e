"""For a shared band: messages between stations and the users that they disturb.

The network negotiates for a few rounds. In each, every user works out its SINR at the levels so
far, and complains to each other station in proportion to that station's part of its interference.
A station weighs the complaints against its own clusters' needs, and moves its level.

With ``neighbours``, a station talks to only that many others, and nothing is pooled over the
network. Each station can then run alone, on its own users' reports: see ``stations.py``.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus

from agents.heads import Slots
from agents.layout import Layout
from noma_gym.interface import (
    CELL_COLUMN,
    CELL_SCALE,
    DBM_CENTRE,
    DBM_SCALE,
    LEVEL_SCALE_DB,
    MASK_COLUMN,
    MEMBERS_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
)

# Features are scaled for the default radio. Training makes up for another.
_NOISE_DBM, _BAND_MHZ, _SENSITIVITY_DBM = -101.0, 20.0, -90.0
_NEPERS_PER_DB = math.log(10) / 10
_FAR = 1e4  # keeps a padded slot out of any softmax or maximum
_UNHEARD_LEVEL = 0.3  # what a station assumes of those that it does not talk to
_LEVEL_STRIDE = 0.25  # of a round's move, so that early training moves the levels gently


class Measured(NamedTuple):
    """What the observation says, once for all rounds. Powers are over the noise."""

    mask: Tensor  # (B, C, 1)
    present: Tensor  # (B, C, K) whether there is a member
    serves: Tensor  # (B, S, C) whether the slot is the station's
    occupied: Tensor  # (B, S)
    talks_to: Tensor  # (B, S, S)
    log_own: Tensor  # (B, C, K) from the serving station at full power
    others: Tensor  # (B, C K, S) from the stations that the member's own talks to
    noise: Tensor  # (B, C K, 1) with what is assumed of the rest
    demand: Tensor  # (B, C, K) in bit/s/Hz of the whole band
    features: Tensor  # (B, C, features)


class Talks(NamedTuple):
    """The state of the negotiation."""

    clusters: Tensor  # (B, C, width)
    stations: Tensor  # (B, S, width)
    entries: Tensor  # (B, S) of the action, before the tanh


class _Listen(nn.Module):
    """Tells each cluster how it and its cell would fare at the present levels."""

    def __init__(self, cluster_size: int, width: int) -> None:
        super().__init__()
        self.physics, self.own = nn.Linear(3 * cluster_size + 10, width), nn.Linear(width, width)
        self.station, self.out = nn.Linear(width, width, bias=False), nn.Linear(width, width)

    def forward(self, seen: Measured, talks: Talks, log_level: Tensor, noise: Tensor) -> Tensor:
        in_cell, present = seen.serves.transpose(1, 2), seen.present
        own_level = in_cell @ log_level[..., None]
        log_rx = seen.log_own + own_level
        efficiency = softplus(log_rx - noise.view_as(log_rx).log()) * (present / math.log(2))
        airtime = seen.demand / (efficiency + 0.05)
        gap = (
            torch.exp((_SENSITIVITY_DBM - _NOISE_DBM) * _NEPERS_PER_DB - log_rx.clamp(min=-9))
            * present
        )
        needs = torch.stack([airtime.sum(2), gap.sum(2), seen.mask[..., 0]], 2)
        log_needs, log_cell = (needs + 1e-3).log(), (in_cell @ (seen.serves @ needs) + 1e-3).log()
        best = efficiency.amax(2, keepdim=True)
        lead = best - in_cell @ (best.transpose(1, 2) * seen.serves).amax(2, keepdim=True)
        members = [efficiency / 4, (airtime + 1e-2).log() / 2 + 1.5, (log_rx - 8) * (present / 5)]
        whole = [
            log_needs[..., :2] / 2 + 1,
            log_cell / 2,
            best / 4,
            lead / 2,
            lead.exp(),
            own_level / 3,
        ]
        physics = torch.cat([*members, *whole, log_cell[..., :1].exp().clamp(max=2)], 2)
        mixed = (
            self.physics(physics)
            + self.own(talks.clusters)
            + in_cell @ self.station(talks.stations)
        )
        return talks.clusters + self.out(silu(mixed))


class _Round(nn.Module):
    def __init__(self, cluster_size: int, width: int, message: int, central: bool) -> None:
        super().__init__()
        self.listen = _Listen(cluster_size, width)
        self.complaint = nn.Linear(width, cluster_size * message)
        self.merit = nn.Linear(width, 1, bias=False)
        self.weigh = nn.Linear((4 if central else 3) * width + message, width)
        self.out, self.move = nn.Linear(width, width), nn.Linear(width, 1)
        nn.init.zeros_(self.move.weight)
        nn.init.zeros_(self.move.bias)


class StationNetwork(nn.Module):
    """Maps observations of any number of users and stations to slots and levels."""

    def __init__(
        self,
        layout: Layout,
        width: int,
        depth: int,
        neighbours: int | None = None,
        reads_action: bool = False,
    ) -> None:
        super().__init__()
        self.layout, self.width, self.neighbours = layout, width, neighbours
        self.message = 16 if neighbours is None else 4  # numbers in a complaint
        k, central = layout.cluster_size, neighbours is None
        self.embed = nn.Linear(k * (layout.member_fields + 1) + 2 * reads_action, width)
        self.rounds = nn.ModuleList(_Round(k, width, self.message, central) for _ in range(depth))
        self.last = _Listen(k, width)
        self.peers, self.rivals = nn.Linear(width, width, bias=False), nn.Linear(width, width)
        self.settle = nn.Linear(width, width)

    def measure(self, observation: Tensor) -> Measured:
        k, own_fields, stations = (
            self.layout.cluster_size,
            self.layout.member_fields,
            self.layout.stations,
        )
        rows = observation.float().unflatten(1, (-1, self.layout.row_width))
        mask = (rows[..., MASK_COLUMN, None] > 0.5).float()
        present = (
            torch.arange(k, device=rows.device) < rows[..., SIZE_COLUMN, None] * SIZE_SCALE
        ) * mask
        cell = (rows[..., CELL_COLUMN, None] * CELL_SCALE).round()
        in_cell = (cell == torch.arange(stations, device=rows.device)) * mask
        serves = in_cell.transpose(1, 2)
        members = rows[..., MEMBERS_COLUMN:].unflatten(2, (-1, k)) * present[:, :, None]

        def log_gain(scaled_dbm: Tensor) -> Tensor:
            return (
                scaled_dbm * (DBM_SCALE * _NEPERS_PER_DB)
                + (DBM_CENTRE - _NOISE_DBM) * _NEPERS_PER_DB
            )

        others = log_gain(members[:, :, own_fields:].transpose(2, 3)).exp()
        others = others * present[..., None] * (1 - in_cell[:, :, None])
        occupied = serves.amax(2)
        talks_to, noise = occupied[..., None] * occupied[:, None], torch.ones_like(present)
        if self.neighbours is not None:
            talks_to = self._loudest(others, serves) * occupied[..., None]
            heard = (in_cell @ talks_to)[:, :, None]
            noise, others = 1 + _UNHEARD_LEVEL * (others * (1 - heard)).sum(3), others * heard
        return Measured(
            mask,
            present,
            serves,
            occupied,
            talks_to,
            log_own=log_gain(members[:, :, 0]),
            others=others.flatten(1, 2),
            noise=noise.flatten(1)[..., None],
            demand=(torch.exp(members[:, :, 1] * math.log(2)) - 1) / _BAND_MHZ,
            features=torch.cat([present, members[:, :, :own_fields].flatten(2)], 2),
        )

    def _loudest(self, others: Tensor, serves: Tensor) -> Tensor:
        """For each station, the neighbours that make most of its users' interference."""
        blame = serves @ (others / (1 + others.sum(3, keepdim=True))).sum(2)
        chosen = blame.topk(min(self.neighbours or 0, blame.shape[2]), dim=2).indices
        return torch.zeros_like(blame).scatter(2, chosen, 1.0) * (blame > 0)

    def begin(self, seen: Measured, features: Tensor) -> Talks:
        stations = seen.occupied[..., None].expand(-1, -1, self.width) * 0
        return Talks(self.embed(features), stations, seen.occupied * 0)

    def log_level(self, seen: Measured, talks: Talks) -> Tensor:
        """What each station means to send, in nepers. A silent station's is very low."""
        entries = talks.entries.tanh() + (seen.occupied - 1) * 3
        if self.neighbours is None:  # only a centre knows which station is the loudest
            entries = entries - entries.amax(1, keepdim=True)
        return entries * (LEVEL_SCALE_DB * _NEPERS_PER_DB)

    def complain(
        self, step: Any, seen: Measured, talks: Talks, log_level: Tensor
    ) -> tuple[Talks, Tensor]:
        """Returns the sum of the complaints (B, S, message) that each station is sent."""
        heard = seen.others * log_level.exp()[:, None]
        noise = seen.noise + heard.sum(2, keepdim=True)
        clusters = step.listen(seen, talks, log_level, noise)
        now, if_louder = step.complaint(clusters).view(*noise.shape[:2], -1).chunk(2, 2)
        # The second half tells a quiet station what harm it would do at full power.
        blame, threat = heard / noise, seen.others / (noise + seen.others)
        sent = torch.cat([blame.transpose(1, 2) @ now, threat.transpose(1, 2) @ if_louder], 2)
        return talks._replace(clusters=clusters), sent / 4

    def respond(self, step: Any, seen: Measured, talks: Talks, complaints: Tensor) -> Talks:
        serves, occupied = seen.serves, seen.occupied[..., None]
        attention = (2 * step.merit(talks.clusters).transpose(1, 2) + (serves - 1) * _FAR).softmax(
            2
        )
        mean = serves / serves.sum(2, keepdim=True).clamp(min=1)
        heard = [
            talks.stations,
            mean @ talks.clusters,
            attention @ talks.clusters,
            complaints.asinh(),
        ]
        if self.neighbours is None:
            everyone = (heard[2] * occupied).sum(1, keepdim=True) / occupied.sum(
                1, keepdim=True
            ).clamp(min=1)
            heard.append(everyone.expand_as(talks.stations))
        stations = talks.stations + step.out(silu(step.weigh(torch.cat(heard, 2))))
        move = _LEVEL_STRIDE * step.move(stations) * occupied
        return Talks(talks.clusters, stations, talks.entries + move[..., 0])

    def conclude(self, seen: Measured, talks: Talks, log_level: Tensor) -> Slots:
        """With the levels fixed, each cell settles its own splits."""
        noise = seen.noise + seen.others @ log_level.exp()[..., None]
        clusters = self.last(seen, talks, log_level, noise)
        mean = seen.serves / seen.serves.sum(2, keepdim=True).clamp(min=1)
        peers = seen.serves.transpose(1, 2) @ self.peers(mean @ clusters)
        clusters = clusters + self.settle(silu(self.rivals(clusters) + peers))
        return Slots(clusters, seen.mask, talks.entries, seen.occupied)

    def first_log_level(self, seen: Measured, talks: Talks) -> Tensor:
        """Before any message, a lone station takes every other to be at full power."""
        return self.log_level(seen, talks) if self.neighbours is None else talks.entries * 0

    def forward(self, observation: Tensor, action: Tensor | None = None) -> Slots:
        """A critic passes the ``action`` that it is to judge, and the talks start from there."""
        seen = self.measure(observation)
        if action is None:
            talks = self.begin(seen, seen.features)
        else:
            splits, entries = action.split([2 * seen.mask.shape[1], self.layout.stations], 1)
            splits = splits.unflatten(1, (2, -1)).transpose(1, 2)
            talks = self.begin(seen, torch.cat([seen.features, 10 * splits], 2))
            talks = talks._replace(entries=entries * seen.occupied)
        log_level = self.first_log_level(seen, talks)
        for step in self.rounds:
            talks, complaints = self.complain(step, seen, talks, log_level)
            talks = self.respond(step, seen, talks, complaints)
            log_level = self.log_level(seen, talks)
        return self.conclude(seen, talks, log_level)
