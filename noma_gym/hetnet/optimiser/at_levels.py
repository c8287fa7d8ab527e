"""Each cell's best split, once the stations' levels are chosen."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.core import DELIVERY
from noma_gym.hetnet.optimiser.bands import Bands
from noma_gym.hetnet.optimiser.master_problem import MasterProblem
from noma_gym.hetnet.optimiser.search import best_splits
from noma_gym.hetnet.slave import TOTAL_SCORE, UNMET, Allocation

STRICT_PENALTY = 300.0  # so far above any cluster's gain that no demand is given up by choice


def optimise_splits(problem: MasterProblem, shield: bool = False) -> Allocation:
    """With ``shield``, a demand cannot be given up on purpose, since the env would repair it."""
    shares = best_splits(problem)
    if shield and problem.radio.objective != DELIVERY:
        for b in np.flatnonzero(problem.solve(shares).totals[:, UNMET]).tolist():
            one = problem.network(b)
            strict = one._replace(radio=one.radio._replace(unmet_penalty=STRICT_PENALTY))
            options = (Allocation(*(x[b : b + 1] for x in shares)), best_splits(strict))
            best = max(options, key=lambda x: one.solve(one.shielded(x)).totals[0, TOTAL_SCORE])
            for share, chosen in zip(shares, best, strict=True):
                share[b] = chosen[0]
    return shares


def splits_at(problem: MasterProblem, level: Array, shield: bool) -> Allocation:
    bands = Bands(problem, level)
    return bands.merge(optimise_splits(bands.problem, shield))


def best_at_levels(problem: MasterProblem, level: Array, shield: bool) -> Allocation:
    """Each cell's best split of a shared band, where stations send at ``level`` (B, S)."""
    return problem.with_levels(splits_at(problem, level, shield), level)
