"""The permutation-equivariant policy for PPO, A2C and gradient training."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from torch.distributions import Normal

from agents.network import ActionHead, ClusterNetwork, Slots, ValueHead, action_mask
from noma_gym.interface import MEMBERS_COLUMN, SIZE_COLUMN, SIZE_SCALE


def network_for(
    observation_space: spaces.Space, action_space: spaces.Space, **options: int
) -> ClusterNetwork:
    """A network that fits an env, whose layout its spaces give away."""
    assert isinstance(observation_space, spaces.Box) and action_space.shape
    high = observation_space.high.reshape(action_space.shape[0] // 2, -1)[0]
    cluster_size = round(high[SIZE_COLUMN] * SIZE_SCALE)
    return ClusterNetwork(cluster_size, (len(high) - MEMBERS_COLUMN) // cluster_size, **options)


class MaskedGaussian(DiagGaussianDistribution):
    """Padded slots get no noise, and count in neither the log-probability nor the entropy."""

    def __init__(self, mean: Tensor, log_std: Tensor, mask: Tensor) -> None:
        super().__init__(mean.shape[1])
        self.distribution, self.mask = Normal(mean, log_std.exp(), validate_args=False), mask

    def log_prob(self, actions: Tensor) -> Tensor:
        return (self.distribution.log_prob(actions) * self.mask).sum(1)

    def entropy(self) -> Tensor:
        return (self.distribution.entropy() * self.mask).sum(1)

    def sample(self) -> Tensor:
        return self.distribution.rsample() * self.mask


class ClusterPolicy(ActorCriticPolicy):
    """Use it like ``"MlpPolicy"``: ``PPO(ClusterPolicy, env)``. Untrained, it splits equally.

    No parameter's shape depends on the number of users or cells.
    """

    def __init__(
        self,
        *args: Any,
        width: int = 48,
        depth: int = 2,
        log_std_init: float = -3.0,
        **kwargs: Any,
    ) -> None:
        self.shape = {"width": width, "depth": depth}
        super().__init__(*args, log_std_init=log_std_init, **kwargs)  # type: ignore[misc]

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = network_for(self.observation_space, self.action_space, **self.shape)
        self.action_head = ActionHead(self.network.width)
        self.value_head = ValueHead(self.network.width)
        self.log_std = nn.Parameter(torch.full((2,), float(self.log_std_init)))
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self.shape

    def _distribution(self, slots: Slots) -> MaskedGaussian:
        log_std = self.log_std.repeat_interleave(slots.mask.shape[1])
        return MaskedGaussian(self.action_head(slots).tanh(), log_std, action_mask(slots))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        slots = self.network(obs)
        distribution = self._distribution(slots)
        actions = distribution.get_actions(deterministic)
        return actions, self.value_head(slots), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        slots = self.network(obs)
        distribution = self._distribution(slots)
        return self.value_head(slots), distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> MaskedGaussian:
        return self._distribution(self.network(obs))

    def predict_values(self, obs: Any) -> Tensor:
        return self.value_head(self.network(obs))
