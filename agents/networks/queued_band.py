"""For a shared band with queues: the rounds of ``shared_band.py``, around a power-control loop.

Under heavy load the best levels span 40 dB, and a few rounds of learnt messages do not get there.
So before each round the levels take some steps of the iteration in ``power_control.py``, and the
network chooses what it weighs. For each user it learns a margin for fades, how much of the backlog
is worth clearing now, how much that is worth, and at what level the user is admitted.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from agents.networks.heads import Slots
from agents.networks.layout import Layout
from agents.networks.power_control import Channel, Weighed, below_the_loudest, iterate
from agents.networks.shared_band import Embeddings, Measured, Negotiation
from noma_gym.checks import InputError
from noma_gym.hetnet.action import LEVEL_SCALE_DB
from noma_gym.hetnet.observation import DBM_SCALE, MASK_COLUMN, MPS_SCALE
from noma_gym.world import BPS, DB_PER_NEPER, MPS

_FREE_ITERATIONS, _ITERATIONS = 6, 3  # before each round of messages
_CARRIED = 0.3  # the part of the gradient that passes over the free ones, to the round before
_NEPERS = LEVEL_SCALE_DB / DB_PER_NEPER  # of a level, for one unit of its entry
_TOP_ENTRY = 0.995  # just inside the action's bound
_GENTLE = 0.25  # scales what the network says, so that early training changes little
_STEEPNESS, _SHARPNESS, _LONGEST_STEP = 1.5, 3, 0.7  # untrained, the step is half of this
_J0_BEND = 0.55  # exp(-this × x²) is close to J0(x)², up to its first zero
_MEMBER_WIDTH, _MEMBER_NOTES, _CORRECTIONS = 32, 16, 3
_DERIVED = 8  # a member's features beyond its own fields
_POWER, _MEAN_POWER, _SPEED = 0, 2, 3  # among a moving member's fields
# The other bare numbers below only scale a feature to about one, or keep an exp within float32.


def _silent(layer: nn.Linear, rows: int) -> nn.Linear:
    """The layer, whose first ``rows`` outputs start at zero."""
    nn.init.zeros_(layer.weight[:rows])
    nn.init.zeros_(layer.bias[:rows])
    return layer


class _Balance(nn.Module):
    """The fixed-point iteration, and the layers that say what it weighs."""

    def __init__(self, cluster_size: int, width: int) -> None:
        super().__init__()
        self.of_users = _silent(nn.Linear(width, 3 * cluster_size), 3 * cluster_size)
        self.of_stations = _silent(nn.Linear(width, 4), 4)

    def forward(
        self, channel: Channel, state: Embeddings, log_level: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The new levels, and what each station has found out (B, S, 3)."""
        said = (_GENTLE * self.of_users(state.clusters)).chunk(3, 2)
        wanted, worth, slack = (x.flatten(1)[:, None] for x in said)
        pace, boost, care, bend = (_GENTLE * self.of_stations(state.stations).mT).chunk(4, 1)
        demand = channel.backlog * wanted.clamp(-8, 3).exp()
        weighed = Weighed(
            demand=demand,
            worth=demand * worth.clamp(-5, 5).exp(),
            log_need=channel.log_gaps + 2 * slack,
            steepness=_STEEPNESS * care.clamp(-2, 2).exp() @ channel.to_users,
            step_size=_LONGEST_STEP * pace.sigmoid(),
            boost=boost,
            sharpness=_SHARPNESS * (bend / 2).exp(),
        )
        # A fixed point hardly depends on the way to it, so the first steps need no gradient.
        fixed = Channel(*(x.detach() for x in channel))
        settled, constants = log_level.detach(), Weighed(*(x.detach() for x in weighed))
        for _ in range(_FREE_ITERATIONS):
            settled = iterate(fixed, constants, settled)[0]
        log_level = settled + _CARRIED * (log_level - log_level.detach())
        for _ in range(_ITERATIONS):
            log_level, lead, log_load = iterate(channel, weighed, log_level)
        return log_level, torch.cat([lead.clamp(-3, 3), log_load.clamp(-4, 4), log_level / 3], 1).mT


class QueuedBandNetwork(Negotiation):
    """It puts no floors under the power split: here it often pays to drop a weak member."""

    values_leftovers = True

    def __init__(
        self, layout: Layout, radio: dict[str, Any], reads_action: bool, width: int, depth: int
    ) -> None:
        if reads_action or radio["units"].count(BPS) < 2:
            raise InputError(
                "The queued_band network needs queues and a centre, and cannot be the critic of "
                "sac, td3 or ddpg. Use --hyper network=shared_band."
            )
        super().__init__(layout, radio, reads_action, width, depth)
        k = layout.cluster_size
        self.embed = nn.Linear(self.embed.in_features + (k + 1) * _MEMBER_NOTES, width)
        self.member = nn.Linear(layout.member_fields + _DERIVED, _MEMBER_WIDTH)
        self.notes = _silent(nn.Linear(_MEMBER_WIDTH, _CORRECTIONS + _MEMBER_NOTES), _CORRECTIONS)
        self.balances = nn.ModuleList(_Balance(k, width) for _ in range(depth))
        self.found = nn.Linear(3, width, bias=False)

    def _staleness(self, fields: Tensor) -> tuple[Tensor, Tensor]:
        """The log of each reported fade (B, C, K), and the part of its power that is new by now."""
        if MPS not in self.radio["units"]:
            return 0 * fields[..., _POWER], 0 * fields[..., _POWER]
        fade = (fields[..., _POWER] - fields[..., _MEAN_POWER]) * (DBM_SCALE / DB_PER_NEPER)
        angle = fields[..., _SPEED] * (MPS_SCALE * self.radio["radians_per_mps"])
        return fade.clamp(-20, 20), 1 - torch.exp(-_J0_BEND * angle * angle)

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
        state, log_level = self.begin(seen, seen.features), 0 * seen.occupied.mT
        channel = Channel(
            own=seen.own.flatten(1)[:, None],
            others=seen.others,
            backlog=seen.demand.flatten(1)[:, None],
            log_gaps=(seen.gaps_so_far + 1e-9).log().flatten(1)[:, None],
            to_users=seen.serves.repeat_interleave(self.layout.cluster_size, 2),
            occupied=seen.occupied.mT,
        )
        for balance, step in zip(self.balances, self.rounds, strict=True):
            log_level, found = balance(channel, state, log_level)
            state = Embeddings(
                state.clusters, state.stations + self.found(found), 0 * seen.occupied
            )
            state, prices = self.send_prices(step, seen, state, log_level.mT.exp() * seen.occupied)
            state = self.respond(step, seen, state, prices)
            log_level = below_the_loudest(log_level + _NEPERS * state.entries.mT, channel)
        state = state._replace(entries=(_TOP_ENTRY + log_level.mT / _NEPERS).atanh())
        return self.conclude(seen, state, log_level.mT.exp() * seen.occupied)

    def forward(self, observation: Tensor, action: Tensor | None = None) -> Slots:  # noqa: ARG002
        """Most users' queues are empty, so most slots are too. It leaves those out."""
        if torch.compiler.is_compiling() or observation.is_meta:  # there are no values to count
            return self._negotiate(observation)
        rows = observation.unflatten(1, (-1, self.layout.row_width))
        used = max(int(rows[..., MASK_COLUMN].sum(1).max()), 1)
        slots, spare = self._negotiate(rows[:, :used].flatten(1)), rows.shape[1] - used
        hidden, mask = (pad(x, (0, 0, 0, spare)) for x in (slots.hidden, slots.mask))
        return slots._replace(hidden=hidden, mask=mask)
