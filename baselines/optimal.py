"""``optimal``: the best allocation for the env's own slave and score."""

import numpy as np

from baselines.bands import Bands
from baselines.policy import Baseline
from baselines.problem import Problem, best_of, problem_of
from baselines.search.levels import search_levels, search_steps
from baselines.search.splits import best_splits
from baselines.search.wmmse import wmmse_levels
from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.interface import Observation
from noma_gym.slave import DELIVERY, TOTAL_SCORE, UNMET, Allocation

_STRICT_PENALTY = 300.0  # so far above any cluster's gain that no demand is given up by choice
# A short search over levels skips the extras that would take longer than it does: under _QUICK
# steps each cell's exact split, and under _THOROUGH the levels of the other baselines.
_QUICK, _THOROUGH = 100, 1000


def _optimise_splits(problem: Problem, shield: bool = False) -> Allocation:
    """With ``shield``, a demand cannot be given up on purpose, since the env would repair it."""
    shares = best_splits(problem)
    if shield and problem.radio.objective != DELIVERY:
        for b in np.flatnonzero(problem.solve(shares).totals[:, UNMET]).tolist():
            one = problem.network(b)
            strict = one._replace(radio=one.radio._replace(unmet_penalty=_STRICT_PENALTY))
            options = (Allocation(*(x[b : b + 1] for x in shares)), best_splits(strict))
            best = max(options, key=lambda x: one.solve(one.shielded(x)).totals[0, TOTAL_SCORE])
            for share, chosen in zip(shares, best, strict=True):
                share[b] = chosen[0]
    return shares


def _splits_at(problem: Problem, level: Array, shield: bool) -> Allocation:
    bands = Bands(problem, level)
    return bands.merge(_optimise_splits(bands.problem, shield))


def best_at_levels(problem: Problem, level: Array, shield: bool) -> Allocation:
    """Each cell's best split of a shared band, where stations send at ``level`` (B, S)."""
    return problem.with_levels(_splits_at(problem, level, shield), level)


def optimise(problem: Problem, shield: bool, steps: int = 0) -> Allocation:
    """The best allocation. On a shared band, the search over levels takes ``steps``."""
    if not problem.radio.shared:
        return _optimise_splits(problem, shield)
    rivals = [1.0 * problem.occupied(), wmmse_levels(problem)] if steps >= _THOROUGH else []
    found, climbed = search_levels(problem, steps, rivals[-1] if rivals else None)
    options = [(found, climbed)]
    if steps >= _QUICK:
        options += [(level, _splits_at(problem, level, shield)) for level in (found, *rivals)]
    scores = [problem.at_levels(level).score(shares, shield) for level, shares in options]
    return best_of([problem.with_levels(shares, level) for level, shares in options], scores)


class Optimal(Baseline):
    def __init__(self, scenario: Scenario, *, steps: int | None = None) -> None:
        super().__init__(scenario)
        self._steps = search_steps(scenario, steps)

    def allocate(self, seen: Observation) -> Allocation:
        return optimise(problem_of(seen, self.scenario), self.scenario.shield, self._steps)
