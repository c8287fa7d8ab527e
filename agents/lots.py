"""The random numbers of a policy that samples its actions. Needs no torch."""

from collections.abc import Sequence

import numpy as np

from noma_gym.arrays import Array

_OF_A_POLICY = 1  # so that they are not those of a user's default_rng(seed)
_EDGE = 1e-6  # the normal law has no quantile at 0 or at 1


class Lots:
    """They follow from seeds, and never from an observation."""

    def __init__(self) -> None:
        self.seed(0)

    def seed(self, seeds: int | Sequence[int]) -> None:
        """With its episode's seed for each env, an episode is the same in any batch."""
        each = seeds if isinstance(seeds, Sequence) else [seeds]
        self._generators = [np.random.default_rng([_OF_A_POLICY, x]) for x in each]

    def draw(self, envs: int, *shape: int) -> Array:
        """(envs, *shape), evenly between 0 and 1."""
        lots: Array
        if envs == len(self._generators):
            lots = np.array([rng.random(shape) for rng in self._generators])
        else:
            lots = self._generators[0].random((envs, *shape))
        return lots.clip(_EDGE, 1 - _EDGE).astype(np.float32)
