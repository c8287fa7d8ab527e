"""Plays a few first steps of a problem, to learn what its code does not state."""

import warnings
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.problems.batches import AtOnce, InTurn, agree
from noma_gym.problems.checked import CheckedProblem
from noma_gym.problems.problem import State, advances
from noma_gym.problems.single_calls import PLAY, same
from noma_gym.problems.stream import Episode

_TRIED, _COMPARED = ([(0, number) for number in range(count)] for count in (8, 64))
_TINY, _HUGE, _ROUNDING = 1e-5, 1e5, 1e-15  # of an observation's entries
_BATCHED_STEPS, _WHOLE_EPISODES = 3, 2
_NOISE = 1e-12  # that rounding may leave of a result that should be 0
_NOT_VECTORIZED = (
    "does not give each of several actions its own reward, though the class says vectorized. Work "
    "on the last axis, and draw alike whatever the action's shape. Or set vectorized = False."
)


def try_out(calls: CheckedProblem) -> bool:
    """Whether ``play`` drew anything."""
    rng, draws, seen = np.random.default_rng(0), False, []
    for episode in _TRIED:
        state, actions = calls.draw(episode), calls.layout.random(rng, 3)
        result = calls.play(state, actions[0], episode, 0)
        draws |= calls.rng_was_used()
        seen.append(calls.observe(state))
        if advances(calls.problem):
            seen.append(calls.observe(calls.advance(state, result, episode, 0)))
        if calls.problem.vectorized:
            _check_is_vectorized(calls, state, actions, episode)
    if calls.problem.batched:
        _check_is_batched(calls, rng)
    _warn_of_scale(calls.problem, np.array(seen))
    return draws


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
    results = [calls.play(state, x, key, 0) for x in actions]
    try:
        rewards, slack = calls.tried(state, actions, lambda _: calls.rng_at(key, PLAY, 0))
    except Exception as error:  # a user's code may raise anything
        raise calls.fault("play", _NOT_VECTORIZED) from error
    own_rewards = np.array([x["reward"] for x in results], float)
    own_slack = np.array([np.ravel(x.get("slack", ())) for x in results], float)
    if not (agree(rewards, own_rewards) and agree(slack, own_slack, _NOISE)):
        raise calls.fault("play", _NOT_VECTORIZED)


def _check_is_batched(calls: CheckedProblem, rng: np.random.Generator) -> None:
    """A few steps of several states, at once and in turn."""
    envs = [*range(len(_TRIED))]
    at_once, in_turn = both = AtOnce(calls, len(envs)), InTurn(calls, len(envs))

    def check(method: str, together: State, alone: State, floor: float = 0.0) -> None:
        for name in alone:
            if not agree(together[name], alone[name], floor):
                raise calls.not_batched(method, f"Its {name} differs. ")

    def check_states(method: str, seen: list[Any]) -> None:
        for b in envs:
            check(method, at_once.state(b), in_turn.state(b))
        check("observe", {"observation": seen[0]}, {"observation": seen[1]})

    places, draws = [(episode, 0) for episode in _TRIED], [None] * len(envs)
    check_states("draw", [x.begin(envs, places, draws, {}) for x in both])
    for step in range(min(calls.problem.episode_steps, _BATCHED_STEPS)):
        actions, places = calls.layout.random(rng, len(envs)), [(x, step) for x in _TRIED]
        seen = [x.step(envs, places, actions) for x in both]
        results = [{name: x.table(name) for name in calls.shapes["play"]} for x in both]
        check("play", results[0], results[1], _NOISE)
        if advances(calls.problem):
            check_states("advance", seen)
        if np.any(results[1].get("terminated")):
            break


def draws_after_the_first_state(calls: CheckedProblem) -> bool:
    """Whether ``play`` or ``advance`` draws anything, in a few episodes of random actions."""
    rng = np.random.default_rng(0)
    for episode in _TRIED[:_WHOLE_EPISODES]:
        state = calls.draw(episode)
        for step, action in enumerate(calls.layout.random(rng, calls.problem.episode_steps)):
            result = calls.play(state, action, episode, step)
            if calls.rng_was_used():
                return True
            if result.get("terminated"):
                break
            state = calls.advance(state, result, episode, step)
            if calls.rng_was_used():
                return True
    return False


def meet_the_same_states(*problems: Any) -> bool:
    """Whether two problems draw alike, and advance alike from the same state and result."""
    one, other = map(CheckedProblem, problems)
    rng = np.random.default_rng(0)
    for key in _COMPARED:
        if not same(state := one.draw(key), other.draw(key)):
            return False
        if advances(one.problem):
            first, second = (
                x.play(state, x.layout.random(rng, 1)[0], key, 0) for x in (one, other)
            )
            second |= {n: x for n, x in first.items() if n in second and second[n].shape == x.shape}
            if not same(one.advance(state, first, key, 0), other.advance(state, second, key, 0)):
                return False
    return one.problem.episode_steps == other.problem.episode_steps
