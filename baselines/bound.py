"""An upper bound on the sum rate of any allocation that meets every demand.

For any prices ν >= 0 of bandwidth and μ_s >= 0 of each station's power, weak duality gives

    sum rate <= ν + Σ_s μ_s + Σ_c max over feasible (θ, ϖ) of [V_c(θ, ϖ) - ν θ - μ_s(c) ϖ].

Good prices come from the linear program in ``mixture``. Each maximum is bounded by branch and
bound, on the premise that V_c and feasibility never fall as θ or ϖ grows: then over a box,
V_c at the top corner less the cost of the bottom corner is an upper bound.
``docs/baselines.md`` says when that premise is proved.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.optimal import optimise
from baselines.problem import MARGIN, Problem, problem_of
from baselines.search.mixture import BAND_PRICE, STATION_PRICE, Menu, mix, new_menu
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.compiled import kernel, padded
from noma_gym.envs import scenario_of
from noma_gym.interface import decode_observation, least_shares
from noma_gym.slave import (
    BANDWIDTH,
    SCORE,
    SERVED_FRACTION,
    TOTAL_RATE,
    TOTAL_SCORE,
    Allocation,
    Clusters,
    Radio,
)

_TOLERANCE = 1e-3  # of the score, shared out among the clusters' searches
_MOST_BOXES = 500_000  # past this, the open boxes are bounded as they stand


class UpperBound(NamedTuple):
    sum_rate_bps: float  # -inf where the bound shows that no allocation meets every demand
    certified: bool  # proved, up to rounding; otherwise numerical


@kernel
def _edges(radio: Radio, clusters: Clusters, power: Array, edge: Array, slope: Array) -> None:
    least_shares(0, radio, clusters, BANDWIDTH, power, edge, slope)


@kernel
def _mix(menu: Menu, cell: Array, n_slots: int, scale: float) -> None:
    mix(menu, len(menu.value), cell, n_slots, 0.1 * scale / n_slots, 1e-6 * scale)


def _repeated(problem: Problem, slot: Array) -> Problem:
    """A network whose clusters are copies of the given slots."""
    source, n = problem.clusters, len(slot)
    copies = Clusters.empty(1, source.user.shape[1], n)
    copies.n_slots[0], copies.size[0, :n] = n, source.size[0, slot]
    copies.inverse_rx[0, :, :n] = source.inverse_rx[0][:, slot]
    copies.demand_bps[0, :, :n] = source.demand_bps[0][:, slot]
    return Problem(problem.radio, copies)


def _row(x: Array) -> Array:
    return np.pad(x, (0, padded(len(x)) - len(x)), constant_values=1.0)[None]


def _values(problem: Problem, slot: Array, theta: Array, power: Array) -> Array:
    """Each point's score in bit/s/Hz, or -inf where it misses a demand."""
    solved = _repeated(problem, slot).solve(Allocation(_row(theta), _row(power)))
    score, served = solved.slot[0, [SCORE, SERVED_FRACTION], : len(slot)]
    return np.where(served == 1, score / problem.radio.bandwidth_hz, -np.inf)


def _prices(problem: Problem, around: Allocation, scale: float) -> tuple[float, Array]:
    """The dual's minimiser over a grid that is finest around a good allocation."""
    clusters, n = problem.clusters, int(problem.clusters.n_slots[0])
    steps = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0, 1.6, 2.5, 4.0])
    factors = np.exp([*-steps, 0.0, *steps])[:, None]
    power = np.minimum(np.vstack([factors * around.power_share[0, :n], np.ones(n)]), 1.0)
    slot, edge = np.resize(np.arange(n), power.shape), np.zeros((2, padded(power.size)))
    _edges(*_repeated(problem, slot.ravel()), _row(power.ravel())[0], *edge)
    least = np.minimum(edge[0, : power.size].reshape(power.shape), 1.0)
    spread = least + (1 - least) * (np.linspace(0, 1, 15) ** 2)[:, None, None]
    near = np.clip(factors[::2, None] * around.bandwidth_share[0, :n], least, 1.0)
    slot, theta, power = (
        x.reshape(-1, n) for x in np.broadcast_arrays(slot, np.vstack([spread, near]), power)
    )
    worth = _values(problem, slot.ravel(), theta.ravel(), power.ravel()).reshape(-1, n)

    # A last candidate takes nothing, at a heavy cost, so that the program has a solution.
    menu = new_menu(len(worth) + 1, padded(n))
    menu.theta[:-1, :n], menu.power[:-1, :n] = theta, power
    menu.value[:-1, :n], menu.value[-1] = np.maximum(worth, -20 * scale), -10 * scale
    menu.state[BAND_PRICE] = scale
    _mix(menu, clusters.cell[0], n, scale)
    nu, mu = np.nan_to_num(menu.state[[BAND_PRICE, STATION_PRICE], :n])
    # The program fixes a lone cluster at full power, which a price of zero also does.
    cell = clusters.cell[0, :n]
    return max(float(nu[0]), 0.0), np.maximum(mu, 0.0) * (np.bincount(cell)[cell] > 1)


