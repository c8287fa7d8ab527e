"""The linear program behind ``optimal`` and the upper bound.

Each cluster c offers candidate points m, each with shares (θ, ϖ) and a value v. Choose weights
w >= 0 that sum to one for each cluster, to maximise Σ w v, such that Σ w θ = 1 over the network
and Σ w ϖ = 1 over each cell. The multipliers of these budgets are the prices of bandwidth and
of each station's power. This is the Lagrangian dual over clusters, restricted to the candidates.

A general solver takes milliseconds. Here a primal-dual interior-point step eliminates the
clusters and then the cells, so it costs O(clusters × candidates).
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import (
    LANES,
    allocating_kernel,
    column,
    lane_max,
    lane_sum,
    maximum,
    minimum,
    pack,
    routine,
    where,
)
from noma_gym.hetnet.slave import cell_end

# Rows of Candidates.state, each over the clusters.
BAND_PRICE, STATION_PRICE, SURPLUS, MEAN_THETA, MEAN_POWER, USED = range(6)
# A cluster's Newton equations, reduced to its shares: their weighted centre and covariance, and
# the shares that a full step aims at. Then the steps in its surplus and in both prices.
_CENTRE_THETA, _CENTRE_POWER, _THETA_THETA, _THETA_POWER, _POWER_POWER = range(6, 11)
_AIM_THETA, _AIM_POWER, _SURPLUS_STEP, _BAND_STEP, _STATION_STEP = range(11, 16)
_STATE_ROWS = _STATION_STEP + 1

_MOST_STEPS = 60  # a guard; the method takes about 15
_TO_BOUNDARY = 0.97  # of the longest step, so that weights and regrets stay positive
_LEAST_CURVATURE = 1e-13  # keeps a division finite where no cluster has a choice
_FIRST_SHRINK = 0.5  # the gap that a step aims at, as a part of the present one
_BOLD_SHRINK, _CAUTION = 0.1, 0.6  # after a full step, and what a blocked step adds to it
_FEASIBLE = 1e-6  # of the first mismatch in the budgets
_STALLED = 1e-3  # a gap this far under the tolerance ends the search even so


class Candidates(NamedTuple):
    """Candidates (M, C), their weights, and the solver's working space."""

    theta: Array
    power: Array
    value: Array
    weight: Array
    regret: Array  # the dual slack: how far a candidate is from its cluster's best at the prices
    inverse_regret: Array
    weight_step: Array
    regret_step: Array
    state: Array  # (_STATE_ROWS, C)


@allocating_kernel
def new_candidates(candidates: int, slots: int) -> Candidates:
    grid = (candidates, slots)
    return Candidates(
        theta=np.zeros(grid),
        power=np.zeros(grid),
        value=np.zeros(grid),
        weight=np.zeros(grid),
        regret=np.zeros(grid),
        inverse_regret=np.zeros(grid),
        weight_step=np.zeros(grid),
        regret_step=np.zeros(grid),
        state=np.zeros((_STATE_ROWS, slots)),
    )


@routine
def _begin(table: Candidates, count: int, n_slots: int, spread: float) -> None:
    """Start from equal weights, with the table's last prices and slacks of ``spread`` or more."""
    for c in range(table.state.shape[1]):
        table.state[USED, c] = c < n_slots
    for c in range(0, n_slots, LANES):
        state = column(table.state, c)
        regret = column(table.regret, c)
        weight = column(table.weight, c)
        theta, power, value = column(table.theta, c), column(table.power, c), column(table.value, c)
        top = pack(-np.inf)
        for m in range(count):
            regret[m] = value[m] - state[BAND_PRICE] * theta[m] - state[STATION_PRICE] * power[m]
            top = maximum(top, regret[m])
        state[SURPLUS], total = top + spread, pack(0.0)
        for m in range(count):
            regret[m] = top + spread - regret[m]
            weight[m] = 1.0 / regret[m]
            total += weight[m]
        for m in range(count):
            weight[m] = weight[m] / total


@routine
def _moments(table: Candidates, count: int, n_slots: int, target: float) -> None:
    """Reduce each cluster's Newton equations, aimed at weight × regret = ``target``, to 2 × 2."""
    for c in range(0, n_slots, LANES):
        state = column(table.state, c)
        regret = column(table.regret, c)
        weight = column(table.weight, c)
        theta = column(table.theta, c)
        power = column(table.power, c)
        inverse = column(table.inverse_regret, c)
        mass = centre_t = centre_p = pull = pack(0.0)
        for m in range(count):
            inverse[m] = 1.0 / regret[m]
            d = weight[m] * inverse[m]
            mass, pull = mass + d, pull + inverse[m]
            centre_t, centre_p = centre_t + d * theta[m], centre_p + d * power[m]
        centre_t, centre_p = centre_t / mass, centre_p / mass
        tt = tp = pp = rt = rp = pack(0.0)
        for m in range(count):
            d, t, p = weight[m] * inverse[m], theta[m] - centre_t, power[m] - centre_p
            tt, tp, pp = tt + d * t * t, tp + d * t * p, pp + d * p * p
            rt, rp = rt + inverse[m] * t, rp + inverse[m] * p
        state[_THETA_THETA], state[_THETA_POWER], state[_POWER_POWER] = tt, tp, pp
        state[_AIM_THETA], state[_AIM_POWER] = centre_t + target * rt, centre_p + target * rp
        state[_CENTRE_THETA], state[_CENTRE_POWER] = centre_t, centre_p
        state[_SURPLUS_STEP] = (target * pull - 1.0) / mass


