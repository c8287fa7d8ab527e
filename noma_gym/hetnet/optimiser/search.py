"""Searches for the best splits (θ, ϖ) of the band and of each station's power.

It maximises Σ_c V_c(θ_c, ϖ_c), with Σ θ = 1 over the band and Σ ϖ = 1 in each cell. V is a
cluster's score in bit/s/Hz of the whole band, and the shares are (B, C).

1. Survey each cluster's value over its whole range, and price bandwidth and power (``mixture``).
2. A cluster that mixes different numbers of served members is made to choose.
3. Polish: solve the same program on a shrinking stencil around the mixture's mean.
4. Values are not quite concave. So where a surveyed point would beat a cluster's own at the
   final prices, force the cluster there, and repeat from 2. Keep what scores best.
5. Alternate polishing with transfers between pairs (``exchange``) for as long as that pays.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import LANES, allocating_kernel, column, routine, store, where
from noma_gym.core import Radio
from noma_gym.hetnet.action import LEAST_RATIO, lift, normalise
from noma_gym.hetnet.optimiser.candidates import (
    MU,
    NU,
    POINT_ROWS,
    POWER_RADIUS,
    POWER_SHARE,
    STENCIL_SIZE,
    SURVEY_SIZE,
    THETA,
    THETA_RADIUS,
    VALUE,
    edge_at,
    stencil,
    survey,
    total_value,
)
from noma_gym.hetnet.optimiser.exchange import exchange
from noma_gym.hetnet.optimiser.master_problem import MasterProblem
from noma_gym.hetnet.optimiser.mixture import (
    BAND_PRICE,
    MEAN_POWER,
    MEAN_THETA,
    STATION_PRICE,
    Candidates,
    mix,
    new_candidates,
)
from noma_gym.hetnet.slave import Allocation, Clusters, block_at, cell_end

# Gains are measured against the score's scale: the most that any cluster's value varies.
_SCOUT_ROUNDS = 3  # of polishing: enough to tell two starts apart
_POLISH_ROUNDS = 5  # shrinks a stencil to about 2% of its width
_MOST_CYCLES = 20  # a guard; most networks stop after one or two
_TRIALS = 4  # other starts; each costs about as much as the first
_MOST_CHOICES = 16  # a guard on the rounds of step 2
_MOST_WORK = 5000  # rounds × clusters: in a large network, what a round changes matters less
_WORTH_A_TRIAL = 2e-4  # the least gain that earns more work
_BAN = 3.0  # what a banned candidate loses: more than any candidate can gain
_DECIDED = 0.99  # the weight on one number of members that counts as a choice
_STRAY_WEIGHT = 0.005  # more than this on banned candidates shows that a ban cannot be kept
_HAIR = 1.003  # a bandwidth this close under its edge was meant to be on it
_FIRST_THETA_RADIUS, _FIRST_POWER_RADIUS = 0.3, 0.5  # in log units: about the survey's spacing
_SHRINK = 0.45  # of a stencil; under a half, so that its points are new
_FULL_STEP = 0.9  # a move this much of the radius was stopped by the stencil
_SURVEY_SPREAD, _SURVEY_GAP = 0.1, 3e-5  # for ``mix``: regrets are large, and rough will do
_STENCIL_SPREAD, _STENCIL_GAP = 0.01, 1e-6  # regrets are small, and this answer is final
_PHASE_STEP = 0.618  # the golden ratio never puts the exchange on the same rungs twice


class _Search(NamedTuple):
    wide: Candidates  # the survey
    near: Candidates  # the stencil
    worth: Array  # (M, C) the survey's values before any ban
    served: Array  # (M, C) members served at each surveyed point
    peers: Array  # (C,) clusters in the same cell
    floor: Array  # (C,) working space
    trial: Array  # a point
    offers: Array  # (2, C) working space of the exchange


@routine
def _rounds(n_slots: int, most: int) -> int:
    return min(max(_MOST_WORK // n_slots, 2), most)


@routine
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for c in range(source.shape[1]):
            target[i, c] = source[i, c]


@routine
def _fill_power_budgets(power: Array, cell: Array, n: int) -> None:
    """Charge a small mismatch to each cell's largest share, since the others may be on edges."""
    first = 0
    while first < n:
        end, largest, total = cell_end(cell, first, n), first, 0.0
        for c in range(first, end):
            largest, total = c if power[c] > power[largest] else largest, total + power[c]
        power[largest] = max(power[largest] + 1.0 - total, 0.5 * power[largest])
        normalise(power, first, end)
        first = end


