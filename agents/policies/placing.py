"""The policy for the Clustering id: a small network rates each cluster for the user in hand."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from noma_gym.hetnet.placing import CLUSTER_ROW, IN_HAND, OPEN

_FAR = 1e4  # keeps a full or missing cluster from being chosen


class PlacingPolicy(ActorCriticPolicy):
    """It masks its own actions. No parameter's shape depends on the number of users or cells."""

    def __init__(self, *args: Any, width: int = 32, **kwargs: Any) -> None:
        self.width = width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        width = self.width
        self.user = nn.Linear(IN_HAND, width)
        self.cluster = nn.Linear(CLUSTER_ROW, width, bias=False)
        self.pair = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.merit = nn.Linear(width, 1, bias=False)
        nn.init.zeros_(self.merit.weight)
        self.worth = nn.Sequential(nn.Linear(2 * width, width), nn.SiLU(), nn.Linear(width, 1))
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}

    def _rate(self, obs: Tensor) -> tuple[CategoricalDistribution, Tensor]:
        assert isinstance(self.action_space, spaces.Discrete)
        choices = int(self.action_space.n)
        rows = obs[:, IN_HAND : IN_HAND + choices * CLUSTER_ROW].float().unflatten(1, (choices, -1))
        user, is_open = self.user(obs[:, :IN_HAND].float()), rows[..., OPEN]
        pairs = self.pair(user[:, None] + self.cluster(3 * rows))
        logits = 3 * self.merit(pairs)[..., 0] + (is_open - 1) * _FAR
        value = self.worth(torch.cat([user, (pairs.relu() * is_open[..., None]).amax(1)], 1))
        return CategoricalDistribution(choices).proba_distribution(logits), 0.1 * value

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, value = self._rate(obs)
        actions = distribution.get_actions(deterministic)
        return actions, value, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution, value = self._rate(obs)
        return value, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> CategoricalDistribution:
        return self._rate(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._rate(obs)[1]
