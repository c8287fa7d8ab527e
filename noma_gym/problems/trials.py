"""Plays a few first steps of a problem, to learn what its code does not state."""

import warnings
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.problems.checked import PLAY, CheckedProblem, Episode, same
from noma_gym.problems.problem import State, advances

_TRIED, _COMPARED = ([(0, number) for number in range(count)] for count in (8, 64))
_TINY, _HUGE, _ROUNDING = 1e-5, 1e5, 1e-15  # of an observation's entries
_NOT_VECTORIZED = (
    "does not give each of several actions its own reward, though the class says vectorized. Work "
    "on the last axis, and draw alike whatever the action's shape. Or set vectorized = False."
)


def try_out(calls: CheckedProblem) -> tuple[State, bool]:
    """A result of ``play``, and whether it drew anything."""
    rng, draws, seen = np.random.default_rng(0), False, []
    for episode in _TRIED:
        state, actions = calls.draw(episode), calls.random_actions(rng, 3)
        result = calls.play(state, actions[0], episode, 0)
        draws |= calls.rng_was_used()
        seen.append(calls.observe(state))
        if advances(calls.problem):
            seen.append(calls.observe(calls.advance(state, result, episode, 0)))
        if calls.problem.vectorized:
            _check_is_vectorized(calls, state, actions, episode)
    _warn_of_scale(calls.problem, np.array(seen))
    return result, draws


def _warn_of_scale(problem: Any, seen: Array) -> None:
    """A network cannot tell tiny numbers apart, and huge ones saturate it."""
    sizes = abs(seen).max(axis=0)
    varies = seen.min(axis=0) < seen.max(axis=0)
    is_rounding = sizes < _ROUNDING * sizes.max()
    is_tiny = varies & (sizes < _TINY) & ~is_rounding
    for entry in np.flatnonzero(is_tiny | (sizes > _HUGE))[:1]:
        warnings.warn(
            f"{type(problem).__name__}.observe returns numbers on a scale of {sizes[entry]:.0e}, "
            f"as in entry {entry}, from which a neural network learns little or nothing. Bring "
            "them near 1: take a logarithm, or divide by a usual value.",
            stacklevel=1,
        )


def _check_is_vectorized(calls: CheckedProblem, state: State, actions: Array, key: Episode) -> None:
    alone = np.array([calls.play(state, x, key, 0)["reward"] for x in actions], float)
    try:
        together = calls.rewards(state, actions, lambda _: calls.rng_at(key, PLAY, 0))
    except Exception as error:  # a user's code may raise anything
        raise calls.fault("play", _NOT_VECTORIZED) from error
    if abs(together - alone).max() > 1e-5 * abs(alone).max():
        raise calls.fault("play", _NOT_VECTORIZED)


def meet_the_same_states(*problems: Any) -> bool:
    """Whether two problems draw alike, and advance alike from the same state and result."""
    one, other = map(CheckedProblem, problems)
    rng = np.random.default_rng(0)
    for key in _COMPARED:
        if not same(state := one.draw(key), other.draw(key)):
            return False
        if advances(one.problem):
            first, second = (
                x.play(state, x.random_actions(rng, 1)[0], key, 0) for x in (one, other)
            )
            second |= {n: x for n, x in first.items() if n in second and second[n].shape == x.shape}
            if not same(one.advance(state, first, key, 0), other.advance(state, second, key, 0)):
                return False
    return one.problem.episode_steps == other.problem.episode_steps
