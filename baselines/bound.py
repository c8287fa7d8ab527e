"""An upper bound on the sum rate of any allocation that meets every demand.

For any prices ν >= 0 of bandwidth and μ_s >= 0 of each station's power, weak duality gives

    sum rate <= ν + Σ_s μ_s + Σ_c max over feasible (θ, ϖ) of [V_c(θ, ϖ) - ν θ - μ_s(c) ϖ].

Good prices come from the linear program in ``mixture``. Each maximum is bounded by branch and
bound: over a box, a ceiling of V_c less the cost of the bottom corner is an upper bound.
``ceilings`` finds those, and has the proof.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.optimal import optimise
from baselines.search.ceilings import as_row, ceilings, copies_of
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.compiled import kernel, padded
from noma_gym.config import Scenario
from noma_gym.core import Radio
from noma_gym.envs import check_unwrapped_spaces, scenario_of
from noma_gym.hetnet.action import least_shares
from noma_gym.hetnet.observation import decode_observation
from noma_gym.hetnet.optimiser import (
    BAND_PRICE,
    MARGIN,
    STATION_PRICE,
    Candidates,
    MasterProblem,
    mix,
    new_candidates,
    problem_of,
)
from noma_gym.hetnet.slave import BANDWIDTH, TOTAL_RATE, TOTAL_SCORE, Allocation, Clusters
from noma_gym.kinds import allocates, is_frozen

_TOLERANCE = 1e-3  # of the score, shared out among the clusters' searches
_MOST_BOXES = 200_000  # past this, the open boxes are bounded as they stand
_NARROWEST = 1e-9  # and so is a box this small


class UpperBound(NamedTuple):
    """What ``upper_bound`` returns.

    Attributes:
        sum_rate_bps: The bound; -inf where it shows that no allocation meets every demand.
        certified: Always true: the bound is proved, up to rounding.
    """

    sum_rate_bps: float
    certified: bool


@kernel
def _edges(radio: Radio, clusters: Clusters, power: Array, edge: Array, slope: Array) -> None:
    least_shares(0, radio, clusters, BANDWIDTH, power, edge, slope)


@kernel
def _mix(table: Candidates, cell: Array, n_slots: int, scale: float) -> None:
    mix(table, len(table.value), cell, n_slots, 0.1 * scale / n_slots, 1e-6 * scale)


def _prices(problem: MasterProblem, around: Allocation, scale: float) -> tuple[float, Array]:
    """The dual's minimiser over a grid that is finest around a good allocation."""
    clusters, n = problem.clusters, int(problem.clusters.n_slots[0])
    steps = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0, 1.6, 2.5, 4.0])
    factors = np.exp([*-steps, 0.0, *steps])[:, None]
    power = np.minimum(np.vstack([factors * around.power_share[0, :n], np.ones(n)]), 1.0)
    slot, edge = np.resize(np.arange(n), power.shape), np.zeros((2, padded(power.size)))
    _edges(*copies_of(problem, slot.ravel()), as_row(power.ravel())[0], *edge)
    least = np.minimum(edge[0, : power.size].reshape(power.shape), 1.0)
    spread = least + (1 - least) * (np.linspace(0, 1, 15) ** 2)[:, None, None]
    near = np.clip(factors[::2, None] * around.bandwidth_share[0, :n], least, 1.0)
    slot, theta, power = (
        x.reshape(-1, n) for x in np.broadcast_arrays(slot, np.vstack([spread, near]), power)
    )
    points = np.stack([theta.ravel(), power.ravel()], axis=1)
    worth = ceilings(problem, slot.ravel(), points, points)[0].reshape(-1, n)

    # A last candidate takes nothing, at a heavy cost, so that the program has a solution.
    table = new_candidates(len(worth) + 1, padded(n))
    table.theta[:-1, :n], table.power[:-1, :n] = theta, power
    table.value[:-1, :n], table.value[-1] = np.maximum(worth, -20 * scale), -10 * scale
    table.state[BAND_PRICE] = scale
    _mix(table, clusters.cell[0], n, scale)
    nu, mu = np.nan_to_num(table.state[[BAND_PRICE, STATION_PRICE], :n])
    # The program fixes a lone cluster at full power, which a price of zero also does.
    cell = clusters.cell[0, :n]
    return max(float(nu[0]), 0.0), np.maximum(mu, 0.0) * (np.bincount(cell)[cell] > 1)


