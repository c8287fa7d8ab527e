"""The search's own samples of what a problem's ``play`` draws.

A plan at the edge of an outage gains far more from evenly spread samples (a Sobol sequence) than
from as many independent ones.
"""

import functools
import math
from typing import Any

import numpy as np

_DIMENSIONS = 256  # the first random numbers of a call of play. Later ones are independent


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

    def at(self, sample: int) -> "EvenSamples":
        self.bit_generator.state = self._tables["seeded"][sample]
        self._sample, self._used = sample, 0
        return self

    def _next(self, law: str, size: Any, *parameters: Any) -> Any:
        shape = np.broadcast(*parameters).shape if size is None else size
        first = self._used
        self._used += shape if isinstance(shape, int | np.integer) else math.prod(shape)
        if self._used > _DIMENSIONS:
            return getattr(np.random.Generator, law)(self, size=shape)
        return self._tables[law][self._sample, first : self._used].reshape(shape)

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
