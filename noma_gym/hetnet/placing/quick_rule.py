"""The quick allocation by which a clustering is judged. It is meant to be played with the shield.

Each cluster gets its least bandwidth, and the one that makes most of the spare band gets the rest.
Power follows bandwidth, for a flat density.
"""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.core import SUM_RATE, radio_of
from noma_gym.hetnet.action import LEAST_RATIO, LOGIT_SCALE
from noma_gym.hetnet.slave import SCORE, Allocation, Clusters, Solution, solve_slaves

_EFFICIENCY = 16.0  # bit/s/Hz: what a cluster's demands take, roughly
_LEAST_SPARE = 0.05  # so that an overloaded network has a winner too


def quick_action(scenario: Scenario, clusters: Clusters) -> Array:
    used, radio = clusters.size > 0, radio_of(scenario)
    asked = clusters.demand_bps.sum(axis=1)
    share = used * (asked / (_EFFICIENCY * radio.bandwidth_hz) + 1e-4)
    bandwidth = np.log(share / share.max(axis=1, keepdims=True) + LEAST_RATIO) / LOGIT_SCALE + 1
    if radio.objective == SUM_RATE:  # the fair score has no use for a winner
        spare = np.maximum(1 - share.sum(axis=1, keepdims=True), _LEAST_SPARE)
        trial = Allocation(np.minimum(share + spare, 1), 1.0 * used)
        solved = Solution.empty(clusters)
        solve_slaves(0, len(used), radio, clusters, trial, solved)
        gain = np.where(used, solved.slot[:, SCORE] - asked, -np.inf)
        winner = np.arange(used.shape[1]) == gain.argmax(axis=1, keepdims=True)
        share, bandwidth = share + winner * spare, np.where(winner, 1.0, -1.0)
    power = np.log(share / share.max(axis=1, keepdims=True) + LEAST_RATIO) / LOGIT_SCALE + 1
    return np.hstack([bandwidth[:, : scenario.n_slots], power[:, : scenario.n_slots]])
