"""Evolution strategies in the unit cube, which need only a function's values on a batch.

They run side by side, so that one call scores a generation of all. The ``cmaes`` package hands out
one point at a time, which costs more than most problems' own arithmetic.
"""

import math
from typing import Any

import numpy as np

from baselines.search.gradients import Objective
from noma_gym.arrays import Array

_SPREAD = 0.4  # in radians, at first
_STALLED = 0.03  # of what the later three quarters of the generations gained
_RESTARTS = 4


def evolved(objective: Objective, starts: Array, rng: Any, effort: float, settled: float) -> Array:
    spread = _SPREAD * effort**0.75
    for _ in range(_RESTARTS):
        best, is_settled = _evolved(objective, starts, spread, rng, effort, settled)
        if is_settled:
            break
        starts, spread = best[None], spread / 4  # the steps were too long for a narrow peak
    return best


def _evolved(
    objective: Objective, starts: Array, spread: float, rng: Any, effort: float, settled: float
) -> tuple[Array, bool]:
    """The best point in the unit cube that evolution strategies find, and whether one ended there.

    Each is a matrix adaptation strategy (Beyer and Sendhoff, 2017), which learns a ridge's
    direction as CMA-ES does. They move in angles, whose squared sines are the points: so there is
    no wall to stick to, and powers near zero are resolved finely. At intervals the worse half
    stop, and so does one whose values agree to ``settled``. The last two stop when an interval
    gains almost nothing. Those tests look only at the best values of later generations, so that
    the size of a penalty does not matter. With less than full ``effort`` they take fewer steps.
    """
    runs, entries = starts.shape
    tries = 4 * (2 + int(3 * math.log2(entries)) // 2)
    weights = math.log(tries / 2 + 0.5) - np.log(np.arange(1, tries // 2 + 1))
    weights /= weights.sum()
    parents = 1 / np.square(weights).sum()
    path_rate = (parents + 2) / (entries + parents + 5)
    path_gain = math.sqrt(parents * path_rate * (2 - path_rate))
    rank_one = 2 / ((entries + 1.3) ** 2 + parents)
    rank_many = min(1 - rank_one, 2 * (parents - 2 + 1 / parents) / ((entries + 2) ** 2 + parents))
    usual_length = math.sqrt(entries) * (1 - 1 / (4 * entries) + 1 / (21 * entries**2))

    mean, path = np.arcsin(np.sqrt(starts)), np.zeros(starts.shape)
    shape = np.tile(spread * np.eye(entries), (runs, 1, 1))  # from noise to a move
    values, stage = objective(starts), 12 + 2 * min(entries, 40)
    best, most = starts[values.argmax()], values.max()
    history: list[float] = []  # the best value that a strategy has tried, after each generation
    for generation in range(1, math.ceil(8 * stage * effort) + 1):
        noise = rng.standard_normal((len(mean), tries, entries))
        moves = noise @ shape
        points = np.sin(mean[:, None] + moves) ** 2
        values = objective(points.reshape(-1, entries)).reshape(len(mean), tries)
        if values.max() > most:
            best, most = points.reshape(-1, entries)[values.argmax()], values.max()
        top, width = values.max(axis=1), np.ptp(values, axis=1)
        history.append(lead := max([top.max(), *history[-1:]]))
        is_late = generation > 2 * stage and len(mean) <= 2
        little = min(_STALLED * (lead - history[generation // 4]), 1e-3 * abs(lead))
        if is_late and lead - history[-stage] <= little:
            break

        chosen = np.arange(len(mean))[:, None], np.argsort(-values)[:, : len(weights)]
        noise, moves = noise[chosen], moves[chosen]
        mean = mean + weights @ moves
        path = (1 - path_rate) * path + path_gain * (weights @ noise)
        shape = (
            (1 - rank_one / 2 - rank_many / 2) * shape
            + rank_one / 2 * path[:, :, None] * (path[:, None] @ shape)
            + rank_many / 2 * (noise.swapaxes(1, 2) * weights) @ moves
        )
        length = np.linalg.norm(path, axis=1) / usual_length  # above 1 while the moves agree
        shape *= np.exp(path_rate / 2 * (length - 1))[:, None, None]

        gain = lead - history[(generation - 1) // 2]
        going = width > min(settled * abs(lead), math.sqrt(settled) * gain)
        going &= top.max() - top <= 30 * width
        if generation % stage == 0:
            going &= top >= np.median(top)
        if not going.any():
            break
        if not going.all():
            mean, path, shape = mean[going], path[going], shape[going]
    better_half = np.sort(values[top.argmax()])[tries // 2 :]
    return best, most - top.max() <= 10 * np.ptp(better_half) + 1e-9 * abs(most)
