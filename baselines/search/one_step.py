"""The action with the best reward in one step of a ``Problem``, knowing only its methods."""

from functools import partial

import numpy as np

from baselines.search.black_box import Objective, improved_actions, ranked
from baselines.search.even_samples import rewards_at_once, rewards_in_turn
from noma_gym.arrays import Array
from noma_gym.problems import PLAY, CheckedProblem, State

STARTS, SAMPLES = 8, 1024
_RANDOM_TRIES = 8  # for each start
_COUNTS = (16, 64, 256, 1024, 4096, 16384)  # of samples
_PROBES = 16  # random actions, which show how many samples are enough to explore on
_MISPLACED = 1.0  # how many places a probe's rank may be off, on average
_MISLED = 0.02  # the part of a plan's reward that more samples may take away
_SETTLED, _SETTLED_ON_SAMPLES = 1e-6, 1e-3


def best_action(
    calls: CheckedProblem, state: State, starts: int = STARTS, samples: int = SAMPLES
) -> Array:
    """From every rule's action, every warm start and random actions.

    Where ``play`` draws, the reward is the mean over the search's own ``samples``.
    """
    rng = np.random.default_rng(0)
    known = [calls.action_of(name, rule, state) for name, rule in calls.problem.rules().items()]
    known += calls.warm_starts(
        state, lambda simpler: best_action(CheckedProblem(simpler), state, starts, samples)
    )
    first = np.array([*known, *calls.random_actions(rng, _RANDOM_TRIES * starts)])
    improved = partial(improved_actions, space=calls.action_space, rng=rng)

    unused = calls.rng_at((0, 0), PLAY, 0)
    rewards: Objective = partial(calls.rewards, state, rng_of=lambda _: unused)
    best = ranked(rewards, first, starts)[0]
    if not calls.rng_was_used():
        found = [*improved(rewards, best, 1.0, _SETTLED), *known]
        if not calls.rng_was_used():  # as it may be for only some actions
            # Each is played alone, so that its reward is the env's to the last digit.
            return max(found, key=lambda x: calls.play(state, x, (0, 0), 0)["reward"])

    # It explores on few samples, and refines its answer on four times as many, and so on.
    objectives = _mean_rewards(calls, state, samples, first[-_PROBES:])
    fewest = min(objectives)
    best, values = ranked(objectives[fewest], first, starts)
    for count, rewards in objectives.items():
        effort = fewest / count
        if values.max() - rewards(best[:1])[0] > _MISLED * abs(values.max()):
            # The fewer samples lacked a rare event, so the best may lie far off.
            best, effort = ranked(rewards, np.concatenate([best, first]), starts)[0], 0.5
        found = [*improved(rewards, best, effort, _SETTLED_ON_SAMPLES), *known]
        best, values = ranked(rewards, np.unique(found, axis=0), starts)
    return best[0]


def _mean_rewards(
    calls: CheckedProblem, state: State, samples: int, probes: Array
) -> dict[int, Objective]:
    """By count of samples: from the fewest that rank the ``probes`` as all do, up to all."""
    on_all = rewards_in_turn(calls, state, samples, probes)
    at_once = rewards_at_once(calls, state, samples, probes) if calls.problem.vectorized else None
    broadcasts = at_once is not None and np.allclose(at_once, on_all, rtol=1e-9, atol=0)

    def mean_over(count: int, actions: Array) -> Array:
        rewards = rewards_at_once(calls, state, count, actions) if broadcasts else None
        if rewards is None:
            rewards = rewards_in_turn(calls, state, count, actions)
        return rewards.mean(axis=0)

    def is_misleading(count: int) -> bool:
        ranks = _ranks(mean_over(count, probes)), _ranks(on_all.mean(axis=0))
        return abs(ranks[0] - ranks[1]).mean() > _MISPLACED

    counts = [count for count in _COUNTS if count < samples] + [samples]
    while len(counts) > 1 and is_misleading(counts[0]):
        del counts[0]
    return {count: partial(mean_over, count) for count in counts}


def _ranks(values: Array) -> Array:
    return np.argsort(np.argsort(values, kind="stable"))
