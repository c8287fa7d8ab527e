"""The search's own samples of what a problem's ``play`` draws.

A plan at the edge of an outage gains far more from evenly spread samples (a Sobol sequence) than
from as many independent ones.
"""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.problems import CheckedProblem, State

_DIMENSIONS = 256  # the first random numbers of a call of play. Later ones are independent
_AT_ONCE = 64  # samples, in one call of play


@functools.cache
def _tables(count: int) -> dict[str, Any]:
    """Each column has the middle of each of ``count`` equally likely intervals."""
    from scipy import special, stats

    even = (np.floor(stats.qmc.Sobol(_DIMENSIONS, seed=0).random(count) * count) + 0.5) / count
    laws = {"uniform": even, "normal": special.ndtri(even), "exponential": -np.log1p(-even)}
    return laws | {"seeded": [np.random.PCG64(sample).state for sample in range(count)]}


class EvenSamples(np.random.Generator):
    """A generator whose commonest laws are spread evenly over ``count`` calls of ``play``."""

    def __init__(self, count: int) -> None:
        super().__init__(np.random.PCG64(0))
        self._tables = _tables(count)

    def at(self, sample: int | Array) -> "EvenSamples":
        """With an array of samples, each draw gets that array's axes in front."""
        self.bit_generator.state = self._tables["seeded"][sample if isinstance(sample, int) else 0]
        self._sample, self._used = sample, 0
        return self

    def _next(self, law: str, size: Any, *parameters: Any) -> Any:
        shape = np.broadcast(*parameters).shape if size is None else size
        first = self._used
        self._used += shape if isinstance(shape, int | np.integer) else math.prod(shape)
        if self._used > _DIMENSIONS:
            return getattr(np.random.Generator, law)(self, size=shape)
        numbers = self._tables[law][self._sample, first : self._used]
        return numbers.reshape(numbers.shape[:-1] + np.broadcast_shapes(shape))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return low + np.subtract(high, low) * self._next("uniform", size, low, high)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc + scale * self._next("normal", size, loc, scale)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return scale * self._next("exponential", size, scale)

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return scale * np.sqrt(2 * self._next("exponential", size, scale))

    def random(self, size: Any = None, dtype: Any = float) -> Any:  # type: ignore[override]
        return self.uniform(size=size).astype(dtype)

    def standard_normal(self, size: Any = None, dtype: Any = float) -> Any:  # type: ignore[override]
        return self.normal(size=size).astype(dtype)

    def standard_exponential(self, size: Any = None, dtype: Any = float) -> Any:  # type: ignore[override]
        return self.exponential(size=size).astype(dtype)


def mean_rewards(
    calls: CheckedProblem, state: State, count: int, at_once: bool, actions: Array
) -> Array:
    """Over ``count`` samples. ``at_once`` tries them on an axis before the actions' own."""
    rng = EvenSamples(count)
    if at_once:
        with contextlib.suppress(Exception):  # whatever is wrong, the plain way will say so
            parts = np.arange(count).reshape(-1, min(count, _AT_ONCE), 1)
            plays = (calls.problem.play(dict(state), actions.copy(), rng.at(x)) for x in parts)
            rewards = np.concatenate([result["reward"] for result in plays])
            if rewards.shape == (count, len(actions)) and np.isfinite(rewards).all():
                return rewards.mean(axis=0)
    return calls.rewards(state, actions, rng.at, count)


def broadcasts(calls: CheckedProblem, state: State, actions: Array) -> bool:
    """Whether ``play`` gives the same rewards with many samples in one call, which is quicker."""
    in_turn, at_once = (mean_rewards(calls, state, 16, way, actions) for way in (False, True))
    return np.allclose(at_once, in_turn, rtol=1e-9, atol=0)
