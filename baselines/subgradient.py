"""The paper's Algorithm 1.

Secondary masters take projected subgradient steps ϖ <- [ϖ + ν λ] on each station's power split,
with λ in bit/s/Hz of the whole band. The relaxed primary master is linear, so it gives each
cluster the least bandwidth that meets its demands, and the rest to the best utility.
On a shared band it runs in each cell, at full power.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.policy import Baseline
from noma_gym.arrays import Array
from noma_gym.checks import flag, number, whole
from noma_gym.compiled import kernel, routine
from noma_gym.config import Scenario
from noma_gym.core import Radio
from noma_gym.hetnet.action import LEAST_RATIO, Repair, find_floors
from noma_gym.hetnet.observation import Observation, decode_observation
from noma_gym.hetnet.optimiser import Bands, MasterProblem, problem_of
from noma_gym.hetnet.slave import (
    RATE,
    RATE_POWER_PRICE,
    TOTAL_RATE,
    TOTAL_SCORE,
    UNMET,
    Allocation,
    Clusters,
    Solution,
    cell_end,
    solve_network,
)

_ROUNDS, _STEP, _POWER_STEPS = 10, 0.005, 200  # the paper's
_MOST_CHANGE = 0.1  # the safeguard: a step moves a share by about this part of itself at most
_SETTLED = 1e-5  # a power split that moves less than this has converged


class Trace(NamedTuple):
    """One network's run. Entry 0 is the equal split, and entry k follows primary round k."""

    score_bps: Array
    sum_rate_bps: Array
    unmet_bps: Array
    power_steps: Array  # subgradient steps in each round
    messages: int  # a utility report and a bandwidth grant for each cluster in each round


@routine
def _power_step(power: Array, price: Array, first: int, end: int, step: float) -> float:
    """Step one station's split and project it onto its budget. Returns the largest move.

    Each share stays inside a box around itself, so that none is ever driven to zero. The
    projection is then a clipped shift, whose size a bisection finds.
    """
    low, high = np.inf, -np.inf
    for c in range(first, end):
        low, high = min(low, step * price[c]), max(high, step * price[c])
    for _ in range(40):
        shift, net = 0.5 * (low + high), 0.0
        for c in range(first, end):
            net += _boxed(step * price[c] - shift, power[c])
        low, high = (shift, high) if net > 0.0 else (low, shift)
    total, largest = 0.0, 0.0
    for c in range(first, end):
        move = _boxed(step * price[c] - 0.5 * (low + high), power[c])
        power[c] += move
        total, largest = total + power[c], max(largest, abs(move))
    for c in range(first, end):
        power[c] /= total
    return largest


@routine
def _boxed(move: float, share: float) -> float:
    return min(max(move, -_MOST_CHANGE * max(share - LEAST_RATIO, 0.0)), _MOST_CHANGE * share)


@kernel
def _round(
    radio: Radio,
    clusters: Clusters,
    step: float,
    most_steps: int,
    shares: Allocation,
    solution: Solution,
    repair: Repair,
    steps_taken: Array,
) -> None:
    """One round of the primary master, with the secondary masters' steps inside it."""
    for b in range(len(steps_taken)):
        n, theta, power = clusters.n_slots[b], shares.bandwidth_share[b], shares.power_share[b]
        price, steps_taken[b] = solution.slot[b, RATE_POWER_PRICE], 0
        solve_network(b, radio, clusters, shares, solution)
        while steps_taken[b] < most_steps:
            first, moved = 0, 0.0
            while first < n:
                end = cell_end(clusters.cell[b], first, n)
                if end > first + 1:
                    change = _power_step(power, price, first, end, step / radio.bandwidth_hz)
                    moved = max(moved, change)
                first = end
            solve_network(b, radio, clusters, shares, solution)
            steps_taken[b] += 1
            if moved < _SETTLED:
                break

        # Where no bandwidths can meet the demands, this also moves the power split.
        find_floors(b, radio, clusters, power, repair)
        winner, best, spare = 0, -np.inf, 1.0
        for c in range(n):
            utility = solution.slot[b, RATE, c] / theta[c]
            if utility > best:
                winner, best = c, utility
            theta[c] = max(repair.floor[b, c], LEAST_RATIO)
            spare -= theta[c]
        theta[winner] += max(spare, 0.0)
        solve_network(b, radio, clusters, shares, solution)


def _run(
    problem: MasterProblem,
    shares: Allocation,
    rounds: int = _ROUNDS,
    step: float = _STEP,
    power_steps: int = _POWER_STEPS,
) -> tuple[Allocation, Array, Array]:
    """The best iterates, and the totals and step counts (rounds + 1, batch, ...) of all."""
    solution, repair = problem.solve(shares), Repair.empty(*problem)
    best, best_totals = Allocation(*(x.copy() for x in shares)), solution.totals.copy()
    totals, steps = [solution.totals.copy()], np.zeros((rounds + 1, len(best_totals)), int)
    for k in range(1, rounds + 1):
        _round(*problem, step, power_steps, shares, solution, repair, steps[k])
        now = solution.totals.copy()
        met, was_met = now[:, UNMET] == 0, best_totals[:, UNMET] == 0
        higher = now[:, TOTAL_SCORE] > best_totals[:, TOTAL_SCORE]
        better = np.where(met == was_met, higher, met)
        for kept, latest in zip((*best, best_totals), (*shares, now), strict=True):
            kept[better] = latest[better]
        totals.append(now)
    return best, np.array(totals), steps


def by_subgradient(whole: MasterProblem, *settings: Any) -> Allocation:
    bands = Bands(whole)
    return bands.merge(_run(bands.problem, bands.problem.equal_split(), *settings)[0])


class Subgradient(Baseline):
    """Returns the best iterate: one that meets every demand if there is one.

    With ``online``, each call runs one primary round from the last step's allocation.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        step: float = _STEP,
        rounds: int = _ROUNDS,
        power_steps: int = _POWER_STEPS,
        online: bool = False,
    ) -> None:
        super().__init__(scenario)
        self._step = number(0, 1e6)("step", step)
        self._rounds = whole(1, 10**6)("rounds", rounds)
        self._power_steps = whole(0, 10**6)("power_steps", power_steps)
        self.one_shot = not flag("online", online)

    def allocate(self, seen: Observation) -> Allocation:
        whole = problem_of(seen, self.scenario)
        if self.one_shot:
            return by_subgradient(whole, self._rounds, self._step, self._power_steps)
        bands = Bands(whole)
        shares = whole.equal_split()
        for share, last in zip(shares, (seen.bandwidth_share, seen.power_share), strict=True):
            np.copyto(share[:, : last.shape[1]], last, where=seen.mask)
        # The last allocation's own score would be marked down by the margin, so take the new one.
        shares = bands.split(shares)
        _run(bands.problem, shares, 1, self._step, self._power_steps)
        return bands.merge(shares)

    def trace(self, observation: ArrayLike) -> Trace:
        """How the algorithm converges on one observation's network."""
        seen = decode_observation(np.reshape(observation, (1, -1)), self.scenario)
        problem = Bands(problem_of(seen, self.scenario)).problem
        _, totals, steps = _run(
            problem, problem.equal_split(), self._rounds, self._step, self._power_steps
        )
        score, sum_rate, unmet = totals.sum(axis=1)[:, [TOTAL_SCORE, TOTAL_RATE, UNMET]].T
        # On a shared band each station is its own primary master, and tells no one.
        messages = 0 if self.scenario.shared else 2 * int(seen.mask.sum()) * self._rounds
        return Trace(score, sum_rate, unmet, steps.max(axis=1, initial=0), messages)