@routine
def _realise(
    b: int, radio: Radio, clusters: Clusters, table: Candidates, floor: Array, at: Array
) -> float:
    """Make a mixture's mean a true allocation in ``at``, and return its score."""
    n = clusters.n_slots[b]
    for c in range(n):
        at[THETA, c], at[POWER_SHARE, c] = table.state[MEAN_THETA, c], table.state[MEAN_POWER, c]
        at[NU, c] = table.state[BAND_PRICE, c]
        at[MU, c] = table.state[STATION_PRICE, c]
    normalise(at[THETA], 0, n)
    _fill_power_budgets(at[POWER_SHARE], clusters.cell[b], n)
    # A cluster that is a hair short of its demands was meant to meet them.
    for c in range(0, n, LANES):
        point = column(at, c)
        edge = edge_at(block_at(clusters, b, c), radio, point[POWER_SHARE], point[THETA])
        store(floor, c, where(edge < _HAIR * point[THETA], edge, LEAST_RATIO))
    total = 0.0
    for c in range(n):
        total += floor[c]
    if total < 1.0:
        lift(at[THETA], floor, 0, n)
    return total_value(b, radio, clusters, at, at[VALUE])


@routine
def _ban(search: _Search, m: int, c: int, scale: float) -> None:
    """A penalty, not a removal, so that the program always has a solution."""
    search.wide.value[m, c] = search.worth[m, c] - _BAN * scale


@routine
def _choose_members(search: _Search, count: int, first: int, end: int, scale: float) -> bool:
    """In one cell, hold the most decided of the undecided clusters to its likeliest choice.

    The mean of a decided cluster is taken over its choice alone: the least stray weight on a
    high power would carry it across a gap threshold.
    """
    wide, served = search.wide, search.served
    chosen, choice, confidence = -1, 0.0, 0.0
    for c in range(first, end):
        heaviest, agreeing, banned, theta, power = 0, 0.0, 0.0, 0.0, 0.0
        for m in range(count):
            heaviest = m if wide.weight[m, c] > wide.weight[heaviest, c] else heaviest
        for m in range(count):
            weight = wide.weight[m, c] if served[m, c] == served[heaviest, c] else 0.0
            agreeing += weight
            theta, power = theta + weight * wide.theta[m, c], power + weight * wide.power[m, c]
            banned += wide.weight[m, c] if wide.value[m, c] < search.worth[m, c] else 0.0
        if agreeing > _DECIDED:
            wide.state[MEAN_THETA, c] = theta / agreeing
            wide.state[MEAN_POWER, c] = power / agreeing
        elif agreeing > confidence and banned < _STRAY_WEIGHT:
            chosen, choice, confidence = c, served[heaviest, c], agreeing
    for m in range(count if chosen >= 0 else 0):
        if served[m, chosen] != choice:
            _ban(search, m, chosen, scale)
    return chosen >= 0


@routine
def _widen(at: Array, n: int) -> None:
    for c in range(n):
        at[THETA_RADIUS, c], at[POWER_RADIUS, c] = _FIRST_THETA_RADIUS, _FIRST_POWER_RADIUS


@routine
def _start(
    b: int, radio: Radio, clusters: Clusters, search: _Search, count: int, scale: float, at: Array
) -> float:
    n, cell, wide = clusters.n_slots[b], clusters.cell[b], search.wide
    for _ in range(_rounds(n, _MOST_CHOICES)):
        for c in range(n):
            wide.state[BAND_PRICE, c], wide.state[STATION_PRICE, c] = scale, 0.0
        mix(wide, count, cell, n, _SURVEY_SPREAD * scale / n, _SURVEY_GAP * scale)
        first, undecided = 0, False
        while first < n:
            end = cell_end(cell, first, n)
            undecided |= _choose_members(search, count, first, end, scale)
            first = end
        if not undecided:
            break
    _widen(at, n)
    return _realise(b, radio, clusters, wide, search.floor, at)


@routine
def _polish(
    b: int,
    radio: Radio,
    clusters: Clusters,
    search: _Search,
    scale: float,
    rounds: int,
    at: Array,
    score: float,
) -> float:
    n, near, trial = clusters.n_slots[b], search.near, search.trial
    for _ in range(rounds):
        stencil(b, radio, clusters, search.peers, at, near)
        for c in range(n):
            near.state[BAND_PRICE, c] = at[NU, c]
            near.state[STATION_PRICE, c] = at[MU, c]
        mix(
            near,
            STENCIL_SIZE,
            clusters.cell[b],
            n,
            _STENCIL_SPREAD * scale / n,
            _STENCIL_GAP * scale,
        )
        reached = _realise(b, radio, clusters, near, search.floor, trial)
        for c in range(n):
            for share, reach in ((THETA, THETA_RADIUS), (POWER_SHARE, POWER_RADIUS)):
                # Keep the radius of a share that went as far as it could.
                radius, ratio = at[reach, c], trial[share, c] / at[share, c]
                went_far = reached > score and abs(np.log(ratio)) > _FULL_STEP * radius
                at[reach, c] = trial[reach, c] = radius * (1.0 if went_far else _SHRINK)
        if reached > score:
            _copy(trial, at)
            score = reached
    return score


