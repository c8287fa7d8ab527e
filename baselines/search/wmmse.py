"""Station levels by the weighted MMSE algorithm.

WMMSE (Shi, Razaviyayn, Luo and He, 2011) maximises a weighted sum of the users' rates. Here the
weights are those of a cell that shares its band in time: each user takes the time that its demand
needs, and the best user takes the rest. They are renewed as the levels move. With one user to a
station and no demands, every weight is one, and this is the textbook algorithm. With gains g
(B, U, S) over the noise, weights w and all that a user hears t, each level (B, S) becomes

    p_s <- min((Σ own users w SINR / (√p_s Σ all users w SINR g_s / t))², 1)
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import allocating_kernel
from noma_gym.core import DELIVERY, LN2, Radio
from noma_gym.hetnet.action import LEAST_LEVEL
from noma_gym.hetnet.optimiser import MasterProblem

_ITERATIONS = 300  # the textbook channel has converged by then
_PRICE_STEP = 0.3  # how fast an overloaded cell's price of time follows its load


class _Users(NamedTuple):
    """One row for each network, over its users."""

    n_users: Array  # (B,)
    cell: Array  # (B, U)
    gain: Array  # (B, U, S) each station's full power over the noise, the serving one too
    demand: Array  # (B, U) bit/s/Hz


@allocating_kernel
def _iterate(radio: Radio, users: _Users, surplus: float, penalty: float, level: Array) -> None:
    """``surplus`` is the worth of a bit beyond the demands, and ``penalty`` of one within them."""
    stations, width = level.shape[1], users.cell.shape[1]
    for b in range(len(level)):
        n, cell, gain, demand = users.n_users[b], users.cell[b], users.gain[b], users.demand[b]
        power, price, heard, rate = level[b], np.zeros(stations), np.zeros(width), np.zeros(width)
        load, asked, best = np.zeros(stations), np.zeros(stations), np.zeros(stations)
        benefit, harm, sinr = np.zeros(stations), np.zeros(stations), np.zeros(width)
        for _ in range(_ITERATIONS):
            for s in range(stations):
                load[s] = asked[s] = best[s] = benefit[s] = harm[s] = 0.0
            for u in range(n):
                s = cell[u]
                noise = 1.0 + radio.distortion * gain[u, s] * power[s]
                for other in range(stations):
                    noise += gain[u, other] * power[other] if other != s else 0.0
                sinr[u], heard[u] = gain[u, s] * power[s] / noise, noise + gain[u, s] * power[s]
                rate[u] = math.log1p(min(sinr[u], radio.max_sinr)) / LN2 + 1e-30
                load[s], asked[s] = load[s] + demand[u] / rate[u], asked[s] + demand[u]
                best[s] = max(best[s], rate[u])
            for s in range(stations):
                followed = max(price[s], 1e-3 * asked[s]) * min(load[s], 10.0) ** _PRICE_STEP
                most = penalty * asked[s] / max(load[s], 1.0) ** 2
                price[s] = max(min(followed, most), surplus * best[s])
            for u in range(n):
                s = cell[u]
                weight = price[s] * demand[u] / rate[u] ** 2
                weight += surplus * max(1.0 - load[s], 0.0) if rate[u] == best[s] else 0.0
                if sinr[u] > radio.max_sinr:  # past its cap, a user gains nothing
                    weight *= radio.max_sinr / sinr[u]
                # The MMSE receiver and weight, folded into the terms of the transmitters' update.
                benefit[s] += weight * sinr[u]
                if radio.distortion > 0:
                    harm[s] += weight * sinr[u] / heard[u] * gain[u, s] * radio.distortion
                for other in range(stations):
                    harm[other] += weight * sinr[u] / heard[u] * gain[u, other]
            for s in range(stations):
                if power[s] > 0.0 and harm[s] > 0.0:
                    amplitude = benefit[s] / (math.sqrt(power[s]) * harm[s])
                    power[s] = min(max(amplitude * amplitude, LEAST_LEVEL), 1.0)


def _users_of(problem: MasterProblem) -> _Users:
    radio, clusters = problem
    (batch, depth, _), stations = clusters.user.shape, clusters.cross_gain.shape[1]
    b, i, c = (np.arange(depth)[:, None] < clusters.size[:, None]).nonzero()
    count = np.bincount(b, minlength=batch)
    u, shape = np.arange(len(b)) - (count.cumsum() - count)[b], (batch, count.max(initial=1))
    users = _Users(count, np.zeros(shape, np.int64), np.zeros((*shape, stations)), np.zeros(shape))
    users.cell[b, u], users.gain[b, u] = clusters.cell[b, c], clusters.cross_gain[b, :, i, c]
    users.gain[b, u, users.cell[b, u]] = 1 / (clusters.inverse_rx[b, i, c] * radio.noise_mw)
    users.demand[b, u] = clusters.demand_bps[b, i, c] / radio.bandwidth_hz
    return users


def wmmse_levels(problem: MasterProblem) -> Array:
    """The levels (B, S), from full power."""
    radio, users, level = problem.radio, _users_of(problem), 1.0 * problem.occupied()
    surplus = 0.0 if radio.objective == DELIVERY else 1.0
    _iterate(radio, users, surplus, 1 + radio.unmet_penalty, level)
    return np.maximum(level / level.max(axis=1, keepdims=True).clip(min=LEAST_LEVEL), LEAST_LEVEL)
