"""Searches a shared band's levels: short climbs from many starts, then a long one from the best."""

import numpy as np

from baselines.problem import Problem
from baselines.search.climb import climb
from noma_gym.arrays import Array
from noma_gym.checks import whole
from noma_gym.config import Scenario
from noma_gym.interface import LEVEL_SCALE_DB, LOGIT_SCALE
from noma_gym.slave import DELIVERY, Allocation

_STATIC_STEPS, _DYNAMIC_STEPS = 3000, 400  # a frozen network is decided once, a live one each step
_STEPS_FOR_A_START, _SCOUT_STEPS = 100, 60  # the rest of each hundred goes to the last climb
_SCOUT_STRIDES, _LAST_STRIDES = (0.1, 0.01), (0.03, 0.001)  # from a tenth of the range, to 0.02 dB
_SPREAD = 0.7  # of the random starts' entries: ±14 dB
# A climb ends astride the edge of each cell's demands. Planning for this much more leaves the
# final split room to meet them.
_SPARE_DEMAND = 1.002


def search_steps(scenario: Scenario, steps: int | None) -> int:
    """The option ``steps``: how many times the search evaluates the score and its gradient."""
    if steps is None:
        return _STATIC_STEPS if scenario.dynamics == "static" else _DYNAMIC_STEPS
    return whole(1, 10**7)("steps", steps)


def _starts(problem: Problem, count: int, hint: Array | None) -> Array:
    """Splits by demand, at full power, at the ``hint``'s levels, and then at random ones."""
    (batch, stations), clusters = problem.occupied().shape, problem.clusters
    entries = np.random.default_rng(0).uniform(-_SPREAD, _SPREAD, (count, stations))
    entries = np.tile(entries, (batch, 1, 1))
    entries[:, 0] = 0.0
    if hint is not None and count > 1:
        entries[:, 1] = 1 + 10 * np.log10(hint) / LEVEL_SCALE_DB
    asked = np.log(clusters.demand_bps.sum(axis=1) + 1.0)
    logits = ((asked - asked.max(axis=1, keepdims=True)) / LOGIT_SCALE).clip(min=-0.7)
    return np.concatenate([np.tile(logits[:, None], (1, count, 2)), entries], axis=2)


def search_levels(
    problem: Problem, steps: int, hint: Array | None = None
) -> tuple[Array, Allocation]:
    """The best levels (B, S) found in ``steps`` evaluations, and the splits that went with them."""
    radio, clusters = problem
    if radio.objective != DELIVERY:
        problem = Problem(radio, clusters._replace(demand_bps=clusters.demand_bps * _SPARE_DEMAND))
    count, scouting = max(steps // _STEPS_FOR_A_START, 1), min(steps, _SCOUT_STEPS)
    action = climb(problem, _starts(problem, count, hint), np.geomspace(*_SCOUT_STRIDES, scouting))
    if steps > count * scouting:
        action = climb(
            problem, action[:, None], np.geomspace(*_LAST_STRIDES, steps - count * scouting)
        )
    return problem.decoded(action)
