"""For a shared band with queues: the talks of ``shared_band.py``, around a power-control loop.

Under heavy load the best levels span 40 dB, and a few rounds of learnt messages do not get there.
So before each round the levels take some steps of a fixed-point iteration, as in WMMSE: a station
goes up or down by the ratio of the good that it does to the harm. The network chooses what that
iteration weighs. For each user it learns a margin for fades, how much of the backlog is worth
clearing now, how much that is worth, and at what level the user is admitted.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from agents.networks.heads import Slots
from agents.networks.layout import Layout
from agents.networks.shared_band import Measured, Negotiation, SharedBandNetwork, Talks
from noma_gym.checks import InputError
from noma_gym.interface import DBM_SCALE, LEVEL_SCALE_DB, MASK_COLUMN, MPS_SCALE
from noma_gym.world import BPS, DB_PER_NEPER, MPS

_FREE_ITERATIONS, _ITERATIONS = 6, 3  # before each round of talks
_CARRIED = 0.3  # the part of the gradient that passes over the free ones, to the round before
_NEPERS = LEVEL_SCALE_DB / DB_PER_NEPER  # of a level, for one unit of its entry
_TOP_ENTRY, _LEAST_LOG_LEVEL = 0.995, -9.1  # both just inside the action's bounds
_GENTLE = 0.25  # scales what the network says, so that early training changes little
_MEMBER_WIDTH, _MEMBER_NOTES, _CORRECTIONS = 32, 16, 3
_DERIVED = 8  # a member's features beyond its own fields
_POWER, _MEAN_POWER, _SPEED = 0, 2, 3  # among a moving member's fields


def _silent(layer: nn.Linear, rows: int) -> nn.Linear:
    """The layer, whose first ``rows`` outputs start at zero."""
    nn.init.zeros_(layer.weight[:rows])
    nn.init.zeros_(layer.bias[:rows])
    return layer


def _logistic(x: Tensor) -> Tensor:
    """ONNX Runtime's own sigmoid is good to 1e-7 only, and the iteration divides small values."""
    return 1 / (1 + (-x).exp()) if torch.compiler.is_compiling() else x.sigmoid()


def _below_the_loudest(log_level: Tensor, seen: Measured) -> Tensor:
    loudest = (log_level + (seen.occupied.mT - 1) * 1e4).amax(2, keepdim=True)
    return (log_level - loudest).clamp(_LEAST_LOG_LEVEL, 0.0)


class _Weighed(NamedTuple):
    """What the network tells the iteration. Users' tables are (B, 1, C K), stations' (B, 1, S)."""

    demand: Tensor  # that a user should get now, in nat/s/Hz of the whole band
    worth: Tensor  # of meeting it
    log_need: Tensor  # the level at which the user is admitted
    steepness: Tensor  # of that admission, in the log of the level
    stride: Tensor  # of a station's step
    boost: Tensor  # added to the log of its good over its harm
    sharpness: Tensor  # of the bend where its cell fills up


