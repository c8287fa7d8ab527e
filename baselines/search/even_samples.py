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
from noma_gym.problems import CheckedProblem, State, Stream

_DIMENSIONS = 256  # the first random numbers of a call of play. Later ones are independent
_WORDS = 8  # of 32 bits, from which any other law makes its first numbers
_AT_ONCE = 64  # samples, in one call of play
_OF_THE_SEARCH = (0, 0, 0, 2**32)  # a counter that no env reaches


@functools.cache
def _tables(count: int) -> dict[str, Array]:
    """A law's column has the middle of each of ``count`` equally likely intervals."""
    from scipy import special, stats

    points = stats.qmc.Sobol(_DIMENSIONS + _WORDS, bits=32, seed=0).random(count)
    even = (np.floor(points[:, :_DIMENSIONS] * count) + 0.5) / count
    return {
        "uniform": even,
        "normal": special.ndtri(even),
        "exponential": -np.log1p(-even),
        "bits": (points[:, _DIMENSIONS:] * 2**32).astype(np.uint32, order="C").view(np.uint64),
    }


class EvenSamples(np.random.Generator):
    """A generator whose draws are spread evenly over ``count`` calls of ``play``.

    The commonest laws come from tables. Any other is NumPy's own, on the sample's ``stream``.
    """

    def __init__(self, count: int) -> None:
        self.stream, self._tables = Stream(), _tables(count)
        super().__init__(self.stream.rng.bit_generator)

    def at(self, sample: int | Array) -> "EvenSamples":
        """With an array of samples, each draw from a table gets that array's axes in front."""
        one = sample if isinstance(sample, int) else 0
        self.stream.move_to((one, 0), _OF_THE_SEARCH, self._tables["bits"][one])
        self._sample, self._used = sample, 0
        return self

    def _next(self, law: str, size: Any, *parameters: Any) -> Any:
        shape = np.broadcast(*parameters).shape if size is None else size
        first = self._used
        self._used += shape if isinstance(shape, int | np.integer) else math.prod(shape)
        if self._used > _DIMENSIONS:
            return getattr(self.stream.rng, law)(size=shape)
        numbers = self._tables[law][self._sample, first : self._used]
        return numbers.reshape(numbers.shape[:-1] + np.broadcast_shapes(shape))

    def _standard(self, law: str, size: Any, dtype: Any, out: Array | None) -> Any:
        if out is None:
            return self._next(law, () if size is None else size).astype(dtype)[()]
        out[...] = self._next(law, out.shape)
        return out

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return low + np.subtract(high, low) * self._next("uniform", size, low, high)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc + scale * self._next("normal", size, loc, scale)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return scale * self._next("exponential", size, scale)

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return scale * np.sqrt(2 * self._next("exponential", size, scale))

    def random(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        return self._standard("uniform", size, dtype, out)

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        return self._standard("normal", size, dtype, out)

    def standard_exponential(
        self,
        size: Any = None,
        dtype: Any = float,
        method: str = "zig",  # noqa: ARG002
        out: Any = None,
    ) -> Any:
        return self._standard("exponential", size, dtype, out)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return self.stream.rng.spawn(n_children)


def rewards_in_turn(calls: CheckedProblem, state: State, count: int, actions: Array) -> Array:
    """The rewards (samples, actions), with a call of ``play`` for each sample."""
    return calls.rewards(state, actions, EvenSamples(count).at, count).reshape(count, -1)


def rewards_at_once(
    calls: CheckedProblem, state: State, count: int, actions: Array
) -> Array | None:
    """The same, but quicker, by putting the samples on an axis before the actions' own.

    ``play`` never promised to allow that. This is None if it plainly does not, and any other
    answer must be checked against ``rewards_in_turn``.
    """
    rng, parts = EvenSamples(count), []
    with contextlib.suppress(Exception):  # whatever is wrong, the plain way will say so
        for samples in np.arange(count).reshape(-1, min(count, _AT_ONCE), 1):
            result = calls.problem.play(dict(state), calls.layout.action(actions), rng.at(samples))
            parts.append(result["reward"])
            if "slack" in result:
                axes = tuple(range(-calls.first_result["slack"].ndim, 0))
                parts[-1] = parts[-1] - calls.penalty * np.maximum(-result["slack"], 0).sum(axes)
            if rng.stream.was_used():  # by another law, which gave all these samples one draw
                return None
        rewards = np.concatenate(parts)
        if rewards.shape == (count, len(actions)) and np.isfinite(rewards).all():
            return rewards
    return None
