"""The policy for the Subbands id: a graph network that unrolls a few rounds of power control.

In each round, users work out their rates at the powers so far. Each station then sees, for each
sub-band, the good that more power does its own users and the harm that it does others, and moves
that power. No parameter's shape depends on the number of users, stations or sub-bands.
"""

import math
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from noma_gym.core import CELL_SCALE
from noma_gym.subbands import ENTRY_DB, SNR_SCALE_DB

_ROUNDS, _OF_A_USER = 6, 12
_FAR, _TINY = 1e4, 1e-4
_NEPERS = math.log(10) / 10  # in a dB


def _layers(inputs: int, width: int, outputs: int) -> nn.Sequential:
    layers = nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, outputs))
    for weights in layers[2].parameters():
        nn.init.zeros_(weights)
    return layers


class _Round(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.user, self.station = _layers(4, _OF_A_USER, 2), _layers(7, width, 1)

    def forward(self, snr: Tensor, in_cell: Tensor, log_weight: Tensor, entries: Tensor) -> Tensor:
        """``snr`` is (B, N, U, S), ``in_cell`` (B, 1, U, S), and the ``entries`` (B, N, S)."""
        power = (entries * (ENTRY_DB * _NEPERS)).exp() / entries.shape[1]
        power = power / power.sum(1, keepdim=True).clamp(min=1) * in_cell.amax(2)
        heard = snr * power[:, :, None]
        others = heard * (1 - in_cell)
        noise = 1 + others.sum(3)
        sinr = (heard * in_cell).sum(3) / noise  # (B, N, U)
        nats = sinr.log1p() + _TINY

        def of_its_cell(by_station: Tensor) -> Tensor:
            return by_station @ in_cell[:, 0].mT

        # A soft scheduler gives each user a part of its cell's sub-band, and a price of its SINR.
        merit = log_weight + nats.log()
        best = (merit[..., None] + (in_cell - 1) * _FAR).amax(2).clamp(min=-10)
        lead = (merit - of_its_cell(best)).clamp(min=-10)
        said = self.user(torch.stack([lead, nats / 3, nats.log(), log_weight.expand_as(nats)], 3))
        part = (3 * lead + said[..., 0]).clamp(max=10).exp()
        part = part / of_its_cell(part @ in_cell[:, 0] + _TINY)
        price = part * (log_weight + said[..., 1].clamp(max=10)).exp() * sinr / (1 + sinr)

        good = price @ in_cell[:, 0] + _TINY
        harm = ((price / noise)[:, :, None] @ others)[:, :, 0] + _TINY
        level, balance = (power * entries.shape[1] + _TINY).log(), (good / harm).log()
        own = [balance / 2, good.log() / 2, level / 3, entries, best / 2]
        whole = [x.mean(1, keepdim=True).expand_as(x) for x in (balance / 2, level.exp())]
        move = 0.05 * balance.clamp(-4, 4) + 0.5 * self.station(torch.stack(own + whole, 3))[..., 0]
        return (entries + move).clamp(-1.2, 1.2)


class SubbandPolicy(ActorCriticPolicy):
    """It only acts, so it is trained by ``gradient`` or ``grpo``. ``n_subbands`` is the env's."""

    def __init__(self, *args: Any, n_subbands: int, width: int = 32, **kwargs: Any) -> None:
        self.n_subbands, self.width = n_subbands, width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.rounds = nn.ModuleList(_Round(self.width) for _ in range(_ROUNDS))
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"n_subbands": self.n_subbands, "width": self.width}
        return super()._get_constructor_parameters() | own

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:  # noqa: ARG002
        (entries,) = self.action_space.shape or ()
        stations = entries // self.n_subbands
        users = (observation.shape[1] - entries) // (entries + 2)
        snr, cell, mean, _ = observation.float().split([users * entries, users, users, entries], 1)
        snr = (snr * (SNR_SCALE_DB * _NEPERS)).exp().unflatten(1, (users, stations, -1))
        snr = snr.permute(0, 3, 1, 2).contiguous()
        number = torch.arange(stations, device=cell.device)
        in_cell = ((cell * CELL_SCALE).round()[:, None, :, None] == number).float()
        log_weight = (mean.mean(1, keepdim=True) - mean)[:, None].clamp(-10, 10)
        action = 0 * snr[:, :, 0]
        for one_round in self.rounds:
            action = one_round(snr, in_cell, log_weight, action)
        return action.mT.flatten(1)