@routine
def _force_best_deviation(
    search: _Search, count: int, n: int, at: Array, tried: Array, scale: float
) -> bool:
    """Hold one cluster near the untried point that beats its own by most at ``at``'s prices."""
    wide, gain, m, c = search.wide, _WORTH_A_TRIAL * scale, -1, -1
    for i in range(count):
        for j in range(n):
            cost = at[NU, j] * (wide.theta[i, j] - at[THETA, j])
            cost += at[MU, j] * (wide.power[i, j] - at[POWER_SHARE, j])
            if search.worth[i, j] - at[VALUE, j] - cost > gain and not tried[i, j]:
                gain, m, c = search.worth[i, j] - at[VALUE, j] - cost, i, j
    if m < 0:
        return False
    _copy(search.worth[:count], wide.value)
    middle = 0.5 * (wide.theta[m, c] + at[THETA, c])
    same_members = True
    for i in range(count):
        if abs(wide.power[i, c] - at[POWER_SHARE, c]) < abs(wide.power[m, c] - at[POWER_SHARE, c]):
            same_members &= search.served[i, c] == search.served[m, c]
    for i in range(count):
        side = (wide.theta[i, c] > middle) == (wide.theta[m, c] > middle)
        if search.served[i, c] == search.served[m, c] and (side or not same_members):
            tried[i, c] = True
        else:
            _ban(search, i, c, scale)
    return True


@allocating_kernel
def _optimise(radio: Radio, clusters: Clusters, out: Allocation) -> None:
    slots = clusters.size.shape[1]
    grid, point = (SURVEY_SIZE, slots), (POINT_ROWS, slots)
    best, rival, tried = np.ones(point), np.ones(point), np.zeros(grid)
    wide = new_candidates(SURVEY_SIZE, slots)
    search = _Search(
        wide=wide,
        near=new_candidates(STENCIL_SIZE, slots),
        worth=np.zeros(grid),
        served=np.zeros(grid),
        peers=np.ones(slots),
        floor=np.ones(slots),
        trial=np.ones(point),
        offers=np.ones((2, slots)),
    )
    for b in range(len(clusters.n_slots)):
        n, first = clusters.n_slots[b], 0
        if n < 2:  # there is nothing to split
            out.bandwidth_share[b, 0] = out.power_share[b, 0] = n
            continue
        for c in range(slots):
            search.peers[c] = 1.0
        while first < n:
            end = cell_end(clusters.cell[b], first, n)
            for c in range(first, end):
                search.peers[c] = end - first
            first = end
        count = survey(b, radio, clusters, search.peers, wide, search.served)
        _copy(wide.value[:count], search.worth)

        scale = 1e-9  # of the score: the most that any cluster's value varies
        for c in range(n):
            low, high = np.inf, -np.inf
            for m in range(count):
                tried[m, c] = 0.0
                low, high = min(low, wide.value[m, c]), max(high, wide.value[m, c])
            scale = max(scale, high - low)

        score = _start(b, radio, clusters, search, count, scale, best)
        score = _polish(b, radio, clusters, search, scale, _SCOUT_ROUNDS, best, score)
        for _ in range(_TRIALS):
            if not _force_best_deviation(search, count, n, best, tried, scale):
                break
            reached = _start(b, radio, clusters, search, count, scale, rival)
            reached = _polish(b, radio, clusters, search, scale, _SCOUT_ROUNDS, rival, reached)
            if reached > score:
                _copy(rival, best)
                score = reached
        for cycle in range(_rounds(n, _MOST_CYCLES)):
            before = score
            score = _polish(b, radio, clusters, search, scale, _POLISH_ROUNDS, best, score)
            score += exchange(
                b, radio, clusters, best, search.trial, search.offers, cycle * _PHASE_STEP % 1
            )
            if score - before < _WORTH_A_TRIAL * scale:
                break
            _widen(best, n)
        for c in range(n):
            out.bandwidth_share[b, c], out.power_share[b, c] = best[THETA, c], best[POWER_SHARE, c]


def best_splits(problem: MasterProblem) -> Allocation:
    shares = Allocation.empty(*problem.clusters.size.shape)
    _optimise(*problem, shares)
    return shares
