"""Samples without replacement for a whole batch, exactly as ``generator(key, purpose).choice``.

Seeded episodes are fixed by NumPy's draws, but to make one of its generators takes far longer than
the rest of a network's reset. So this follows its published steps: ``SeedSequence``, then PCG64,
Lemire's bounded integers and Floyd's sampling. A test holds it to NumPy.
"""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled.decorators import inline, kernel, routine
from noma_gym.compiled.random_streams import generator

_ONE, _16, _32, _58, _63, _64 = (np.uint64(x) for x in (1, 16, 32, 58, 63, 64))
_LOW_HALF = np.uint64(2**32 - 1)
_POOL_START, _POOL_FACTOR = np.uint64(0x43B0D7E5), np.uint64(0x931E8875)
_SEED_START, _SEED_FACTOR = np.uint64(0x8B51F9DD), np.uint64(0x58F38DED)
_MIX_OWN, _MIX_OTHER = np.uint64(0xCA01F9DD), np.uint64(0x4973F715)
_FACTOR_HIGH, _FACTOR_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
# A generator's words: its 128-bit state and increment, half a draw that is left over, whether
# there is one, and four that are used only for seeding.
_HIGH, _LOW, _STEP_HIGH, _STEP_LOW, _SPARE, _HAS_SPARE, _POOL = range(7)


@inline
def _folded(word: np.uint64) -> np.uint64:
    word &= _LOW_HALF
    return word ^ (word >> _16)


@inline
def _hashed(word: np.uint64, salt: np.uint64, factor: np.uint64) -> tuple[np.uint64, np.uint64]:
    """A 32-bit word's hash, and the next salt."""
    following = (salt * factor) & _LOW_HALF
    return _folded((word ^ salt) * following), following


@inline
def _add(rng: Array, high: np.uint64, low: np.uint64) -> None:
    rng[_LOW] += low
    rng[_HIGH] += high + np.uint64(rng[_LOW] < low)


@inline
def _advance(rng: Array) -> None:
    """state <- state × factor + increment, in 128 bits."""
    a, b = rng[_LOW] >> _32, rng[_LOW] & _LOW_HALF
    c, d = _FACTOR_LOW >> _32, _FACTOR_LOW & _LOW_HALF
    middle = a * d + ((b * d) >> _32)
    carried = a * c + (middle >> _32) + ((b * c + (middle & _LOW_HALF)) >> _32)
    rng[_HIGH] = rng[_HIGH] * _FACTOR_LOW + rng[_LOW] * _FACTOR_HIGH + carried
    rng[_LOW] *= _FACTOR_LOW
    _add(rng, rng[_STEP_HIGH], rng[_STEP_LOW])


@routine
def _seed(rng: Array, key: np.uint64, purpose: int) -> None:
    pool, salt = rng[_POOL:], _POOL_START
    pool[0], pool[1], pool[2], pool[3] = key & _LOW_HALF, key >> _32, 0, 0
    pool[2 if key >> _32 else 1] = purpose
    for i in range(4):
        pool[i], salt = _hashed(pool[i], salt, _POOL_FACTOR)
    for source in range(4):
        for i in range(4):
            if i != source:
                other, salt = _hashed(pool[source], salt, _POOL_FACTOR)
                pool[i] = _folded(_MIX_OWN * pool[i] - _MIX_OTHER * other)
    salt = _SEED_START
    for i in range(4):
        low, salt = _hashed(pool[2 * i % 4], salt, _SEED_FACTOR)
        high, salt = _hashed(pool[2 * i % 4 + 1], salt, _SEED_FACTOR)
        rng[i] = (high << _32) | low
    rng[_STEP_HIGH] = (rng[_STEP_HIGH] << _ONE) | (rng[_STEP_LOW] >> _63)
    rng[_STEP_LOW], rng[_HAS_SPARE] = (rng[_STEP_LOW] << _ONE) | _ONE, 0
    _add(rng, rng[_STEP_HIGH], rng[_STEP_LOW])
    _advance(rng)


@inline
def _next_32_bits(rng: Array) -> np.uint64:
    rng[_HAS_SPARE] ^= _ONE
    if not rng[_HAS_SPARE]:
        return rng[_SPARE]
    _advance(rng)
    word, turn = rng[_HIGH] ^ rng[_LOW], rng[_HIGH] >> _58
    word = (word >> turn) | (word << ((_64 - turn) & _63))
    rng[_SPARE] = word >> _32
    return word & _LOW_HALF


@inline
def _below(rng: Array, count: np.uint64) -> int:
    while True:
        scaled = _next_32_bits(rng) * count
        if scaled & _LOW_HALF >= count or scaled & _LOW_HALF >= (_LOW_HALF + _ONE) % count:
            return np.int64(scaled >> _32)  # type: ignore[return-value]


@kernel
def _sample(keys: Array, purpose: int, rng: Array, taken: Array, out: Array) -> None:
    for b in range(len(keys)):
        _seed(rng, keys[b], purpose)
        for i in range(out.shape[1]):
            last = len(taken) - out.shape[1] + i
            drawn = _below(rng, np.uint64(last + 1))
            out[b, i] = last if taken[drawn] else drawn
            taken[out[b, i]] = True
        for chosen in out[b]:
            taken[chosen] = False


def sorted_samples(keys: Array, purpose: int, count: int, size: int) -> Array:
    """For each key, ``size`` different numbers under ``count``, in rising order."""
    if size == count:
        return np.tile(np.arange(count), (len(keys), 1))
    out = np.empty((len(keys), size), np.int32)
    if count > 10_000 and size > count // 50:  # where NumPy shuffles instead
        out[:] = [generator(key, purpose).choice(count, size, replace=False) for key in keys]
    else:
        _sample(keys, purpose, np.zeros(_POOL + 4, np.uint64), np.zeros(count, bool), out)
    out.sort()
    return out