@routine
def _price_steps(state: Array, cell: Array, n_slots: int) -> None:
    """Solve the arrow-shaped system for the changes in the prices."""
    curvature, excess, first = _LEAST_CURVATURE, -1.0, 0
    while first < n_slots:
        end = cell_end(cell, first, n_slots)
        tp, pp, rp = (
            0.0,
            _LEAST_CURVATURE,
            -1.0,
        )  # a lone cluster's power is fixed, which leaves pp = 0
        for c in range(first, end):
            curvature, excess = curvature + state[_THETA_THETA, c], excess + state[_AIM_THETA, c]
            tp = tp + state[_THETA_POWER, c]
            pp = pp + state[_POWER_POWER, c]
            rp = rp + state[_AIM_POWER, c]
        if end == first + 1:
            tp = rp = 0.0
        curvature, excess = curvature - tp * tp / pp, excess - tp * rp / pp
        for c in range(first, end):
            state[_STATION_STEP, c], state[_BAND_STEP, c] = rp / pp, tp / pp
        first = end
    step = excess / max(curvature, _LEAST_CURVATURE)
    for c in range(n_slots):
        state[_STATION_STEP, c] -= state[_BAND_STEP, c] * step
        state[_BAND_STEP, c] = step


@routine
def _advance(table: Candidates, count: int, n_slots: int, target: float) -> tuple[float, float]:
    """Take the longest safe step. Returns the duality gap and the weights' step length."""
    primal = dual = pack(0.0)
    for c in range(0, n_slots, LANES):
        state, weight = column(table.state, c), column(table.weight, c)
        theta = column(table.theta, c)
        power = column(table.power, c)
        inverse = column(table.inverse_regret, c)
        d_weight, d_regret = column(table.weight_step, c), column(table.regret_step, c)
        nu, mu, shift = state[_BAND_STEP], state[_STATION_STEP], state[_SURPLUS_STEP]
        centre_t, centre_p = state[_CENTRE_THETA], state[_CENTRE_POWER]
        least_weight = least_regret = pack(0.0)
        for m in range(count):
            change = shift + nu * (theta[m] - centre_t) + mu * (power[m] - centre_p)
            d_regret[m] = change
            d_weight[m] = (target - weight[m] * change) * inverse[m] - weight[m]
            least_weight = minimum(least_weight, d_weight[m] / weight[m])
            least_regret = minimum(least_regret, change * inverse[m])
        state[_SURPLUS_STEP] = shift - nu * centre_t - mu * centre_p
        primal = maximum(primal, where(state[USED] > 0.0, 0.0 - least_weight, 0.0))
        dual = maximum(dual, where(state[USED] > 0.0, 0.0 - least_regret, 0.0))
    forward = _TO_BOUNDARY / max(lane_max(primal), _TO_BOUNDARY)
    backward = _TO_BOUNDARY / max(lane_max(dual), _TO_BOUNDARY)

    gap = pack(0.0)
    for c in range(0, n_slots, LANES):
        state = column(table.state, c)
        regret = column(table.regret, c)
        weight = column(table.weight, c)
        d_weight, d_regret = column(table.weight_step, c), column(table.regret_step, c)
        used, own = state[USED] > 0.0, pack(0.0)
        ahead, behind = where(used, forward, 0.0), where(used, backward, 0.0)
        for m in range(count):
            weight[m] += ahead * d_weight[m]
            regret[m] += behind * d_regret[m]
            own += weight[m] * regret[m]
        state[BAND_PRICE] += behind * state[_BAND_STEP]
        state[STATION_PRICE] += behind * state[_STATION_STEP]
        state[SURPLUS] += behind * state[_SURPLUS_STEP]
        gap += where(used, own, 0.0)
    return lane_sum(gap), forward


@routine
def mix(
    table: Candidates, count: int, cell: Array, n_slots: int, spread: float, tolerance: float
) -> None:
    """Solve over the first ``count`` candidates, to a duality gap of ``tolerance``.

    ``spread`` is the rough size of a cluster's regrets. The result is in ``table.weight`` and
    ``table.state``.
    """
    _begin(table, count, n_slots, spread)
    gap, shrink, infeasible = spread * count * n_slots, _FIRST_SHRINK, 1.0
    for _ in range(_MOST_STEPS):
        target = shrink * gap / (count * n_slots)
        _moments(table, count, n_slots, target)
        _price_steps(table.state, cell, n_slots)
        gap, length = _advance(table, count, n_slots, target)
        infeasible *= 1.0 - length
        shrink = _BOLD_SHRINK + _CAUTION * (1.0 - length) ** 2
        if gap < tolerance and (infeasible < _FEASIBLE or gap < _STALLED * tolerance):
            break
    for c in range(0, n_slots, LANES):
        state, weight = column(table.state, c), column(table.weight, c)
        theta, power = column(table.theta, c), column(table.power, c)
        mean_theta = mean_power = total = pack(0.0)
        for m in range(count):
            mean_theta += weight[m] * theta[m]
            mean_power += weight[m] * power[m]
            total += weight[m]
        state[MEAN_THETA], state[MEAN_POWER] = mean_theta / total, mean_power / total
