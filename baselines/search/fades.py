"""Draws what the links may have become since they were reported."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import (
    FADING_STREAM,
    LANES,
    Pack,
    inline,
    load,
    maximum,
    normal_pair,
    routine,
    store,
    stream,
)
from noma_gym.hetnet.slave import Clusters

_KEY = 0  # every decision meets the same draws, so the policy is a function of the observation
_DEEPEST_MW = 1e-30


class Fades(NamedTuple):
    """Each link's amplitude is Rician: a known part plus complex Gaussian noise.

    Tables are (B, S + 1, K, C): the rows of ``Clusters.cross_gain``, then the serving link in √mW.
    """

    known: Array
    deviation: Array  # of the noise's real part, and of its imaginary part


NO_FADES = Fades(np.zeros((0, 0, 0, 0)), np.zeros((0, 0, 0, 0)))


@inline
def _power(key: np.uint64, place: int, known: Pack, deviation: Pack) -> Pack:
    x, y = normal_pair(key, place)
    real, imaginary = known + deviation * x, deviation * y
    return real * real + imaginary * imaginary


@routine
def draw_fades(b: int, draw: int, fades: Fades, out: Clusters) -> None:
    """Overwrite network b's links with the draw of this number."""
    _, stations, depth, slots = out.cross_gain.shape
    for s in range(stations + 1):
        key = stream(np.uint64(_KEY), FADING_STREAM, draw, s)
        for i in range(depth):
            known, deviation = fades.known[b, s, i], fades.deviation[b, s, i]
            for c in range(0, out.n_slots[b], LANES):
                power = _power(key, i * slots + c, load(known, c), load(deviation, c))
                if s < stations:
                    store(out.cross_gain[b, s, i], c, power)
                else:
                    store(out.inverse_rx[b, i], c, 1.0 / maximum(power, _DEEPEST_MW))