def _iterate(
    seen: Measured, to_users: Tensor, weighed: _Weighed, log_level: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """One step. Returns the logs of the new levels, of good over harm, and of the cells' loads."""
    level, to_cells, sharpness = log_level.exp(), to_users.mT, weighed.sharpness
    noise = 1 + level @ seen.others
    sinr = seen.own.flatten(1)[:, None] * (level @ to_users) / noise
    nats = (1.01 + sinr).log()
    admitted = _logistic(weighed.steepness * (log_level @ to_users - weighed.log_need))
    airtime, worth = admitted * weighed.demand / nats, admitted * weighed.worth
    load = airtime @ to_cells + 1e-6
    log_load = load.log()
    # A cell earns its users' worth times ``served``, a smooth min(1, 1 / load).
    full = sharpness * log_load
    served = (_logistic(-full) + 1e-9) ** (1 / sharpness)
    cost = airtime * ((worth @ to_cells / load * _logistic(full) * served) @ to_users)
    by_sinr = cost / nats * sinr / (1 + sinr)
    # A louder station also admits more users, who may cost the others more than they bring.
    newly = weighed.steepness * (1 - admitted)
    by_admission = (newly * (worth * (served @ to_users) - cost)) @ to_cells
    good = by_sinr @ to_cells + by_admission.relu()
    harm = level * (by_sinr / noise @ seen.others.mT) + (-by_admission).relu()
    lead = (((good + 1e-9) / (harm + 1e-9)).log() + weighed.boost).clamp(-5, 5)
    return _below_the_loudest(log_level + weighed.stride * lead, seen), lead, log_load


class _Balance(nn.Module):
    """The fixed-point iteration, and the layers that say what it weighs."""

    def __init__(self, cluster_size: int, width: int) -> None:
        super().__init__()
        self.of_users = _silent(nn.Linear(width, 3 * cluster_size), 3 * cluster_size)
        self.of_stations = _silent(nn.Linear(width, 4), 4)

    def forward(self, seen: Measured, talks: Talks, log_level: Tensor) -> tuple[Tensor, Tensor]:
        """The new levels, and what each station has found out (B, S, 3)."""
        wanted, worth, slack = (_GENTLE * self.of_users(talks.clusters)).chunk(3, 2)
        pace, boost, care, bend = (_GENTLE * self.of_stations(talks.stations).mT).chunk(4, 1)
        to_users = seen.serves.repeat_interleave(seen.own.shape[2], 2)
        demand = seen.demand * wanted.clamp(-8, 3).exp()
        weighed = _Weighed(
            demand=demand.flatten(1)[:, None],
            worth=(demand * worth.clamp(-5, 5).exp()).flatten(1)[:, None],
            log_need=((seen.gaps_so_far + 1e-9).log() + 2 * slack).flatten(1)[:, None],
            steepness=1.5 * care.clamp(-2, 2).exp() @ to_users,
            stride=0.7 * pace.sigmoid(),
            boost=boost,
            sharpness=3 * (bend / 2).exp(),
        )
        # A fixed point hardly depends on the way to it, so the first steps need no gradient.
        settled, constants = log_level.detach(), _Weighed(*(x.detach() for x in weighed))
        fixed = seen._replace(own=seen.own.detach(), others=seen.others.detach())
        for _ in range(_FREE_ITERATIONS):
            settled = _iterate(fixed, to_users, constants, settled)[0]
        log_level = settled + _CARRIED * (log_level - log_level.detach())
        for _ in range(_ITERATIONS):
            log_level, lead, log_load = _iterate(seen, to_users, weighed, log_level)
        return log_level, torch.cat([lead.clamp(-3, 3), log_load.clamp(-4, 4), log_level / 3], 1).mT


class QueuedBandNetwork(SharedBandNetwork):
    def __init__(
        self,
        layout: Layout,
        width: int,
        depth: int,
        radio: dict[str, Any],
        neighbours: int | None = None,
        reads_action: bool = False,
    ) -> None:
        if neighbours is not None or reads_action or radio["units"].count(BPS) < 2:
            raise InputError(
                "The queued_band network needs queues and a centre, and cannot be the critic of "
                "sac or td3. Use --hyper network=shared_band."
            )
        super().__init__(layout, width, depth, radio)
        k = layout.cluster_size
        self.embed = nn.Linear(self.embed.in_features + (k + 1) * _MEMBER_NOTES, width)
        self.member = nn.Linear(layout.member_fields + _DERIVED, _MEMBER_WIDTH)
        self.notes = _silent(nn.Linear(_MEMBER_WIDTH, _CORRECTIONS + _MEMBER_NOTES), _CORRECTIONS)
        self.balances = nn.ModuleList(_Balance(k, width) for _ in range(depth))
        ages = radio["units"].count(BPS) - 2  # the other rates are the demand and the mean arrival
        self.leftover_features = layout.member_fields + ages + 4  # as ``QueueCritic`` lists them
        self.found = nn.Linear(3, width, bias=False)

    def _staleness(self, fields: Tensor) -> tuple[Tensor, Tensor]:
        """The log of each reported fade (B, C, K), and the part of its power that is new by now."""
        if MPS not in self.radio["units"]:
            return 0 * fields[..., _POWER], 0 * fields[..., _POWER]
        fade = (fields[..., _POWER] - fields[..., _MEAN_POWER]) * (DBM_SCALE / DB_PER_NEPER)
        angle = fields[..., _SPEED] * (MPS_SCALE * self.radio["radians_per_mps"])
        return fade.clamp(-20, 20), 1 - torch.exp(-0.55 * angle * angle)  # about 1 - J0²

    def measure(self, observation: Tensor) -> Measured:
        seen = super().measure(observation)
        features = seen.features.unflatten(2, (-1, self.layout.cluster_size)).mT
        present, fields = features[..., 0], features[..., 1:]
        fade, new = self._staleness(fields)
        drift = (1 - new + new * torch.exp(-fade) + 1e-9).log()  # to the expected power
        rise = (1 + seen.others.sum(1)).log().view_as(present) * (DB_PER_NEPER / DBM_SCALE)
        sinr, expiring = fields[..., _POWER] - rise, 1.0 * (fields[..., -1] > 0)
        derived = [fade / 2, drift, 2 * new, new.sqrt(), 2 * sinr, seen.demand.clamp(max=10)]
        derived += [expiring, present]
        scaled = fields * (1 - 0.6 * self._is_rate[:, 0])
        said = self.notes(silu(self.member(torch.cat([scaled, torch.stack(derived, 3)], 3))))
        corrections, notes = (said * present[..., None]).split([_CORRECTIONS, _MEMBER_NOTES], 3)
        own, others, demand = corrections.clamp(-10, 10).exp().unbind(3)
        demand = seen.demand * demand
        return seen._replace(
            own=seen.own * own * drift.exp(),
            others=seen.others * others.flatten(1)[:, None],
            demand=demand,
            from_here=demand @ self._weaker,
            features=torch.cat([seen.features, notes.flatten(2), notes.sum(2)], 2),
        )

    def _negotiate(self, observation: Tensor) -> Slots:
        seen = self.measure(observation)
        talks, log_level = self.begin(seen, seen.features), 0 * seen.occupied.mT
        for balance, step in zip(self.balances, self.rounds, strict=True):
            log_level, found = balance(seen, talks, log_level)
            talks = Talks(talks.clusters, talks.stations + self.found(found), 0 * seen.occupied)
            talks, complaints = self.complain(step, seen, talks, log_level.mT.exp() * seen.occupied)
            talks = self.respond(step, seen, talks, complaints)
            log_level = _below_the_loudest(log_level + _NEPERS * talks.entries.mT, seen)
        talks = talks._replace(entries=(_TOP_ENTRY + log_level.mT / _NEPERS).atanh())
        # No floors under the power split: here it often pays to drop a cluster's weakest member.
        return Negotiation.conclude(self, seen, talks, log_level.mT.exp() * seen.occupied)

    def forward(self, observation: Tensor, action: Tensor | None = None) -> Slots:  # noqa: ARG002
        """Most users' queues are empty, so most slots are too. It leaves those out."""
        if torch.compiler.is_compiling():  # an exported graph has one size
            return self._negotiate(observation)
        rows = observation.unflatten(1, (-1, self.layout.row_width))
        used = max(int(rows[..., MASK_COLUMN].sum(1).max()), 1)
        slots, spare = self._negotiate(rows[:, :used].flatten(1)), rows.shape[1] - used
        hidden, mask = (pad(x, (0, 0, 0, spare)) for x in (slots.hidden, slots.mask))
        return slots._replace(hidden=hidden, mask=mask)
