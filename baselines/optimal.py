"""``optimal``: the best allocation for the env's own slave and score."""

import numpy as np

from baselines.policy import Baseline
from baselines.problem import Problem, problem_of
from baselines.search.splits import best_splits
from noma_gym.interface import Observation
from noma_gym.slave import DELIVERY, TOTAL_SCORE, UNMET, Allocation

_STRICT_PENALTY = 300.0  # so far above any cluster's gain that no demand is given up by choice


def optimise(problem: Problem, shield: bool = False) -> Allocation:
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


class Optimal(Baseline):
    def allocate(self, seen: Observation) -> Allocation:
        return optimise(problem_of(seen, self.scenario), self.scenario.shield)
