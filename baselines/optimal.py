"""``optimal``: the best allocation for the env's own slave and score.

From 1,000 steps, the search of a shared band also tries the levels of ``uncoordinated`` and
``wmmse``. Where a static network is overloaded, the score jumps as users are dropped, and the
shield changes the planned action. So there, and with hybrid access, surplus="best" or zero demands,
it also climbs the score that the env really gives, from its own answer and from those of ``equal``,
``proportional``, ``subgradient`` and ``robust``. In a single cell it ends with a global search.
"""

from typing import TypeAlias

import numpy as np

from baselines.policy import Baseline
from baselines.search.ascent import GradientAscent
from baselines.search.fades import NO_FADES, Fades
from baselines.search.levels import SHORT, search_levels, short_search
from baselines.search.one_cell import is_one_small_cell, search_one_cell
from baselines.search.overload import climb_from_each
from baselines.search.own_actions import (
    best_action,
    climbed_at_random,
    polished,
    with_closed_form_splits,
)
from baselines.search.wmmse import wmmse_levels
from baselines.subgradient import by_subgradient
from baselines.tuned import options_for, short_search_for
from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.hetnet.observation import Observation, split_entries
from noma_gym.hetnet.optimiser import (
    MARGIN,
    STRICT_PENALTY,
    MasterProblem,
    best_splits,
    optimise_splits,
    problem_of,
    splits_at,
)
from noma_gym.hetnet.slave import RATE, TOTAL_SCORE, UNMET, Allocation

_TOKEN_DEMAND = 1e-3  # bit/s/Hz of the whole band
_THOROUGH = 1000  # from this many steps, a search over levels also tries those of other baselines
_Option: TypeAlias = tuple[Array, Allocation]  # the stations' levels, and the splits under them


def _search(problem: MasterProblem, shield: bool, steps: int) -> list[_Option]:
    if not problem.radio.shared:
        return [(problem.occupied(), optimise_splits(problem, shield))]
    rivals = [1.0 * problem.occupied(), wmmse_levels(problem)] if steps >= _THOROUGH else []
    hint = rivals[-1] if rivals else None
    found, climbed = problem.decoded(search_levels(GradientAscent(problem), steps, hint))
    splits = ((level, splits_at(problem, level, shield)) for level in (found, *rivals))
    return [(found, climbed), *splits]


def _best_of(
    problem: MasterProblem, shield: bool, options: list[_Option]
) -> tuple[Allocation, Array]:
    """Each network's first option with the highest score, and every option's totals."""
    totals = np.array(
        [problem.at_levels(level).totals(shares, shield) for level, shares in options]
    )
    winner = totals[..., TOTAL_SCORE].argmax(axis=0)
    whole = np.array([problem.with_levels(shares, level) for level, shares in options])
    return Allocation(
        *np.ascontiguousarray(whole[winner, :, np.arange(len(winner))].swapaxes(0, 1))
    ), totals


def optimise(problem: MasterProblem, shield: bool, steps: int = 0) -> Allocation:
    """A good allocation, quickly. On a shared band, the search takes ``steps``, 100 or more."""
    options = _search(problem, shield, steps)
    return _best_of(problem, shield, options)[0] if problem.radio.shared else options[0][1]


def _unusual(problem: MasterProblem) -> Array:
    """Whether each network's values have cliffs even where its demands are met."""
    radio, clusters = problem
    asks_nothing = (clusters.demand_bps > 0).sum(axis=(1, 2)) < clusters.size.sum(axis=1)
    return asks_nothing | bool(radio.hybrid or radio.best_surplus or radio.unmet_penalty < 1)


def _harder(problem: MasterProblem) -> MasterProblem:
    """With signals 3 dB weaker and demands 15% larger, a search settles on other choices."""
    clusters, weaker = problem.clusters, problem.clusters.inverse_rx * 10**0.3
    changed = {
        "inverse_rx": weaker,
        "inverse_effective_rx": weaker,
        "demand_bps": clusters.demand_bps * 1.15,
    }
    return problem._replace(clusters=clusters._replace(**changed))


def _all_served(problem: MasterProblem) -> MasterProblem:
    """A token demand and a strict penalty, so that no member is dropped for the shield to mend."""
    radio, clusters = problem
    member = np.arange(clusters.user.shape[1])[:, None] < clusters.size[:, None]
    demand = np.maximum(clusters.demand_bps, member * _TOKEN_DEMAND * radio.bandwidth_hz)
    strict = radio._replace(unmet_penalty=STRICT_PENALTY / _TOKEN_DEMAND / 100)
    return MasterProblem(strict, clusters._replace(demand_bps=demand))


def _one_winner(problem: MasterProblem) -> Allocation:
    """The shielded equal split's powers, with the band to the cluster that makes most of it."""
    shares, used = problem.shielded(problem.equal_split()), problem.clusters.size > 0
    rate = problem.solve(shares._replace(bandwidth_share=1.0 * used)).slot[:, RATE] * used
    return shares._replace(bandwidth_share=1.0 * (rate == rate.max(axis=1, keepdims=True)))


