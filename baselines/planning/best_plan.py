"""The plan with the highest return that we can find.

It starts from the policies that it is given, from forward dynamic programming, and from the best
plan that repeats a few actions. Three searches then take turns on the best of those, because each
stops where another can go on.
"""

import time
from collections.abc import Callable, Iterable

import numpy as np

from baselines.planning.climb import climbed
from baselines.planning.forward import forward_plan
from baselines.planning.moves import anywhere
from baselines.planning.mutations import MERGES, MUTANTS, REPEATING_TRIES, mutated, repeating_plan
from baselines.planning.unrolled import Trajectory, Unrolled, merit_of
from noma_gym.arrays import Array
from noma_gym.problems import State, rows_in

_WIDE, _NARROW = 4096, 1024  # the tries of dynamic programming, at each step
_NOISES = (0.2, 0.05)  # of those that are near a plan
_SHORT_CLIMB, _CLIMB = (10, 3), (25, 6)  # gradients, and rounds of them
_MUTATIONS = 12
_MOST_TURNS, _USUAL_TURNS = 16, 3
_SETTLED = 1e-3  # the part of the return that a turn must gain


def _improved(episode: Unrolled, rng: np.random.Generator, plan: Array) -> Array:
    for noise in _NOISES:
        both = np.array([plan, forward_plan(episode, rng, _NARROW, plan, noise)])
        plan = both[episode.merits(both).argmax()]
    return climbed(episode, mutated(episode, rng, plan, _MUTATIONS), *_CLIMB)


def best_plan(episode: Unrolled, policies: Iterable[Callable[[State], Array]]) -> Trajectory:
    """It is never below any of the ``policies``."""
    rng = np.random.default_rng(0)
    known = [episode.played(lambda _, state, x=x: x(state)) for x in policies]  # type: ignore[misc]
    best_known = max(known, key=lambda x: x.total)
    starts = [episode.layout.rounded(best_known.plan), repeating_plan(episode, rng)]
    starts.append(forward_plan(episode, rng, _WIDE))
    plans = np.array([climbed(episode, x, *_SHORT_CLIMB) for x in starts])
    merits = episode.merits(plans)
    plan, merit = plans[merits.argmax()], merits.max()
    for _ in range(_MOST_TURNS):
        plan, before = _improved(episode, rng, plan), merit
        merit = episode.merits(plan[None])[0]
        if merit - before <= _SETTLED * abs(merit):
            break

    found = episode.played(lambda t, _: plan[t])
    able = [x for x in (found, *known) if x.total >= best_known.total]
    best = max(able, key=lambda x: float(merit_of(x.total, x.is_feasible)))
    return best._replace(has_drawn=any(x.has_drawn for x in (found, *known)))


def seconds_to_plan(episode: Unrolled) -> float:
    """Roughly, for a problem that plays its states in turn."""
    actions = anywhere(episode.layout, np.random.default_rng(0), (MUTANTS,))
    states = rows_in(episode.first_states, np.zeros(MUTANTS, int))
    began = time.perf_counter()
    episode.step(0, states, actions)
    a_step = (time.perf_counter() - began) / MUTANTS

    def of_a_climb(calls: int, rounds: int) -> int:
        entries = episode.steps * int((~episode.layout.is_choice).sum())
        return entries * calls * (rounds if episode.constraints else 1)

    a_turn = len(_NOISES) * _NARROW + _MUTATIONS * (MUTANTS + MERGES) + of_a_climb(*_CLIMB)
    plans = _WIDE + REPEATING_TRIES + 3 * of_a_climb(*_SHORT_CLIMB) + _USUAL_TURNS * a_turn
    return plans * episode.steps * a_step
