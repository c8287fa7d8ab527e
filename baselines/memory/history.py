"""Follows users from one observation to the next, and keeps their links' last reports.

An observation does not say who is who. But a user's mean arrival rate stays as it is, and its speed
and mean power change slowly, so each user is matched to the likeliest one of the step before.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.hetnet.observation import STATION_POWERS, Observation

_STRANGER = 40.0  # the squared distance, in usual steps, from which two users are not the same
_ROUNDING = 1e-6  # the part of a mark that float32 may have lost
_MOST_PAIRS, _CANDIDATES = 10**6, 16  # beyond so many pairs, a user is tried against its nearest
_COST_STEPS, _FAR = 1000, 1e9


class Users(NamedTuple):
    """Those whom observations show, network by network and slot by slot.

    Attributes:
        cell: (users,) each one's station.
        marks: (users, 3) what tells them apart: the log of the demand or of the mean arrival rate,
            the speed, and the mean power in dBm.
        reports_db: (users, links, memory) the newest first, and NaN before a user was first shown.
            The links are a shared band's stations in dBm, then the serving link over its mean.
    """

    cell: Array
    marks: Array
    reports_db: Array

    @property
    def speed_mps(self) -> Array:
        return self.marks[:, 1]

    @property
    def mean_dbm(self) -> Array:
        return self.marks[:, 2]


def _newly_shown(seen: Observation, memory: int) -> Users:
    shown, extra = np.isfinite(seen.rx_power_dbm), seen.extra
    load, mean_dbm = extra.get("mean_arrival_bps", seen.demand_bps), extra["mean_rx_power_dbm"]
    marks = np.column_stack([np.log1p(load[shown]), extra["speed_mps"][shown], mean_dbm[shown]])
    stations = [extra[STATION_POWERS][shown]] if STATION_POWERS in extra else []
    newest = np.column_stack([*stations, seen.rx_power_dbm[shown] - mean_dbm[shown]])
    reports = np.full((*newest.shape, memory), np.nan)
    reports[..., 0] = newest
    return Users(np.repeat(seen.cell.ravel(), seen.size.ravel()), marks, reports)


def _usual_steps(users: Users, s: Scenario) -> Array:
    """How far each mark (users, 3) moves in one step of the env."""
    demand = 0.0 if s.queued else s.demand_drift * math.sqrt(2 * s.step_s / s.demand_memory_s)
    cruise = np.maximum(users.speed_mps, np.mean(s.speed_mps))
    speed = cruise * s.velocity_spread * math.sqrt(2 * s.step_s / s.velocity_memory_s)
    moved_m = users.speed_mps * s.step_s
    shadow_db = s.shadowing_db * np.sqrt(2 * moved_m / s.shadowing_distance_m)
    path_db = moved_m  # at most about 1 dB a metre, close to a station
    return np.column_stack([demand + 0 * speed, speed, shadow_db + path_db]) + _ROUNDING


def _distances(now: Users, usual: Array, before: Users, others: Array) -> Array:
    """From each user to some ``others`` (users, candidates) of the step before."""
    distance = np.square((now.marks[:, None] - before.marks[others]) / usual[:, None]).sum(axis=2)
    handed_over = now.cell[:, None] != before.cell[others]  # which changes the serving link
    return np.where(handed_over, _STRANGER, np.minimum(distance, _STRANGER))


def _among_all(now: Users, usual: Array, before: Users) -> tuple[Array, Array]:
    distance = _distances(now, usual, before, np.arange(len(before.cell))[None])
    here, there = linear_sum_assignment(distance)
    same = distance[here, there] < _STRANGER
    return here[same], there[same]


def _among_the_nearest(now: Users, usual: Array, before: Users) -> tuple[Array, Array]:
    """The same assignment on a few candidates for each user, so that memory grows linearly."""
    users, earlier, scale = len(now.cell), len(before.cell), np.median(usual, axis=0)
    here, there = (np.column_stack([x.marks / scale, x.cell * _FAR]) for x in (now, before))
    others = KDTree(there).query(here, range(1, min(_CANDIDATES, earlier) + 1))[1]
    distance = _distances(now, usual, before, others)
    # Each user may also be a stranger, in a column of its own. Whole costs keep the solver quick.
    rows, places = np.nonzero(distance < _STRANGER)
    costs = 1 + np.rint(_COST_STEPS * np.r_[distance[rows, places], np.full(users, _STRANGER)])
    at = np.r_[rows, np.arange(users)], np.r_[others[rows, places], earlier + np.arange(users)]
    graph = csr_matrix((costs, at), (users, earlier + users))
    here, there = min_weight_full_bipartite_matching(graph)
    return here[there < earlier], there[there < earlier]


def _same_users(now: Users, usual: Array, before: Users) -> tuple[Array, Array]:
    """The places, now and before, of the users who are in both."""
    is_small = len(now.cell) * len(before.cell) <= _MOST_PAIRS
    return (_among_all if is_small else _among_the_nearest)(now, usual, before)


def recall(
    seen: Observation, pasts: list[Users | None], scenario: Scenario, memory: int
) -> tuple[Users, list[Users | None]]:
    """The users of a batch with their histories: all together, and as each network's next past."""
    everyone, first = _newly_shown(seen, memory), 0
    usual, each = _usual_steps(everyone, scenario), list(pasts)
    for network, count in enumerate(seen.size.sum(axis=1)):
        own = slice(first, first + count)
        now, before = Users(*(table[own] for table in everyone)), pasts[network]
        if before is not None:
            here, there = _same_users(now, usual[own], before)
            now.reports_db[here, :, 1:] = before.reports_db[there, :, :-1]
        each[network], first = now, own.stop
    return everyone, each
