"""Searches of plans that need no gradient, and so also serve choices and rewards with jumps."""

import numpy as np

from baselines.planning.moves import anywhere, near
from baselines.planning.unrolled import Unrolled
from noma_gym.arrays import Array

_PERIODS, _OF_A_PERIOD, _PARENTS = (1, 2, 3, 4), 32, 4
_NOISES = np.geomspace(0.3, 0.02, 8)
REPEATING_TRIES = len(_PERIODS) * _OF_A_PERIOD * len(_NOISES)
_SWAP_CHANCE = 0.25
MUTANTS, MERGES = 256, 32


def repeating_plan(episode: Unrolled, rng: np.random.Generator) -> Array:
    """The best that it finds among the plans that repeat a few actions over and over."""
    layout, shape = episode.layout, (len(_PERIODS), _OF_A_PERIOD)
    turns = np.arange(episode.steps) % np.array(_PERIODS)[:, None]
    cycles = anywhere(layout, rng, (*shape, max(_PERIODS)))
    for noise in _NOISES:
        plans = np.vstack([own[:, turn] for own, turn in zip(cycles, turns, strict=True)])
        merits = episode.merits(plans)
        best = np.argsort(-merits.reshape(shape), axis=1, kind="stable")[:, :_PARENTS]
        parents = cycles[np.arange(len(_PERIODS))[:, None], np.tile(best, shape[1] // _PARENTS)]
        cycles = near(layout, rng, parents, noise, 0.5 / len(layout.low))
        cycles[:, 0] = parents[:, 0]
    return plans[merits.argmax()]


def _mutants(episode: Unrolled, rng: np.random.Generator, plan: Array) -> Array:
    """Each changes some entries of one step, or swaps them with those of a step nearby."""
    steps, entries = episode.steps_of(plan), plan.shape[1]
    count = min(MUTANTS, 8 * steps * entries)
    step = rng.integers(steps, size=count)
    other = (step + rng.choice([-2, -1, 1, 2], count)).clip(0, steps - 1)
    changes = rng.random((count, entries)) < rng.random((count, 1)) ** 2
    changes[np.arange(count), rng.integers(entries, size=count)] = True
    swaps = rng.random((count, 1)) < _SWAP_CHANCE
    moved = near(episode.layout, rng, plan[step], 10 ** rng.uniform(-2, 0, (count, 1)), 1.0)

    mutants, rows = np.tile(plan, (count, 1, 1)), np.arange(count)
    mutants[rows, other] = np.where(changes & swaps, plan[step], plan[other])
    mutants[rows, step] = np.where(changes, np.where(swaps, plan[other], moved), plan[step])
    return mutants


def mutated(episode: Unrolled, rng: np.random.Generator, plan: Array, rounds: int) -> Array:
    """Changes at different steps mostly add up, so each round merges those that gain."""
    merit = episode.merits(plan[None])[0]
    for _ in range(rounds):
        mutants = _mutants(episode, rng, plan)
        merits = episode.merits(mutants)
        gaining = mutants[np.argsort(-merits, kind="stable")[: (merits > merit).sum()]]
        if not len(gaining):
            continue
        takes = rng.random((MERGES, len(gaining))) < rng.random((MERGES, 1))
        takes[0] = np.arange(len(gaining)) == 0  # the best alone, so that the round cannot lose
        merged = np.tile(plan, (MERGES, 1, 1))
        for i in reversed(range(len(gaining))):
            np.copyto(merged, gaining[i], where=takes[:, i, None, None] & (gaining[i] != plan))
        merits = episode.merits(merged)
        plan, merit = merged[merits.argmax()], merits.max()
    return plan