def _best_responses(problem: Problem, nu: float, mu: Array, tolerance: Array) -> Array:
    """For each cluster, an upper bound on V - ν θ - μ ϖ over its feasible points."""
    n = len(mu)
    slot, low, high = np.arange(n), np.zeros((n, 2)), np.ones((n, 2))
    found, bound = np.full(n, -np.inf), np.full(n, -np.inf)
    top = _values(problem, slot, high[:, 0], high[:, 1])
    while len(slot):
        price = np.stack([np.full(len(slot), nu), mu[slot]], axis=1)
        np.maximum.at(found, slot, top - (price * high).sum(axis=1))
        ceiling = top - (price * low).sum(axis=1)
        still_open = (ceiling > found[slot] + tolerance[slot]) & (len(slot) < _MOST_BOXES)
        np.maximum.at(bound, slot[~still_open], ceiling[~still_open])
        slot, low, high, top, price = (x[still_open] for x in (slot, low, high, top, price))
        if not len(slot):
            break
        # Halve each box along its dearer side. The upper half keeps the top corner.
        cut = np.arange(2) == (price * (high - low)).argmax(axis=1)[:, None]
        middle = (low + high) / 2
        corner = np.where(cut, middle, high)
        top = np.append(_values(problem, slot, corner[:, 0], corner[:, 1]), top)
        low, high = np.vstack([low, np.where(cut, middle, low)]), np.vstack([corner, high])
        slot = np.tile(slot, 2)
    return bound


def upper_bound(observation: ArrayLike, env: Any) -> UpperBound:
    """Bound the sum rate, on one observation's network, of allocations that meet every demand."""
    scenario = scenario_of(env)
    if scenario.dynamics != "static" or scenario.objective != "sum_rate":
        # The fair score can fall as power grows, which would break the premise.
        raise InputError("The upper bound is on a frozen network's sum rate. Use such an env.")
    if scenario.shared:
        raise InputError(
            "The upper bound needs dedicated bands: with spectrum='shared', one cluster's rate "
            "depends on every station's level. Judge against optimal instead."
        )
    seen = decode_observation(np.reshape(observation, (1, -1)), scenario)
    # The hopeful margin covers the observation's rounding.
    problem = problem_of(seen, scenario, -MARGIN)
    n, good = int(problem.clusters.n_slots[0]), optimise(problem, shield=True)
    totals = problem.solve(good).totals[0]
    scale = max(totals[TOTAL_SCORE], totals[TOTAL_RATE], 1.0) / scenario.bandwidth_hz
    nu, mu = _prices(problem, good, scale)
    tolerance = _TOLERANCE * scale * (good.bandwidth_share[0, :n] + 1 / n) / 2
    first_of_cell = np.unique(problem.clusters.cell[0, :n], return_index=True)[1]
    total = nu + mu[first_of_cell].sum() + _best_responses(problem, nu, mu, tolerance).sum()
    rate, demands = float(total * scenario.bandwidth_hz), seen.demand_bps
    # A member that asks for nothing can be dropped at low power, so V could fall as ϖ grows.
    all_ask = np.count_nonzero(demands) == seen.size.sum()
    certified = scenario.cluster_size == 1 or bool(scenario.sic_error == 0 and all_ask)
    return UpperBound(rate if rate >= problem.clusters.demand_bps.sum() else -np.inf, certified)
