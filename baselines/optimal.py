"""``optimal``: the best (θ, ϖ) for the env's own slave and score.

1. Survey each cluster's value over its whole range, and price bandwidth and power (``mixture``).
2. A cluster that mixes different numbers of served members is made to choose.
3. Polish: solve the same program on a shrinking stencil around the mixture's mean.
4. Values are not quite concave. So where a surveyed point would beat a cluster's own at the
   final prices, force the cluster there, and repeat from 2. Keep what scores best.
5. Alternate polishing with transfers between pairs (``exchange``) for as long as that pays.
"""

from typing import NamedTuple

import numpy as np

from baselines.candidates import STENCIL_SIZE, SURVEY_SIZE, edge_at, stencil, survey, total_value
from baselines.exchange import exchange
from baselines.mixture import BAND_PRICE, MEAN_POWER, MEAN_THETA, STATION_PRICE, Menu, mix, new_menu
from baselines.policy import Baseline, Problem, problem_of
from noma_gym.arrays import Array
from noma_gym.compiled import LANES, allocating_kernel, column, routine, store, where
from noma_gym.interface import LEAST_RATIO, Observation, lift, normalise
from noma_gym.slave import (
    DELIVERY,
    TOTAL_SCORE,
    UNMET,
    Allocation,
    Clusters,
    Radio,
    block_at,
    cell_end,
)

_SCOUT_ROUNDS, _POLISH_ROUNDS, _MOST_CYCLES = 3, 5, 20
_TRIALS = 4
_STRICT_PENALTY = 300.0
_WORTH_A_TRIAL = 2e-4  # of the score's scale
_THETA, _POWER, _THETA_RADIUS, _POWER_RADIUS, _VALUE, _NU, _MU = range(7)  # rows of a point


class _Search(NamedTuple):
    wide: Menu  # the survey
    near: Menu  # the stencil
    worth: Array  # (M, C) the survey's values before any ban
    served: Array  # (M, C) members served at each surveyed point
    peers: Array  # (C,) clusters in the same cell
    floor: Array  # (C,) working space
    trial: Array  # a point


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
    b: int, radio: Radio, clusters: Clusters, menu: Menu, floor: Array, at: Array
) -> float:
    """Make a mixture's mean a true allocation in ``at``, and return its score."""
    n = clusters.n_slots[b]
    for c in range(n):
        at[_THETA, c], at[_POWER, c] = menu.state[MEAN_THETA, c], menu.state[MEAN_POWER, c]
        at[_NU, c] = menu.state[BAND_PRICE, c]
        at[_MU, c] = menu.state[STATION_PRICE, c]
    normalise(at[_THETA], 0, n)
    _fill_power_budgets(at[_POWER], clusters.cell[b], n)
    # A cluster that is a hair short of its demands was meant to meet them.
    for c in range(0, n, LANES):
        point = column(at, c)
        edge = edge_at(block_at(clusters, b, c), radio, point[_POWER], point[_THETA])
        store(floor, c, where(edge < 1.003 * point[_THETA], edge, LEAST_RATIO))
    total = 0.0
    for c in range(n):
        total += floor[c]
    if total < 1.0:
        lift(at[_THETA], floor, n)
    return total_value(b, radio, clusters, at, at[_VALUE])


@routine
def _ban(search: _Search, m: int, c: int, scale: float) -> None:
    """A penalty, not a removal, so that the program always has a solution."""
    search.wide.value[m, c] = search.worth[m, c] - 3.0 * scale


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
        if agreeing > 0.99:
            wide.state[MEAN_THETA, c], wide.state[MEAN_POWER, c] = (
                theta / agreeing,
                power / agreeing,
            )
        elif agreeing > confidence and banned < 0.005:
            chosen, choice, confidence = c, served[heaviest, c], agreeing
    for m in range(count if chosen >= 0 else 0):
        if served[m, chosen] != choice:
            _ban(search, m, chosen, scale)
    return chosen >= 0


@routine
def _widen(at: Array, n: int) -> None:
    for c in range(n):
        at[_THETA_RADIUS, c], at[_POWER_RADIUS, c] = 0.3, 0.5