def _best_responses(problem: MasterProblem, nu: float, mu: Array, tolerance: Array) -> Array:
    """For each cluster, an upper bound on V - ν θ - μ ϖ over its feasible points."""
    n, cell = len(mu), problem.clusters.cell[0, : len(mu)]
    slot, low, high = np.arange(n), np.zeros((n, 2)), np.ones((n, 2))
    low[np.bincount(cell)[cell] == 1, 1] = 1.0  # a lone cluster has its station's whole power
    found, bound = np.full(n, -np.inf), np.full(n, -np.inf)
    while len(slot):
        value, ceiling = ceilings(problem, slot, low, high)
        price = np.stack([np.full(len(slot), nu), mu[slot]], axis=1)
        np.maximum.at(found, slot, value - (price * high).sum(axis=1))
        best_case = ceiling - (price * low).sum(axis=1)
        narrow = (high - low).max(axis=1) < _NARROWEST
        still_open = (
            (best_case > found[slot] + tolerance[slot]) & ~narrow & (len(slot) < _MOST_BOXES)
        )
        np.maximum.at(bound, slot[~still_open], best_case[~still_open])
        slot, low, high, price = (x[still_open] for x in (slot, low, high, price))
        # Halve each box along the side that costs its bound more, in price and in the ceiling.
        slack = (ceiling[still_open] - value[still_open])[:, None]
        cut = np.arange(2) == ((price + slack / high) * (high - low)).argmax(axis=1)[:, None]
        middle = (low + high) / 2
        low = np.vstack([low, np.where(cut, middle, low)])
        high = np.vstack([np.where(cut, middle, high), high])
        slot = np.tile(slot, 2)
    return bound


def upper_bound(observation: ArrayLike, env: Any) -> UpperBound:
    """Bound the sum rate of any allocation that meets every demand.

    Args:
        observation: (length,) of the one network to bound.
        env: Its env, which must be static, with dedicated bands and the sum-rate score.

    Returns:
        The bound, in bit/s.
    """
    scenario = scenario_of(env)
    check_unwrapped_spaces(env, "upper_bound")
    if not (allocates(scenario) and is_frozen(scenario) and scenario.objective == "sum_rate"):
        raise InputError(
            "upper_bound is for the paper's model, and a frozen network's sum rate. On another "
            "env, judge against its search."
        )
    for name in ("evm", "max_bps_per_hz", "power_split"):
        if (value := getattr(scenario, name)) != getattr(Scenario, name):
            raise InputError(
                f"The upper bound is proved for the ideal radio and the closed form, and not for "
                f"{name}={value!r}. Judge against optimal instead."
            )
    if scenario.shared:
        raise InputError(
            "The upper bound needs dedicated bands: with spectrum='shared', one cluster's rate "
            "depends on every station's level. Judge against optimal instead."
        )
    seen = decode_observation(np.reshape(observation, (1, -1)), scenario)
    # The hopeful margin covers the observation's rounding.
    problem = problem_of(seen, scenario, -MARGIN)
    if problem.radio.best_surplus:  # no split of the power does better than under perfect SIC
        problem = problem._replace(radio=problem.radio._replace(sic_error=0.0, best_surplus=False))
    n, good = int(problem.clusters.n_slots[0]), optimise(problem, shield=True)
    totals = problem.solve(good).totals[0]
    scale = max(totals[TOTAL_SCORE], totals[TOTAL_RATE], 1.0) / scenario.bandwidth_hz
    nu, mu = _prices(problem, good, scale)
    tolerance = _TOLERANCE * scale * (good.bandwidth_share[0, :n] + 1 / n) / 2
    first_of_cell = np.unique(problem.clusters.cell[0, :n], return_index=True)[1]
    total = nu + mu[first_of_cell].sum() + _best_responses(problem, nu, mu, tolerance).sum()
    rate = float(total * scenario.bandwidth_hz)
    return UpperBound(rate if rate >= problem.clusters.demand_bps.sum() else -np.inf, True)
