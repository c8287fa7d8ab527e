"""One policy of SB3's, which every user of a ``by_user`` problem runs on its own row."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, distributions

from agents.lots import Lots
from agents.policies.action_head import chosen_by
from agents.user_codec import UserCodec
from noma_gym.arrays import Array


def _sampled(law: Any, lots: Tensor) -> Tensor:
    if isinstance(law, distributions.Categorical):
        return chosen_by(lots[:, 0], law.probs)
    if isinstance(law, distributions.Bernoulli):
        return 1.0 * (lots < law.probs)
    return law.icdf(lots)


class EachUser:
    """Has SB3's ``predict``, on the env's own observations and actions.

    Attributes:
        sampling: The chance that a user samples its action, even when it is asked to be
            deterministic. DQN's samples are uniform.
    """

    def __init__(self, policy: Any, codec: UserCodec) -> None:
        self.policy, self.codec = policy, codec
        self.sampling, self.lots = 0.0, Lots()

    @torch.no_grad()
    def _samples(self, rows: Array, lots: Tensor) -> Array:
        space = self.codec.action_space
        if hasattr(self.policy, "q_net"):
            return (lots[:, 0] * int(space.n)).long().numpy()
        law = self.policy.get_distribution(torch.as_tensor(rows)).distribution
        samples = _sampled(law, lots).numpy()
        if isinstance(space, spaces.Box):
            return samples.reshape(-1, *space.shape).clip(space.low, space.high)
        return samples

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,  # noqa: ARG002
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        codec, batch_shape = self.codec, np.shape(observation)[:-1]
        rows = codec.rows_of(np.asarray(observation, np.float32))
        actions = self.policy.predict(rows, deterministic=True)[0]
        chance = self.sampling if deterministic or hasattr(self.policy, "q_net") else 1.0
        if chance:
            lots = self.lots.draw(len(rows) // codec.users, codec.users, 1 + actions[0].size)
            lots = lots.reshape(len(rows), -1)
            samples = lots[:, 0] < chance
            actions[samples] = self._samples(rows, torch.as_tensor(lots[:, 1:]))[samples]
        return codec.expand(actions, batch_shape), state
