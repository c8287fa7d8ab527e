"""Values the queues that an action leaves behind, for gradient training.

A step's score counts a bit that was left waiting as one that was not delivered. In truth it is
delivered later, or dropped. The critic predicts, for each user, what one more bit left in its queue
will bring, and learns that by temporal differences from what becomes of the queue at the next step:

    -drop_penalty if arrivals find it full or bits expire, 1 if it is emptied, and else
    -delay_penalty + γ × the next prediction.

A bit sent now is then worth 1 - γ × the prediction, and the score's exact gradient follows that.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks import LeftoverHead, leftover_features
from noma_gym.arrays import Array
from noma_gym.hetnet.simulation import Simulator
from noma_gym.world import MET_TOLERANCE


class _Waiting(NamedTuple):
    """One row for each user who has bits left."""

    where: tuple[Array, Array]  # its network and its number
    hidden: Tensor  # what the policy made of its cluster
    told: Tensor  # its leftover's features for a ``LeftoverHead``, and else its place there


class QueueCritic:
    def __init__(self, head: nn.Module, simulator: Simulator, discount: float) -> None:
        self._head, self._simulator, self._discount = head, simulator, discount
        self._last: _Waiting | None = None

    def _waiting(self, hidden: Tensor, rate: Array, emptied: Array) -> _Waiting:
        formed = self._simulator.reported
        b, member, slot = (
            np.arange(formed.user.shape[1])[:, None] < formed.size[:, None]
        ).nonzero()
        user = formed.user[b, member, slot]
        b, member, slot, user = (x[~emptied[b, user]] for x in (b, member, slot, user))
        told = member
        if isinstance(self._head, LeftoverHead):
            told = leftover_features(self._simulator, rate, (b, user)).astype(np.float32)
        return _Waiting((b, user), hidden.detach()[b, slot], torch.as_tensor(told))

    def _predict(self, users: _Waiting) -> Tensor:
        """Between the cost of a drop and a delivery."""
        if isinstance(self._head, LeftoverHead):
            risk = self._head(users.hidden, users.told)
        else:
            risk = self._head(users.hidden)[np.arange(len(users.told)), users.told]
        return 1 - (1 + self._simulator.scenario.drop_penalty) * risk.sigmoid()

    def judge(self, hidden: Tensor, action: Tensor) -> tuple[Array, Tensor]:
        """What a bit sent now is worth to each user (B, U), and the loss on the last prediction."""
        simulator, scenario = self._simulator, self._simulator.scenario
        links, rate = simulator.world.present, simulator.rates(action.detach().double().numpy())
        emptied = rate >= links.demand_bps * (1 - MET_TOLERANCE)
        expired = rate < links.extra[:, -1] * (1 - MET_TOLERANCE)
        waiting = self._waiting(hidden, rate, emptied)
        later = np.full(rate.shape, float(self._discount))
        with torch.no_grad():
            later[waiting.where] *= self._predict(waiting).numpy()
        loss = torch.zeros(())
        if self._last is not None and simulator.steps:
            spilled = sum(part.users_costs_bps() for part in simulator.world.parts) > 0
            brought = np.where(emptied, 1.0, later - scenario.delay_penalty)
            brought[expired | spilled] = -scenario.drop_penalty
            error = self._predict(self._last) - torch.as_tensor(brought[self._last.where]).float()
            loss = error.square().sum() / rate.size
        self._last = waiting
        # Where the next bit to send is about to expire, the score already knows its fate.
        return np.where(expired, 1.0, 1 - later), loss
