"""The permutation-equivariant policy for SAC, TD3 and DDPG."""

from typing import Any

import torch
from stable_baselines3.common.policies import BaseModel, BasePolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from agents.networks import (
    ActionHead,
    Slots,
    ValueHead,
    action_mask,
    as_action,
    layout_of,
    make_network,
)
from agents.policies.guards import check_observations, drop_unused_options
from agents.policies.on_policy import MaskedGaussian


def _centred(action: Tensor, slots: Slots) -> Tensor:
    """Remove each split's common shift: a softmax ignores it, but it can saturate the actor."""
    splits, levels = action.split([2 * slots.mask.shape[1], slots.levels.shape[1]], 1)
    splits, used = splits.unflatten(1, (2, -1)).transpose(1, 2), slots.mask
    mean = (splits * used).sum(1, keepdim=True) / used.sum(1, keepdim=True).clamp(min=1)
    return as_action((splits - mean) * used, levels)


class _Actor(BasePolicy):
    def __init__(self, *both_spaces: Any, log_std: float | None, **shape: Any) -> None:
        """Without ``log_std``, the actor is deterministic."""
        super().__init__(*both_spaces, squash_output=True)
        self.network, self.log_std_init = make_network(layout_of(*both_spaces), **shape), log_std
        self.mean, self.spread = ActionHead(self.network.width), ActionHead(self.network.width)

    def reset_noise(self, batch_size: int = 1) -> None:
        """SAC calls this under ``use_sde``, of which the policy has warned."""

    def _centre(self, slots: Slots) -> Tensor:
        return _centred(self.mean(slots), slots)

    def action_log_prob(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        slots = self.network(obs)
        log_std = (self.spread(slots._replace(levels=0 * slots.levels)) + self.log_std_init).clamp(
            -10, 1
        )
        gaussian = MaskedGaussian(self._centre(slots), log_std, action_mask(slots))
        sample = gaussian.sample()
        action = sample.tanh()
        return action, gaussian.log_prob(sample) - torch.log(1 - action**2 + 1e-6).sum(1)

    def forward(self, obs: Tensor, deterministic: bool = False) -> Tensor:
        if deterministic or self.log_std_init is None:
            return self._centre(self.network(obs)).tanh()
        return self.action_log_prob(obs)[0]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)


class _Critic(BaseModel):
    def __init__(self, *both_spaces: Any, n_critics: int, **shape: Any) -> None:
        super().__init__(*both_spaces)
        layout = layout_of(*both_spaces)
        twins = [make_network(layout, reads_action=True, **shape) for _ in range(n_critics)]
        self.networks = nn.ModuleList(twins)
        self.heads = nn.ModuleList(ValueHead(twin.width) for twin in twins)

    def _value(self, twin: int, obs: Tensor, actions: Tensor) -> Tensor:
        return self.heads[twin](self.networks[twin](obs, actions))

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return tuple(self._value(twin, obs, actions) for twin in range(len(self.heads)))

    def q1_forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        return self._value(0, obs, actions)


class _ClusterParts(BasePolicy):
    """Swaps the actor and critics of an SB3 off-policy class for equivariant ones."""

    critic_kwargs: dict[str, Any]

    def __init__(
        self,
        *args: Any,
        width: int = 48,
        depth: int = 2,
        neighbours: int | None = None,
        log_std_init: float | None = None,
        name: str | None = None,
        radio: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        self.shape: dict[str, Any] = {"width": width, "depth": depth, "neighbours": neighbours}
        self.shape |= {"name": name, "radio": radio}
        self.actor_log_std = log_std_init
        drop_unused_options(kwargs)
        if isinstance(self, SACPolicy) and log_std_init is None:
            self.actor_log_std = -3.0
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return (
            super()._get_constructor_parameters()
            | self.shape
            | {"log_std_init": self.actor_log_std}
        )

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        tensor, is_batch = super().obs_to_tensor(observation)
        check_observations(tensor, layout_of(self.observation_space, self.action_space))
        return tensor, is_batch

    def make_actor(self, features_extractor: Any = None) -> Any:  # noqa: ARG002
        both = (self.observation_space, self.action_space)
        return _Actor(*both, log_std=self.actor_log_std, **self.shape)

    def make_critic(self, features_extractor: Any = None) -> Any:  # noqa: ARG002
        both, count = (self.observation_space, self.action_space), self.critic_kwargs["n_critics"]
        return _Critic(*both, n_critics=count, **self.shape)


class ClusterSacPolicy(_ClusterParts, SACPolicy):
    pass


class ClusterTd3Policy(_ClusterParts, TD3Policy):
    pass
