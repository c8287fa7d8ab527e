"""Improves on several allocations of an overloaded network, by the env's own stages.

Where demands go unmet, the score has cliffs that the pricing of ``splits`` cannot see, and the
shield overrules a plan. So this climbs the gradient of the score that the env really gives.
"""

import numpy as np

from baselines.search.own_actions import ascend
from noma_gym.hetnet.action import action_for
from noma_gym.hetnet.optimiser import MasterProblem
from noma_gym.hetnet.slave import Allocation

_STEP_SIZES = np.geomspace(0.05, 0.0005, 150)  # from 30% of a share, to 0.3%
_MOST_BYTES = 2**26  # of the tables of the networks that climb together


def climb_from_each(problem: MasterProblem, shield: bool, starts: list[Allocation]) -> Allocation:
    """For each network, an allocation that scores at least as well as any of the ``starts``."""
    clusters, found = problem.clusters, []
    (batch, n_levels), used = clusters.cross_gain.shape[:2], clusters.size > 0
    actions = np.stack([action_for(x, clusters.cell, used, n_levels) for x in starts], axis=1)
    each = len(starts) * 4 * sum(table[0].nbytes for table in clusters)
    for chosen in np.array_split(np.arange(batch), min(batch * each // _MOST_BYTES + 1, batch)):
        copies = problem.networks(np.repeat(chosen, len(starts)))
        best, score = ascend(
            copies, shield, np.concatenate(actions[chosen], dtype=float), _STEP_SIZES
        )
        winner = score.reshape(len(chosen), -1).argmax(axis=1)
        found.append(best[len(starts) * np.arange(len(chosen)) + winner])
    level, shares = problem.decoded(np.concatenate(found))
    return problem.with_levels(shares, level)
