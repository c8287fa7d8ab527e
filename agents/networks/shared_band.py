"""For a shared band: messages between stations and the users that they disturb.

It passes messages for a few rounds. In each, every user works out its SINR at the levels so far,
and sends each other station an interference price, in proportion to that station's part of it.
A station weighs the prices against its own clusters' needs, and moves its level.

It sees only ratios: powers and the sensitivity over the noise, demands over the band, and ε. The
problem depends on nothing else, so one set of weights can serve any radio.

With ``neighbours``, a station messages only that many others, and nothing is pooled over the
network. Each station can then run alone, on its own users' reports: see ``policies/stations.py``.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import linear, silu

from agents.networks.gaps_first import admit, doubling
from agents.networks.heads import Slots
from agents.networks.layout import Layout, Network, keep_constants
from agents.networks.leftover import TYPICAL_DEMAND
from noma_gym.core import BPS_SCALE, CELL_SCALE
from noma_gym.hetnet.action import LEVEL_SCALE_DB
from noma_gym.hetnet.observation import (
    CELL_COLUMN,
    DBM_CENTRE,
    DBM_SCALE,
    MASK_COLUMN,
    MEMBERS_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
)
from noma_gym.world import BPS, DB_PER_NEPER, DBM

_TYPICAL_SNR_DB = 41.0  # it only centres features
_LEAST_SIC_ERROR = 1e-10  # a smaller one hardly ever limits a rate
_FAR = 1e4  # keeps a padded slot out of any softmax or maximum
_UNHEARD_LEVEL = 0.3  # what a station assumes of those that it does not talk to
_LEVEL_STEP = 0.25  # of a round's move, so that early training moves the levels gently


class Measured(NamedTuple):
    """What the observation says, once for all rounds. Powers are over the noise."""

    mask: Tensor  # (B, C, 1)
    serves: Tensor  # (B, S, C) whether the slot is the station's
    occupied: Tensor  # (B, S, 1)
    is_neighbour: Tensor  # (B, S, S)
    own: Tensor  # (B, C, K) from the serving station at full power; 0 where there is no member
    others: Tensor  # (B, S, C K) from the stations that neighbour the member's own
    noise: Tensor  # (B, 1, C K) with what is assumed of the rest
    demand: Tensor  # (B, C, K) in nat/s/Hz of the whole band
    gaps: Tensor  # (B, C, K) the sensitivity over each member's power
    features: Tensor  # (B, C, features)
    from_here: Tensor  # (B, C, K) the demand of this member and of the weaker ones
    gaps_so_far: Tensor  # (B, C, K) the share of full power that the gaps up to here need
    all_gaps: Tensor  # (B, C, 1) the same for the last member, up to a bound
    leak: Tensor  # (B, C, 1) ε, where a cluster has a signal to cancel


class Embeddings(NamedTuple):
    """What the rounds of messages update."""

    clusters: Tensor  # (B, C, width)
    stations: Tensor  # (B, S, width)
    entries: Tensor  # (B, S, 1) of the action, before the tanh


def _linear(inputs: int, outputs: int) -> nn.Linear:
    """A layer that needs no bias of its own. Each operation saved shortens a decision."""
    return nn.Linear(inputs, outputs, bias=False)


def _mean_over(weights: Tensor) -> Tensor:
    return weights / weights.sum(2, keepdim=True).clamp(min=1)


class _Listen(nn.Module):
    """Tells each cluster how it and its cell would fare at the present levels."""

    _scale: Tensor

    def __init__(self, cluster_size: int, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(3 * cluster_size + 12 + width, width)
        self.station, self.out = _linear(width, width), _linear(width, width)
        # Logs are scaled through the weights, which costs an exported decision nothing.
        scale = torch.tensor([0.3] * (3 * cluster_size + 8) + [1.0] * (4 + width))
        keep_constants(self, _scale=scale)

    def forward(self, seen: Measured, state: Embeddings, level: Tensor, noise: Tensor) -> Tensor:
        serves, in_cell = seen.serves, seen.serves.mT
        own_level = (in_cell @ level).clamp(min=1e-9)
        signal = seen.own * own_level
        nats = (1.001 + signal / (noise.view_as(signal) + signal * seen.leak)).log()
        best = nats.amax(2, keepdim=True)
        lead = best - in_cell @ (best.mT * serves).amax(2, keepdim=True)
        # A cluster's least bandwidth lies between its tightest member's and what it needs in turns.
        airtime = seen.demand / nats
        needs = [
            airtime.sum(2, keepdim=True),
            (seen.from_here / nats).amax(2, keepdim=True),
            seen.all_gaps / own_level,
        ]
        of_cluster = torch.cat(needs, 2)
        of_cell = in_cell @ (serves @ of_cluster)
        shares = torch.cat(
            [airtime, seen.gaps_so_far / own_level, of_cluster, of_cell, own_level], 2
        )
        logs = shares.clamp(1e-4, 1e2).log()
        heard = [nats, lead, logs, lead.exp(), of_cell.clamp(max=2), state.clusters]
        mixed = linear(torch.cat(heard, 2), self.own.weight * self._scale, self.own.bias)
        return state.clusters + self.out(silu(mixed + in_cell @ self.station(state.stations)))


class _Round(nn.Module):
    def __init__(
        self, listen: nn.Module, cluster_size: int, width: int, message: int, central: bool
    ) -> None:
        super().__init__()
        self.listen = listen
        self.complaint = nn.Linear(width, cluster_size * message)
        self.merit = _linear(width, 1)
        self.weigh = nn.Linear(3 * width + message, width)
        self.everyone = _linear(width, width) if central else None
        self.out, self.move = _linear(width, width), _linear(width, 1)
        nn.init.zeros_(self.move.weight)


class Negotiation(Network):
    """The rounds of message passing."""

    sets_levels = True
    listener: type[nn.Module] = _Listen  # tells a cluster of its state
    teller: Any = staticmethod(_linear)  # and of the radio
    _weaker: Tensor
    _doubling: Tensor
    _to_snr: Tensor
    _is_rate: Tensor
    _leak: Tensor
    _ratios: Tensor

    def __init__(
        self,
        layout: Layout,
        radio: dict[str, Any],
        reads_action: bool,
        width: int,
        depth: int,
        neighbours: int | None = None,
    ) -> None:
        super().__init__()
        self.layout, self.width, self.neighbours = layout, width, neighbours
        self.message = 16 if neighbours is None else 4  # numbers in an interference price
        k, central = layout.cluster_size, neighbours is None
        self.embed = nn.Linear(k * (layout.member_fields + 1) + 2 * reads_action, width)
        self.rounds = nn.ModuleList(
            _Round(self.listener(k, width), k, width, self.message, central) for _ in range(depth)
        )
        self.last = self.listener(k, width)
        self.peers, self.rivals = _linear(width, width), nn.Linear(width, width)
        self.settle = _linear(width, width)
        self.told = self.teller(2, width)
        self.tell(layout, radio)

    def tell(self, layout: Layout, radio: dict[str, Any]) -> None:
        self.layout, self.radio = layout, radio
        place = torch.arange(float(layout.cluster_size))
        units = torch.tensor(radio["units"])[:, None]
        noise_dbm = 10 * math.log10(radio["noise_mw"])
        sic_error = max(radio["sic_error"], _LEAST_SIC_ERROR)
        sensitivity_db = max(10 * math.log10(radio["sensitivity_mw"]) - noise_dbm, -50.0)
        keep_constants(
            self,
            _weaker=1.0 * (place[:, None] >= place),
            _doubling=doubling(len(place)),
            _to_snr=(units == DBM) * ((DBM_CENTRE - noise_dbm - _TYPICAL_SNR_DB) / DBM_SCALE),
            _is_rate=units == BPS,
            _leak=sic_error * (place == 1)[:, None],
            _ratios=torch.tensor([math.log10(sic_error) / 4 + 1.25, sensitivity_db / 30]),
        )

    def describe(self, fields: Tensor, present: Tensor) -> Tensor:
        """Each cluster's features, from its members' own ``fields`` (B, C, fields, K)."""
        per_band = BPS_SCALE / (TYPICAL_DEMAND * self.radio["bandwidth_hz"])
        rates = ((2**fields - 1) * per_band + 1).log2()
        ratios = rates.where(self._is_rate, fields + self._to_snr).clamp(-6, 12)
        return torch.cat([present, (ratios * present[:, :, None]).flatten(2)], 2)

    def measure(self, observation: Tensor) -> Measured:
        k, own_fields, radio = self.layout.cluster_size, self.layout.member_fields, self.radio
        rows = observation.float().unflatten(1, (-1, self.layout.row_width))
        mask = (rows[..., MASK_COLUMN, None] > 0.5).float()
        size = rows[..., SIZE_COLUMN, None] * SIZE_SCALE
        present = (torch.arange(k, device=rows.device) < size) * mask
        cell = (rows[..., CELL_COLUMN, None] * CELL_SCALE).round()
        in_cell = (cell == torch.arange(self.layout.stations, device=rows.device)) * mask
        serves = in_cell.mT
        members = rows[..., MEMBERS_COLUMN:].unflatten(2, (-1, k))
        fields = members[:, :, :own_fields] * present[:, :, None]

        def gain(scaled_dbm: Tensor) -> Tensor:
            centre = min(DBM_CENTRE / DB_PER_NEPER - math.log(radio["noise_mw"]), 25)  # for float32
            return torch.exp(scaled_dbm * (DBM_SCALE / DB_PER_NEPER) + centre)

        interferes = (1 - in_cell[..., None]) * present[:, :, None]
        others = (gain(members[:, :, own_fields:]) * interferes).transpose(1, 2)  # (B, S, C, K)
        occupied = serves.amax(2, keepdim=True)
        is_neighbour, noise = occupied * occupied.mT, torch.ones_like(present)
        if self.neighbours is not None:
            is_neighbour = self._loudest(others, serves) * occupied
            heard = (is_neighbour.mT @ serves)[..., None]
            noise, others = 1 + _UNHEARD_LEVEL * (others * (1 - heard)).sum(1), others * heard
        own = gain(fields[:, :, 0])
        gaps = (
            present * min(radio["sensitivity_mw"] / radio["noise_mw"], 1e12) / own.clamp(min=1e-4)
        )
        demand = (2 ** fields[:, :, 1] - 1) * (math.log(2) * BPS_SCALE / radio["bandwidth_hz"])
        gaps_so_far = (gaps @ self._doubling) * present
        return Measured(
            mask,
            serves,
            occupied,
            is_neighbour,
            own=own * present,
            others=others.flatten(2),
            noise=noise.flatten(1)[:, None],
            demand=demand,
            gaps=gaps,
            features=self.describe(fields, present),
            from_here=demand @ self._weaker,
            gaps_so_far=gaps_so_far,
            all_gaps=gaps_so_far.amax(2, keepdim=True).clamp(max=1),
            leak=present @ self._leak,
        )

    def _loudest(self, others: Tensor, serves: Tensor) -> Tensor:
        """For each station, the neighbours that make most of its users' interference."""
        blame = serves @ (others / (1 + others.sum(1, keepdim=True))).sum(3).mT
        chosen = blame.topk(min(self.neighbours or 0, blame.shape[2]), dim=2).indices
        return torch.zeros_like(blame).scatter(2, chosen, 1.0) * (blame > 0)

    def begin(self, seen: Measured, features: Tensor) -> Embeddings:
        entries, clusters = seen.occupied * 0, self.embed(features) + self.told(self._ratios)
        return Embeddings(clusters, entries.expand(-1, -1, self.width), entries)

    def level(self, seen: Measured, state: Embeddings) -> Tensor:
        """The part of its power that each station means to send (B, S, 1)."""
        level = torch.exp(state.entries.tanh() * (LEVEL_SCALE_DB / DB_PER_NEPER)) * seen.occupied
        if self.neighbours is None:  # only a centre knows which station is the loudest
            return level / level.amax(1, keepdim=True).clamp(min=1e-9)
        return level

    def first_level(self, seen: Measured, state: Embeddings, judges: bool = False) -> Tensor:
        """Before any message, a lone station takes every other to be at full power."""
        if self.neighbours is not None:
            return state.entries * 0 + 1
        return self.level(seen, state) if judges else seen.occupied

    def send_prices(
        self, step: Any, seen: Measured, state: Embeddings, level: Tensor
    ) -> tuple[Embeddings, Tensor]:
        """Returns the sum of the prices (B, S, message) that each station is sent."""
        noise = seen.noise + level.mT @ seen.others
        clusters = step.listen(seen, state, level, noise)
        now, if_louder = step.complaint(clusters).view(-1, noise.shape[2], self.message).chunk(2, 2)
        # The second half tells a quiet station what harm it would do at full power.
        blame = level * (seen.others @ (now / noise.mT))
        threat = seen.others / (noise + seen.others)
        return state._replace(clusters=clusters), torch.cat([blame, threat @ if_louder], 2)

    def respond(self, step: Any, seen: Measured, state: Embeddings, prices: Tensor) -> Embeddings:
        serves = seen.serves
        favourite = (step.merit(state.clusters).mT + (serves - 1) * _FAR).softmax(2)
        favoured = favourite @ state.clusters
        heard = [state.stations, _mean_over(serves) @ state.clusters, favoured]
        mixed = step.weigh(torch.cat([*heard, (prices / 4).asinh()], 2))
        if step.everyone is not None:
            mixed = mixed + step.everyone(_mean_over(seen.occupied.mT) @ favoured)
        stations = state.stations + step.out(silu(mixed))
        move = step.move(stations) * (_LEVEL_STEP * seen.occupied)
        return Embeddings(state.clusters, stations, state.entries + move)

    def conclude(self, seen: Measured, state: Embeddings, level: Tensor) -> Slots:
        """With the levels fixed, each cell settles its own splits."""
        clusters = self.last(seen, state, level, seen.noise + level.mT @ seen.others)
        peers = seen.serves.mT @ self.peers(_mean_over(seen.serves) @ clusters)
        clusters = clusters + self.settle(silu(self.rivals(clusters) + peers))
        return Slots(clusters, seen.mask, state.entries[..., 0], seen.occupied[..., 0])

    def forward(self, observation: Tensor, action: Tensor | None = None) -> Slots:
        """A critic passes the ``action`` that it is to judge, and the rounds start from there."""
        seen = self.measure(observation)
        if action is None:
            state = self.begin(seen, seen.features)
        else:
            splits, entries = action.split([2 * seen.mask.shape[1], self.layout.stations], 1)
            splits = splits.unflatten(1, (2, -1)).mT
            state = self.begin(seen, torch.cat([seen.features, 10 * splits], 2))
            state = state._replace(entries=entries[..., None] * seen.occupied)
        level = self.first_level(seen, state, judges=action is not None)
        for step in self.rounds:
            state, prices = self.send_prices(step, seen, state, level)
            state = self.respond(step, seen, state, prices)
            level = self.level(seen, state)
        return self.conclude(seen, state, level)


class SharedBandNetwork(Negotiation):
    """After the messages, it puts floors under the power split: see ``gaps_first.py``."""

    settings = ("width", "depth", "neighbours")

    def conclude(self, seen: Measured, state: Embeddings, level: Tensor) -> Slots:
        noise = (seen.noise + level.mT @ seen.others).view_as(seen.own)
        order = (seen.own / noise).argsort(2, descending=True)  # in which the members decode
        gaps, demand = seen.gaps.gather(2, order), seen.demand.gather(2, order)
        own_level = (seen.serves.mT @ level).clamp(min=1e-9)
        admitted = admit(gaps, demand, seen.serves, own_level, self._doubling)
        return super().conclude(seen, state, level)._replace(gaps=admitted)
