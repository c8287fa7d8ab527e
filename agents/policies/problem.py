"""The policy and the critic that ``grpo`` trains on a ``Problem``, for any action space."""

import copy
import math
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.lots import Lots
from agents.networks.rows import RowNetwork, Standardised
from agents.policies.action_head import ActionHead
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.envs import simulator_of
from noma_gym.kinds import is_frozen
from noma_gym.wrappers.flat_action import FlatCodec

_ADDED = 3  # inputs, after a row's own: two of the steps left, and the number of rows


def told_of(problem: Any) -> dict[str, Any]:
    """The keywords of a ``ProblemPolicy`` that follow from the problem that it plays."""
    steps = 1 if is_frozen(problem) else problem.episode_steps
    return {"own_actions": problem.action_space(), "episode_steps": steps}


class ProblemPolicy(BasePolicy):
    """It also reads how much of the episode is left, which its ``state`` counts.

    ``own_actions`` is the problem's space. Its ``action_space`` is that, or ``FlatAction``'s.

    Attributes:
        sampling: 1 if it samples even when it is asked to be deterministic, and otherwise 0.
        env: The env whose step it reads, when it is given no ``state``.
    """

    noise: Tensor  # on the angles that it samples
    value_scale: Tensor

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Schedule,
        *,
        own_actions: Any,
        episode_steps: int,
        net_arch: list[int],
        by_user: bool,
        is_local: bool,
        use_sde: bool = False,  # noqa: ARG002
        optimizer_class: Any = torch.optim.Adam,
    ) -> None:
        super().__init__(observation_space, action_space, optimizer_class=optimizer_class)
        self._keywords = {"net_arch": net_arch, "by_user": by_user, "is_local": is_local}
        self._by_user, self.is_local = by_user, is_local
        self._tell(own_actions, episode_steps)
        self._flat = FlatCodec(own_actions) if hasattr(action_space, "stands_for") else None
        self.sampling, self.lots = 0.0, Lots()
        self.env: Any = None

        inputs = observation_space.shape[0] // self.head.rows + _ADDED
        self.standardised = Standardised(inputs)
        self.actor = RowNetwork(inputs, self.head.outputs, net_arch, by_user and not is_local)
        self.critic = RowNetwork(inputs, 1, net_arch, by_user)
        self.register_buffer("noise", torch.zeros(()))
        self.register_buffer("value_scale", torch.ones(()))
        self.optimizer = optimizer_class(self.parameters(), lr=lr_schedule(1))

    def _tell(self, own_actions: Any, episode_steps: int) -> None:
        self.head, self.episode_steps = ActionHead(own_actions, self._by_user), episode_steps

    def playing(self, problem: Any) -> "ProblemPolicy":
        """With the same weights, for another scenario of a mix."""
        twin = copy.copy(self)
        twin._tell(**told_of(problem))
        return twin

    def _get_constructor_parameters(self) -> dict[str, Any]:
        told = {"own_actions": self.head.layout.space, "episode_steps": self.episode_steps}
        spaces = {"observation_space": self.observation_space, "action_space": self.action_space}
        return spaces | {"lr_schedule": self._dummy_schedule} | told | self._keywords

    def inputs(self, seen: Array, steps: Array) -> Tensor:
        """(B, rows, inputs), from observations (B, length) and the ``steps`` that were played."""
        rows = seen.reshape(len(seen), self.head.rows, -1)
        left = np.maximum(self.episode_steps - steps, 1)[:, None]
        inputs = np.empty((*rows.shape[:2], rows.shape[2] + _ADDED), np.float32)
        inputs[..., :-_ADDED] = rows
        inputs[..., -3], inputs[..., -2] = left / self.episode_steps, left**-0.5
        inputs[..., -1] = math.log(self.head.rows)
        return torch.as_tensor(inputs)

    def standardise_by(self, inputs: list[Tensor]) -> None:
        rows = torch.cat([x.flatten(0, 1) for x in inputs])
        self.standardised.add(rows, [self.actor.first, self.critic.first])

    @torch.no_grad()
    def scale_values_by(self, returns: Tensor) -> None:
        """The critic's head is scaled back, so its values stay (van Hasselt and others, 2016)."""
        scale = returns.square().mean().sqrt()
        if scale > 0:
            for weights in self.critic.head.parameters():
                weights.mul_(self.value_scale / scale)
            self.value_scale.copy_(scale)

    def outputs(self, inputs: Tensor) -> Tensor:
        inputs = self.standardised(inputs)
        if self.is_local:  # a user knows the time, but not how many others there are
            inputs[..., -1] = 0.0
        return self.actor(inputs)

    def value(self, inputs: Tensor) -> Tensor:
        """Of the steps that are left, each less the mean reward."""
        return self.value_scale * self.critic(self.standardised(inputs)).mean((1, 2))

    def _steps_played(self, envs: int, state: Any, episode_start: Any) -> Array:
        if state is None and episode_start is None and self.env is not None:
            simulator = simulator_of(self.env)
            if simulator.batch == envs and simulator.steps:
                is_over = np.logical_or(*simulator.flags())
                return np.where(is_over, 0, np.full(envs, simulator.steps_by_env()))
        steps = np.zeros(envs, int) if state is None else state[0] % self.episode_steps
        return steps if episode_start is None else np.where(episode_start, 0, steps)

    @torch.no_grad()
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        shape, wanted = np.shape(observation), self.observation_space.shape
        if shape[-1:] != wanted:
            raise InputError(f"The observation has the shape {shape}. It must end in {wanted}.")
        seen, head = np.reshape(observation, (-1, shape[-1])), self.head
        steps = self._steps_played(len(seen), state, episode_start)
        outputs = self.outputs(self.inputs(seen, steps))
        if self.sampling or not deterministic:
            lots = self.lots.draw(len(seen), head.rows, head.entries)
            actions = head.sampled(outputs, self.noise.item(), torch.as_tensor(lots))
        else:
            actions = head.likeliest(outputs)
        actions = head.layout.rounded(actions.reshape(*shape[:-1], -1))
        following = (steps + 1,) if self.episode_steps > 1 else None
        if self._flat:
            return self._flat.flat(actions), following
        return head.layout.in_the_space(actions), following

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return torch.as_tensor(self.predict(observation.numpy(), deterministic=deterministic)[0])
