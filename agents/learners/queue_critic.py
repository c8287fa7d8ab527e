"""Values the queues that an action leaves behind, for gradient training.

A step's score counts a bit that was left waiting as one that was not delivered. In truth it is
delivered later, or dropped. The critic predicts, for each user, what one more bit left in its queue
will bring, and learns that by temporal differences from what becomes of the queue at the next step:

    1 if it is emptied, -drop_penalty if bits expire, else -delay_penalty + γ × the next prediction.

A bit sent now is then worth 1 - γ × the prediction, and the score's exact gradient follows that.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from noma_gym.arrays import Array
from noma_gym.simulation import Simulator
from noma_gym.slave import MET_TOLERANCE


class _LeftBehind(NamedTuple):
    hidden: Tensor  # (B, C, width) what the policy made of the clusters
    user: Tensor  # (B, C K) who stood in them; -1 for nobody
    waiting: Tensor  # (B, U) whether the user had bits left


class QueueCritic:
    def __init__(self, head: nn.Module, simulator: Simulator, discount: float) -> None:
        self._head, self._simulator, self._discount = head, simulator, discount
        self._last: _LeftBehind | None = None

    def _predict(self, left: _LeftBehind) -> Tensor:
        """Each user's prediction (B, U), between the cost of a drop and a delivery."""
        risk = self._head(left.hidden).flatten(1).sigmoid()
        by_user = torch.zeros(len(risk), left.waiting.shape[1] + 1).scatter(1, left.user + 1, risk)
        return 1 - (1 + self._simulator.scenario.drop_penalty) * by_user[:, 1:]

    def judge(self, hidden: Tensor, action: Tensor) -> tuple[Array, Tensor]:
        """What a bit sent now is worth to each user (B, U), and the loss on the last prediction."""
        simulator, scenario = self._simulator, self._simulator.scenario
        links, rate = simulator.world.present, simulator.rates(action.detach().double().numpy())
        emptied = torch.as_tensor(rate >= links.demand_bps * (1 - MET_TOLERANCE))
        expired = torch.as_tensor(rate < links.extra[:, -1] * (1 - MET_TOLERANCE))
        user = torch.as_tensor(simulator.reported.user[..., : scenario.n_slots]).long()
        left = _LeftBehind(hidden.detach(), user.transpose(1, 2).flatten(1), ~emptied)
        with torch.no_grad():
            later = self._discount * self._predict(left)
        loss = torch.zeros(())
        if self._last is not None and simulator.steps:
            brought = (later - scenario.delay_penalty).where(~expired, -scenario.drop_penalty)
            error = self._predict(self._last) - brought.where(~emptied, 1.0)
            loss = (error.square() * self._last.waiting).mean()
        self._last = left
        # Where the next bit to send is about to expire, the score already knows its fate.
        return (1 - later).where(~expired, 1.0).double().numpy(), loss
