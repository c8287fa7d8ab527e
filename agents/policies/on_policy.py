"""The permutation-equivariant policy for PPO, A2C and our own learners."""

from typing import Any

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from torch.distributions import Normal

from agents.networks import (
    ActionHead,
    LeftoverHead,
    Slots,
    ValueHead,
    action_mask,
    as_action,
    layout_of,
    leftover_count,
    make_network,
)
from agents.policies.guards import check_observations, drop_unused_options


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

    It maps observations (batch, length) to actions (batch, actions). No parameter's shape depends
    on the number of users or cells. Its options go in SB3's ``policy_kwargs``.

    Args:
        *args: The spaces and the learning-rate schedule, which SB3 passes.
        width: The numbers that describe each cluster.
        depth: The rounds of pooling or, on a shared band, of messages between stations.
        neighbours: On a shared band, how many others a station messages; ``None`` for all.
        queue_critic: Whether it has the head that values queues in gradient training.
        log_std_init: The log of the first exploration noise, in units of an action's entry.
        **kwargs: Those of SB3's ``ActorCriticPolicy``.
    """

    told: dict[str, Any] = {}  # more for the network than SB3's spaces hold

    def __init__(
        self,
        *args: Any,
        width: int = 48,
        depth: int = 2,
        neighbours: int | None = None,
        queue_critic: bool = False,
        log_std_init: float = -3.0,
        **kwargs: Any,
    ) -> None:
        self.shape: dict[str, Any] = {"width": width, "depth": depth, "neighbours": neighbours}
        self.has_queue_critic = queue_critic
        drop_unused_options(kwargs)
        super().__init__(*args, log_std_init=log_std_init, **kwargs)  # type: ignore[misc]

    def _build(self, lr_schedule: Schedule) -> None:
        layout = layout_of(self.observation_space, self.action_space)
        self.network = make_network(layout, **self.shape, **self.told)
        if not self.network.decides:
            self.action_head = ActionHead(self.network.width)
        self.value_head = ValueHead(self.network.width)
        width, members = self.network.width, layout.cluster_size
        if self.has_queue_critic and self.network.values_leftovers:
            self.queue_head: nn.Module = LeftoverHead(
                width, leftover_count(self.told["radio"]["units"])
            )
        elif self.has_queue_critic:
            self.queue_head = nn.Sequential(
                nn.Linear(width, width), nn.SiLU(), nn.Linear(width, members)
            )
        kinds = 3 if self.network.layout.shared else 2  # of entries: bandwidth, power and level
        self.log_std = nn.Parameter(torch.full((kinds,), float(self.log_std_init)))
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def reset_noise(self, n_envs: int = 1) -> None:
        """SB3 calls this under ``use_sde``, of which the policy has warned."""

    def decide(self, observations: Tensor) -> tuple[Tensor, Slots]:
        """The mean actions (B, actions) for observations (B, length), and what led to them."""
        slots = self.network(observations)
        return self.action_head.act(slots) if slots.action is None else slots.action, slots

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return (
            super()._get_constructor_parameters()
            | self.shape
            | self.told
            | {"queue_critic": self.has_queue_critic}
        )

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        tensor, is_batch = super().obs_to_tensor(observation)
        check_observations(tensor, self.network.layout)
        return tensor, is_batch

    def _distribution(self, mean: Tensor, slots: Slots) -> MaskedGaussian:
        per_slot = self.log_std[:2].expand(1, slots.mask.shape[1], 2)
        log_std = as_action(per_slot, self.log_std[-1].expand(1, slots.levels.shape[1]))
        return MaskedGaussian(mean, log_std, action_mask(slots))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        check_observations(obs, self.network.layout)
        mean, slots = self.decide(obs)
        distribution = self._distribution(mean, slots)
        actions = distribution.get_actions(deterministic)
        return actions, self.value_head(slots), distribution.log_prob(actions)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.decide(observation)[0] if deterministic else super()._predict(observation)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        mean, slots = self.decide(obs)
        distribution = self._distribution(mean, slots)
        return self.value_head(slots), distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> MaskedGaussian:
        return self._distribution(*self.decide(obs))

    def predict_values(self, obs: Any) -> Tensor:
        return self.value_head(self.decide(obs)[1])


class RunPolicy(ClusterPolicy):
    """``ClusterPolicy`` with the network that a run names, which is told the ``radio``."""

    def __init__(
        self,
        *args: Any,
        name: str | None = None,
        radio: dict[str, Any],
        needs_first: bool | None = None,
        **kwargs: Any,
    ) -> None:
        self.told = {"name": name, "radio": radio, "needs_first": needs_first}
        super().__init__(*args, **kwargs)
