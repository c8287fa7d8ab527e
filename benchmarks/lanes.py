"""Times one kernel on eight-lane numbers and in plain numba: python benchmarks/lanes.py"""

import math
import statistics
import timeit

import numba
import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import LANES, exp, kernel, load, log1p, store


@kernel
def in_lanes(rx_dbm: Array, noise_dbm: float, out: Array) -> None:
    for u in range(0, len(rx_dbm), LANES):
        snr = exp((load(rx_dbm, u) - noise_dbm) * (math.log(10) / 10))
        store(out, u, log1p(snr) * (1 / math.log(2)))


@numba.njit(fastmath=True, error_model="numpy")
def in_plain_numba(rx_dbm: Array, noise_dbm: float, out: Array) -> None:
    for u in range(len(rx_dbm)):
        snr = math.exp((rx_dbm[u] - noise_dbm) * (math.log(10) / 10))
        out[u] = math.log1p(snr) * (1 / math.log(2))


if __name__ == "__main__":
    powers, (ours, plain) = np.linspace(-110, -30, 4096), np.zeros((2, 4096))
    in_lanes(powers, -101.0, ours)
    in_plain_numba(powers, -101.0, plain)
    np.testing.assert_allclose(ours, plain, rtol=1e-13)
    ratios = [
        timeit.timeit(lambda: in_plain_numba(powers, -101.0, plain), number=100)
        / timeit.timeit(lambda: in_lanes(powers, -101.0, ours), number=100)
        for _ in range(25)
    ]
    print(f"Eight lanes are {statistics.median(ratios):.1f} times as fast as plain numba.")
