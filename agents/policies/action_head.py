"""Between a ``RowNetwork``'s outputs and the actions of a ``Problem``."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from noma_gym.arrays import Array
from noma_gym.core import ActionLayout
from noma_gym.problems import UserLayout

_NEVER = -1e4  # the logit of a value that a choice does not have


def chosen_by(lots: Tensor, chances: Tensor) -> Tensor:
    """The choice on which each lot falls. The ``chances`` have one more axis, of the choices."""
    return (chances.cumsum(-1)[..., :-1] < lots[..., None]).sum(-1)


class ActionHead:
    """A row of outputs has a mean for each continuous entry, and logits for each choice.

    A continuous entry is an angle from -1 to 1, whose sine spans the entry's range. So both ends of
    that range are resolved finely.
    """

    def __init__(self, space: Any, by_user: bool) -> None:
        self.layout = ActionLayout(space)
        self._users = UserLayout(space) if by_user else None
        self.rows = self._users.count if self._users else 1
        self._low, self._high = self._split(self.layout.low), self._split(self.layout.high)
        self._is_choice = self._split(self.layout.is_choice)[0]
        counts = torch.as_tensor(self._high[0, self._is_choice] + 1).int()
        self.entries, self.numbers = len(self._is_choice), int((~self._is_choice).sum())
        self._absent = _NEVER * (torch.arange(max(counts, default=1)) >= counts[:, None])
        self.outputs = self.numbers + self._absent.numel()

    def _split(self, actions: Array) -> Array:
        return self._users.split(actions) if self._users else actions[..., None, :]

    def parts(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        """The means (..., numbers), and the log-probabilities (..., choices, values)."""
        if not outputs.isfinite().all():  # or the problem would be blamed for its reward
            raise ValueError("The policy gives NaN.")
        logits = outputs[..., self.numbers :].unflatten(-1, self._absent.shape)
        return outputs[..., : self.numbers], (logits + self._absent).log_softmax(-1)

    def likeliest(self, outputs: Tensor) -> Array:
        means, log_chances = self.parts(outputs)
        return self.actions(means, log_chances.argmax(-1))

    def sampled(self, outputs: Tensor, noise: float, lots: Tensor) -> Array:
        """``lots`` has one for each entry of each row."""
        means, log_chances = self.parts(outputs)
        angles = means + noise * torch.special.ndtri(lots[..., : self.numbers])
        return self.actions(angles, chosen_by(lots[..., self.numbers :], log_chances.exp()))

    def actions(self, angles: Tensor, choices: Tensor) -> Array:
        """From (..., rows, numbers) and (..., rows, choices) to the rows of the ``layout``."""
        rows = np.empty((*angles.shape[:-1], self.entries))
        part = (1 + (math.pi / 2 * angles.clamp(-1, 1)).sin().numpy()) / 2
        low, high = self._low[:, ~self._is_choice], self._high[:, ~self._is_choice]
        rows[..., ~self._is_choice] = np.minimum(low + (high - low) * part, high)
        rows[..., self._is_choice] = choices.numpy()
        return self._users.joined(rows) if self._users else rows[..., 0, :]

    def angles_and_choices(self, actions: Array) -> tuple[Tensor, Tensor]:
        """The inverse of ``actions``."""
        rows = self._split(actions)
        part = (rows - self._low) / np.maximum(self._high - self._low, 1e-300)
        angles = np.arcsin(2 * part[..., ~self._is_choice] - 1) * 2 / np.pi
        return torch.as_tensor(angles).float(), torch.as_tensor(rows[..., self._is_choice]).long()
