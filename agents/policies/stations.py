"""Runs the ``local`` policy as the paper would: each station alone, through the PettingZoo env.

A station sees only its own observation. All else that it knows arrives as a message: a price
of a few numbers from a station that it disturbs, or the level that such a station answers with.
"""

from typing import Any

import torch
from torch import Tensor, nn

from agents.networks.shared_band import Negotiation
from agents.policies.on_policy import ClusterPolicy
from noma_gym.arrays import Array
from noma_gym.checks import InputError


class _Station:
    def __init__(self, policy: ClusterPolicy, index: int, observation: Array) -> None:
        assert isinstance(policy.network, Negotiation)
        self._network, self._head, self._index = policy.network, policy.action_head, index
        self._seen = self._network.measure(torch.as_tensor(observation, device=policy.device)[None])
        self._state = self._network.begin(self._seen, self._seen.features)
        self.neighbours: list[int] = self._seen.is_neighbour[0, index].nonzero()[:, 0].tolist()
        self.known_levels = self._network.first_level(self._seen, self._state)  # (1, S, 1)

    def send_prices(self, step: nn.Module) -> dict[int, Tensor]:
        self._state, sent = self._network.send_prices(
            step, self._seen, self._state, self.known_levels
        )
        return {neighbour: sent[0, neighbour] for neighbour in self.neighbours}

    def respond(self, step: nn.Module, prices: list[Tensor]) -> float:
        """Move the level, and return it for those who sent prices."""
        inbox = self.known_levels.new_zeros(*self.known_levels.shape[:2], self._network.message)
        inbox[0, self._index] += sum(prices)
        self._state = self._network.respond(step, self._seen, self._state, inbox)
        level = self._network.level(self._seen, self._state)[0, self._index]
        self.known_levels[0, self._index] = level
        return level.item()

    def act(self) -> Array:
        slots = self._network.conclude(self._seen, self._state, self.known_levels)
        own_level = slots.levels[:, self._index, None]
        return self._head.act(slots._replace(levels=own_level))[0].cpu().numpy()


class Stations:
    """Plays a ``local`` policy on ``noma_gym.parallel_env``: ``env.step(stations.act(seen))``.

    ``messages`` and ``numbers`` count what the stations sent each other for the last action.

    Args:
        policy: From ``load``, and trained with ``--policy local``.
    """

    def __init__(self, policy: Any) -> None:
        if not isinstance(policy, ClusterPolicy) or policy.shape["neighbours"] is None:
            raise InputError(
                "Stations need a policy that was trained with --policy local by an algorithm "
                "other than sac, td3 or ddpg. Load one, such as 'pretrained-local'."
            )
        self._policy, self.messages, self.numbers = policy, 0, 0

    @torch.no_grad()
    def act(self, observations: dict[str, Array]) -> dict[str, Array]:
        """Let the stations talk, and decide.

        Args:
            observations: Each station's own (length,), by agent name, as the env gives them.

        Returns:
            Each station's action (2 × slots + 1,), by agent name.
        """
        network: Any = self._policy.network
        names = [f"station_{s}" for s in range(network.layout.stations)]
        stations = [_Station(self._policy, s, observations[name]) for s, name in enumerate(names)]
        self.messages = self.numbers = 0
        for step in network.rounds:
            sent = [station.send_prices(step) for station in stations]
            for s, station in enumerate(stations):
                senders = [other for other in range(len(stations)) if s in sent[other]]
                level = station.respond(step, [sent[other][s] for other in senders])
                for other in senders:
                    stations[other].known_levels[0, s] = level
                    self.messages += 2
                    self.numbers += len(sent[other][s]) + 1
        return {name: station.act() for name, station in zip(names, stations, strict=True)}
