"""Adam's step, on the entries of an action."""

import math

from noma_gym.arrays import Array
from noma_gym.compiled import kernel, routine
from noma_gym.hetnet.action import clipped

_MOMENTUM, _MEMORY = 0.8, 0.95  # shorter than usual: slopes change abruptly at each demand's edge
_FLAT_BPS = 1e3  # a slope under this, for a whole unit of an entry, is no reason to move


@routine
def adam_step(
    step: int, step_size: float, slope: Array, mean: Array, square: Array, action: Array
) -> None:
    young = 1.0 / (1.0 - _MEMORY ** (step + 1))
    for j in range(len(action)):
        mean[j] += (1.0 - _MOMENTUM) * (slope[j] - mean[j])
        square[j] += (1.0 - _MEMORY) * (slope[j] * slope[j] - square[j])
        action[j] = clipped(
            action[j] + step_size * mean[j] / (math.sqrt(young * square[j]) + _FLAT_BPS)
        )


@kernel
def adam_steps(
    step: int, step_size: float, slope: Array, mean: Array, square: Array, action: Array
) -> None:
    for b in range(len(action)):
        adam_step(step, step_size, slope[b], mean[b], square[b], action[b])
