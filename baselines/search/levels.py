"""Searches a shared band's levels: short climbs from many starts, then a long one from the best."""

import functools
from typing import NamedTuple

import numpy as np

from baselines.search.ascent import GradientAscent
from noma_gym.arrays import Array
from noma_gym.core import DELIVERY
from noma_gym.hetnet.action import LEVEL_SCALE_DB, LOGIT_SCALE
from noma_gym.hetnet.optimiser import MasterProblem

SHORT = 100  # under this many steps, a search is one climb and nothing else
_STEPS_FOR_A_START, _SCOUT_STEPS = 100, 60  # the rest of each hundred goes to the last climb
_SCOUT_SIZES, _LAST_SIZES = (0.1, 0.01), (0.03, 0.001)  # from a tenth of the range, to 0.02 dB
_SPREAD = 0.7  # of the random starts' entries: ±14 dB
# A climb ends astride the edge of each cell's demands. Planning for this much more leaves the
# final split room to meet them.
_SPARE_DEMAND = 1.002


class ShortSearch(NamedTuple):
    """The settings of a short search."""

    first_size: float
    last_size: float
    tilt: float  # a station starts at a level in proportion to its cell's demand to this power


@functools.cache
def _step_sizes(first: float, last: float, steps: int) -> Array:
    return np.geomspace(first, last, steps)


def _starts(problem: MasterProblem, entries: Array) -> Array:
    """Splits by demand, under each of the levels' ``entries`` (B, starts, S)."""
    asked = np.log(problem.clusters.demand_bps.sum(axis=1) + 1.0)
    logits = np.maximum((asked - asked.max(axis=1, keepdims=True)) / LOGIT_SCALE, -0.7)
    logits = logits[:, None].repeat(entries.shape[1], axis=1)
    return np.concatenate([logits, logits, entries], axis=2)


def _by_load(problem: MasterProblem, tilt: float) -> Array:
    """The levels' entries (B, 1, S) of one start."""
    clusters = problem.clusters
    if not tilt:
        return np.zeros((len(clusters.size), 1, clusters.cross_gain.shape[1]))
    in_cell = clusters.cell[:, None] == np.arange(clusters.cross_gain.shape[1])[:, None]
    load = np.log10(in_cell @ clusters.demand_bps.sum(axis=1)[..., None] + 1.0).swapaxes(1, 2)
    return ((load - load.max(axis=2, keepdims=True)) * (tilt * 10 / LEVEL_SCALE_DB)).clip(-1, 1)


def _scattered(problem: MasterProblem, count: int, hint: Array | None) -> Array:
    """Full power, the ``hint``'s levels, and then random ones."""
    batch, stations = problem.clusters.cross_gain.shape[:2]
    entries = np.random.default_rng(0).uniform(-_SPREAD, _SPREAD, (count, stations))
    entries = np.tile(entries, (batch, 1, 1))
    entries[:, 0] = 0.0
    if hint is not None and count > 1:
        entries[:, 1] = 1 + 10 * np.log10(hint) / LEVEL_SCALE_DB
    return entries


def _spare(problem: MasterProblem) -> float:
    return 1.0 if problem.radio.objective == DELIVERY else _SPARE_DEMAND


def short_search(ascent: GradientAscent, steps: int, schedule: ShortSearch) -> Array:
    """The best action on one climb."""
    problem = ascent.problem
    sizes = _step_sizes(schedule.first_size, schedule.last_size, steps)
    return ascent.climb(_starts(problem, _by_load(problem, schedule.tilt)), sizes, _spare(problem))


def search_levels(ascent: GradientAscent, steps: int, hint: Array | None = None) -> Array:
    """The best action found in ``steps`` evaluations of the score, which are ``SHORT`` or more."""
    problem, count = ascent.problem, steps // _STEPS_FOR_A_START
    starts, spare = _starts(problem, _scattered(problem, count, hint)), _spare(problem)
    action = ascent.climb(starts, _step_sizes(*_SCOUT_SIZES, _SCOUT_STEPS), spare)
    rest = steps - count * _SCOUT_STEPS
    return ascent.climb(action[:, None], _step_sizes(*_LAST_SIZES, rest), spare)
