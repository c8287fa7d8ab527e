"""Counter-based random numbers: a draw depends only on its key and its place.

So an episode is the same alone or in any batch, on any number of threads, whatever the actions.
"""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled.decorators import inline, kernel
from noma_gym.compiled.lanes import Pack, half_sine, log, maximum, sqrt, uniform_pair
from noma_gym.compiled.llvm_code import GOLDEN, MIX_STEPS

# What a stream is for. Renumbering these would change every seeded episode.
USER_XY_STREAM, STATION_XY_STREAM, DEMAND_STREAM, SHADOWING_STREAM, VELOCITY_STREAM = range(5)
FADING_STREAM, DRIFT_STREAM, ARRIVAL_STREAM, ROWS_STREAM, GROUPS_STREAM = range(5, 10)
PROCESS_STREAM = 10

_GOLDEN = np.uint64(GOLDEN)
_MIX_STEPS = tuple((np.uint64(shift), np.uint64(factor)) for shift, factor in MIX_STEPS)


def key_of(seed: int) -> np.uint64:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]


def generator(key: np.uint64, purpose: int, step: int = 0) -> np.random.Generator:
    """A NumPy generator for the parts of an episode that run in Python."""
    return np.random.default_rng([int(key), purpose, step])


@inline
def _child(key: np.uint64, index: int) -> np.uint64:
    z = key ^ ((np.uint64(index) + np.uint64(1)) * _GOLDEN)
    for shift, factor in _MIX_STEPS:
        z = (z ^ (z >> shift)) * factor
    return z


@inline
def stream(key: np.uint64, purpose: int, step: int, part: int) -> np.uint64:
    return _child(_child(_child(key, purpose), step), part)


@inline
def uniform(key: np.uint64, index: int) -> Pack:
    return uniform_pair(key, index)[0]


@inline
def unit_vector(turns: Pack) -> tuple[Pack, Pack]:
    """The cosine and sine of an angle in whole turns, from its half angle."""
    sine = half_sine(turns)
    squared = sine * sine
    return 1.0 - 2.0 * squared, 2.0 * sine * sqrt(maximum(1.0 - squared, 0.0))


@inline
def normal_pair(key: np.uint64, index: int) -> tuple[Pack, Pack]:
    """Two independent standard normal packs, by the Box-Muller transform."""
    size, turns = uniform_pair(key, index)
    radius, (x, y) = sqrt(-2.0 * log(size)), unit_vector(turns)
    return radius * x, radius * y


@kernel
def next_episode(seed_keys: Array, episodes: Array, keys: Array) -> None:
    for b in range(len(keys)):
        keys[b] = _child(seed_keys[b], episodes[b])
        episodes[b] += 1


@inline
def gauss_markov(last: Pack, memory: Pack, spread: Pack, noise: Pack) -> Pack:
    """The next value of a process with a steady ``spread`` and this correlation over a step."""
    return memory * last + sqrt(1.0 - memory * memory) * spread * noise
