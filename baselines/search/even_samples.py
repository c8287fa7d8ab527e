"""The search's own samples of what a problem's ``play`` draws.

With independent samples, a plan at the edge of an outage needs tens of thousands to come within
0.1% of the best. Evenly spread ones (a Sobol sequence) need a few hundred.
"""

import functools
import math
from typing import Any

import numpy as np

from noma_gym.arrays import Array

_DIMENSIONS = 256  # the first random numbers of a call of play. Later ones are independent


@functools.cache
def _tables(count: int) -> dict[str, Array]:
    """Each column has the middle of each of ``count`` equally likely intervals."""
    from scipy import special, stats

    points = stats.qmc.Sobol(_DIMENSIONS, seed=0).random(count)
    even = (np.floor(points * count) + 0.5) / count
    return {"uniform": even, "normal": special.ndtri(even), "exponential": -np.log1p(-even)}


class EvenSamples(np.random.Generator):
    """A generator whose commonest laws are spread evenly over ``count`` calls of ``play``."""

    def __init__(self, count: int) -> None:
        super().__init__(np.random.PCG64(0))
        self._tables, self._starts = _tables(count), _starts(count)

    def at(self, sample: int) -> "EvenSamples":
        self.bit_generator.state, self._sample, self._used = self._starts[sample], sample, 0
        return self

    def _next(self, law: str, size: Any, *parameters: Any) -> Any:
        shape = np.broadcast(*parameters).shape if size is None else size
        first, count = (
            self._used,
            shape if isinstance(shape, int | np.integer) else math.prod(shape),
        )
        if first + count > _DIMENSIONS:
            drawn = getattr(np.random.Generator, law)(self, size=shape)
        else:
            self._used += count
            drawn = self._tables[law][self._sample, first : self._used].reshape(shape)
        return drawn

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


@functools.cache
def _starts(count: int) -> list[Any]:
    return [np.random.PCG64(sample).state for sample in range(count)]