@routine
def _start(
    b: int, radio: Radio, clusters: Clusters, search: _Search, count: int, scale: float, at: Array
) -> float:
    n, cell, wide = clusters.n_slots[b], clusters.cell[b], search.wide
    for _ in range(16):
        for c in range(n):
            wide.state[BAND_PRICE, c], wide.state[STATION_PRICE, c] = scale, 0.0
        mix(wide, count, cell, n, 0.1 * scale / n, 3e-5 * scale)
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
            near.state[BAND_PRICE, c] = at[_NU, c]
            near.state[STATION_PRICE, c] = at[_MU, c]
        mix(near, STENCIL_SIZE, clusters.cell[b], n, 0.01 * scale / n, 1e-6 * scale)
        reached = _realise(b, radio, clusters, near, search.floor, trial)
        for c in range(n):
            for axis in (_THETA, _POWER):
                # Keep the stride of a share that went as far as it could.
                radius, ratio = at[axis + 2, c], trial[axis, c] / at[axis, c]
                strode = reached > score and abs(np.log(ratio)) > 0.9 * radius
                at[axis + 2, c] = trial[axis + 2, c] = radius * (1.0 if strode else 0.45)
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
            cost = at[_NU, j] * (wide.theta[i, j] - at[_THETA, j])
            cost += at[_MU, j] * (wide.power[i, j] - at[_POWER, j])
            if search.worth[i, j] - at[_VALUE, j] - cost > gain and not tried[i, j]:
                gain, m, c = search.worth[i, j] - at[_VALUE, j] - cost, i, j
    if m < 0:
        return False
    _copy(search.worth[:count], wide.value)
    middle = 0.5 * (wide.theta[m, c] + at[_THETA, c])
    same_members = True
    for i in range(count):
        if abs(wide.power[i, c] - at[_POWER, c]) < abs(wide.power[m, c] - at[_POWER, c]):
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
    grids, points = np.zeros((3, SURVEY_SIZE, slots)), np.ones((4, _MU + 1, slots))
    best, rival, rows, tried = points[0], points[1], points[2], grids[2]
    wide, near = new_menu(SURVEY_SIZE, slots), new_menu(STENCIL_SIZE, slots)
    search = _Search(wide, near, grids[0], grids[1], rows[0], rows[1], points[3])
    for b in range(len(clusters.n_slots)):
        n, first = clusters.n_slots[b], 0
        if n == 0:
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
        for cycle in range(_MOST_CYCLES):
            before = score
            score = _polish(b, radio, clusters, search, scale, _POLISH_ROUNDS, best, score)
            score += exchange(
                b, radio, clusters, best, best[_VALUE], search.trial, cycle * 0.618 % 1
            )
            if score - before < _WORTH_A_TRIAL * scale:
                break
            _widen(best, n)
        for c in range(n):
            out.bandwidth_share[b, c], out.power_share[b, c] = best[_THETA, c], best[_POWER, c]


def _run(problem: Problem) -> Allocation:
    shares = Allocation.empty(*problem.clusters.size.shape)
    _optimise(*problem, shares)
    return shares


def optimise(problem: Problem, shield: bool = False) -> Allocation:
    """With ``shield``, a demand cannot be given up on purpose, since the env would repair it."""
    shares = _run(problem)
    if shield and problem.radio.objective != DELIVERY:
        for b in np.flatnonzero(problem.solve(shares).totals[:, UNMET]).tolist():
            one = problem.network(b)
            strict = one._replace(radio=one.radio._replace(unmet_penalty=_STRICT_PENALTY))
            options = (Allocation(*(x[b : b + 1] for x in shares)), _run(strict))
            best = max(options, key=lambda x: one.solve(one.shielded(x)).totals[0, TOTAL_SCORE])
            for share, chosen in zip(shares, best, strict=True):
                share[b] = chosen[0]
    return shares


class Optimal(Baseline):
    def allocate(self, seen: Observation) -> Allocation:
        return optimise(problem_of(seen, self.scenario), self.scenario.shield)