def _plainly_good(problem: MasterProblem, shield: bool, shares: Allocation) -> bool:
    """The common case on dedicated bands, checked quickly: no network needs a further search."""
    own, equal = problem.totals(shares, shield), problem.totals(problem.equal_split(), shield)
    doubt = (own[:, UNMET] > 0) | (own[:, TOTAL_SCORE] < equal[:, TOTAL_SCORE]) | _unusual(problem)
    return not doubt.any()


def optimise_frozen(problem: MasterProblem, shield: bool, steps: int) -> Allocation:
    """``optimise``, and a further search where the network is overloaded or unusual."""
    if problem.radio.shared:
        options = _search(problem, shield, steps)
    elif _plainly_good(problem, shield, shares := optimise_splits(problem, shield)):
        return shares
    else:
        options = [(problem.occupied(), shares)]
    full = problem.occupied()
    best, totals = _best_of(problem, shield, [*options, (full, problem.equal_split())])
    winner = totals[..., TOTAL_SCORE].argmax(axis=0)
    # A demand that the search gives up, though the equal split meets them all, is a choice.
    missed = (totals[winner, np.arange(len(winner)), UNMET] > 0) & (totals[-1, :, UNMET] > 0)
    unsure = np.flatnonzero(missed | (winner == len(options)) | _unusual(problem))
    if len(unsure) and (steps >= _THOROUGH or not problem.radio.shared):
        hard = problem.networks(unsure)
        starts = [
            Allocation(*(share[unsure] for share in best)),
            hard.equal_split(),
            hard.by_demand(),
        ]
        starts += [by_subgradient(hard), optimise(_harder(hard), shield, steps)]
        if shield and not problem.radio.shared:
            starts += [best_splits(_all_served(hard)), _one_winner(hard)]
        for share, improved in zip(best, climb_from_each(hard, shield, starts), strict=True):
            share[unsure] = improved
    return best


class Searcher(Baseline):
    """Searches the problem that ``pose`` makes of an observation."""

    steps: int
    shielded: bool  # whether it plans for the shield
    smoothing_db = 0.0  # of the gradient that it climbs on a shared band
    is_exact = False  # whether that problem is the very one that the env will score

    def pose(self, seen: Observation) -> tuple[MasterProblem, Fades]:
        raise NotImplementedError

    def act(self, seen: Observation) -> Array:
        problem, fades = self.pose(seen)
        action = self._search(seen, problem, fades)
        scenario, is_one_cell = self.scenario, self.is_exact and is_one_small_cell(self.scenario)
        has_other_actions = scenario.shares == "linear" or split_entries(scenario)
        if has_other_actions and (self.shielded or not is_one_cell):
            action = polished(action, problem, scenario, self.shielded)
        if is_one_cell:
            options = np.stack([action, search_one_cell(action, seen, scenario), 0 * action])
            # A cliff may lie on either side of what the observation shows.
            sides = [problem_of(seen, scenario, x * MARGIN / 2) for x in (1, -1)]
            if self.shielded:
                options = climbed_at_random(options, sides, scenario)
            action = best_action(options, sides, scenario, self.shielded)
        return action

    def _search(self, seen: Observation, problem: MasterProblem, fades: Fades) -> Array:
        if self.scenario.shared and self.steps < SHORT:  # exact splits would take longer than this
            ascent = GradientAscent(problem, fades, self.smoothing_db)
            action = short_search(ascent, self.steps, short_search_for(self.scenario, self.steps))
        elif fades is not NO_FADES or self.smoothing_db > 0:  # they would fit only one fade
            ascent = GradientAscent(problem, fades, self.smoothing_db)
            action = search_levels(ascent, self.steps)
        else:
            search = optimise_frozen if self.is_exact else optimise
            return self.encoded(search(problem, self.shielded, self.steps), seen)
        if self.is_exact:
            action = ascent.or_equal_split(action, self.shielded)
        slots, width = seen.mask.shape[1], problem.clusters.size.shape[1]
        parts = (action[:, :slots], action[:, width : width + slots], action[:, 2 * width :])
        action = np.concatenate(parts, axis=1, dtype=np.float32)
        return with_closed_form_splits(action, seen, self.scenario)


class Optimal(Searcher):
    def __init__(self, scenario: Scenario, *, steps: int | None = None) -> None:
        super().__init__(scenario)
        self.steps = options_for("optimal", scenario, steps=steps)["steps"]
        self.shielded, self.is_exact = scenario.shield, not (scenario.moving or scenario.queued)

    def pose(self, seen: Observation) -> tuple[MasterProblem, Fades]:
        return problem_of(seen, self.scenario), NO_FADES
