"""Calls a user's problem, and refuses whatever would give a wrong number."""

import cmath
import operator
import pickle
import random
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import stored_states_of
from noma_gym.core import choices_in, random_actions
from noma_gym.problems.problem import Problem, State
from noma_gym.problems.stored import fitted
from noma_gym.problems.stream import Stream

Episode: TypeAlias = tuple[int, int]  # its seed's key, and its place in that seed's sequence
DRAW, PLAY, ADVANCE, STORED = range(4)  # each has a stream of random numbers of its own
_FIRST_REPEATS, _REPEAT_EVERY = 32, 251  # the calls of each method that are made twice
_FLOAT32_MAX = float(np.finfo(np.float32).max)
_WRITES = "writes into the state. Work on a copy, and change the state only in advance."
_GUARD = "NaN and infinity have no mean: guard divisions and logarithms, at the bounds too."


def frozen(state: State) -> State:
    for array in state.values():
        if array.ndim:
            array.setflags(write=False)
    return state


def same(one: State, other: State) -> bool:
    """But for the last digits, in which a library of linear algebra need not repeat itself."""
    return one.keys() == other.keys() and all(
        x.shape == y.shape and (x.tobytes() == y.tobytes() or np.allclose(x, y, 1e-9, 0, True))
        for x, y in ((one[name], other[name]) for name in one)
    )


def _global_randomness() -> tuple[Any, ...]:
    return random.getstate(), pickle.dumps(np.random.get_state())


def _is_playable(space: Any) -> bool:
    if isinstance(space, spaces.Box):
        return space.dtype.kind == "f" and space.is_bounded() and space.shape != ()
    counts = isinstance(space, spaces.Discrete | spaces.MultiDiscrete)
    return counts and len(space.shape) < 2 and not np.any(space.start)


class CheckedProblem:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._calls = problem, dict[str, int]()
        space: Any = problem.action_space()
        self.action_space = space
        if not _is_playable(space):
            fix = "Return a Box with finite bounds, or a Discrete or flat MultiDiscrete from 0."
            raise self.fault("action_space", f"returns {space}. {fix}")
        self.choices = choices_in(space)
        bounds = (space.low, space.high) if self.choices is None else (0, self.choices - 1)
        self._low, self._high = (np.array(bound, float) for bound in bounds)
        self.shapes: dict[str, dict[str, tuple[int, ...]]] = {}  # of each method's first answer
        self._stream = Stream()
        self._stored: State = {}
        if stored := stored_states_of(problem):
            self._stored = fitted(stored, problem, self.draw((0, 0)))
            self._draws_played = stored.rows(stored.points_played)
        length = len(self.observe(self.draw((0, 0))))
        self.observation_space = spaces.Box(-_FLOAT32_MAX, _FLOAT32_MAX, (length,))

    def draw(self, episode: Episode, stored_draw: int | None = None) -> State:
        """With ``stored_states``, it takes that draw of theirs, or else one at random."""

        def call(_: State) -> State:
            return self.problem.draw(self.rng_at(episode, DRAW, 0))

        state = self._repeatably("draw", call, {})
        if self._stored:
            count = len(self._draws_played)
            if stored_draw is None:
                stored_draw = int(self.rng_at(episode, STORED, 0).integers(count))
            given = {n: x[self._draws_played[stored_draw % count]] for n, x in self._stored.items()}
            state |= self.problem._replay_of(given)
        return frozen(state)

    def observe(self, state: State) -> Array:
        def call(given: State) -> State:
            return {"observation": self.problem.observe(given)}

        seen = self._repeatably("observe", call, state)["observation"]
        if seen.dtype.kind == "c":
            fix = "Return their real and imaginary parts, or their absolute values."
            raise self.fault("observe", f"returns complex numbers. {fix}")
        if not (seen.size and abs(seen).max() <= _FLOAT32_MAX):
            raise self.fault("observe", f"returns {seen}. Return one finite number or more.")
        return seen.astype(np.float32).ravel()

    def play(self, state: State, action: Array, episode: Episode, step: int) -> State:
        def call(given: State) -> State:
            return self.problem.play(given, action.copy(), self.rng_at(episode, PLAY, step))

        result = self._repeatably("play", call, state)
        if not isinstance(result.get("reward"), float):
            self._rewards_in([result], action[None], ())
        for name, x in result.items():
            if cmath.isnan(np.vdot(x, x)) if x.ndim else not cmath.isfinite(x):
                raise self.fault("play", f"returns {name} = {x} for the action {action}. {_GUARD}")
        return result

    def advance(self, state: State, result: State, episode: Episode, step: int) -> State:
        def call(_: State) -> State:
            now, played = ({name: x.copy() for name, x in old.items()} for old in (state, result))
            return self.problem.advance(now, played, self.rng_at(episode, ADVANCE, step))

        return frozen(self._repeatably("advance", call, {}))

    def rewards(self, state: State, actions: Array, rng_of: Any, samples: int = 1) -> Array:
        """Of several actions, for each sample in turn. ``rng_of(i)`` starts sample i anew."""
        play, vectorized = self.problem.play, self.problem.vectorized
        batches = actions[None] if vectorized else actions

        def call(given: State) -> list[Any]:
            return [play(given, x, rng_of(i)) for i in range(samples) for x in batches.copy()]

        shape = (len(actions),) if vectorized else ()
        return self._rewards_in(self._call("play", call, state), actions, shape)

    def action_of(self, name: str, rule: Callable[[State], Any], state: State) -> Array:
        return self._action(f"rules: {name}", self._call(f"rules: {name}", rule, state))

    def warm_starts(self, state: State, search: Callable[[Problem], Array]) -> list[Array]:
        starts = self._call("warm_starts", lambda x: self.problem.warm_starts(x, search), state)
        if not isinstance(starts, list | tuple):
            raise self.fault("warm_starts", f"returns {starts!r:.200}. Return a list of actions.")
        return [self._action("warm_starts", x) for x in starts]

    def _action(self, method: str, given: Any) -> Array:
        """It may pass a bound by as much as rounding that bound to float32 explains."""
        space, action = self.action_space, np.asarray(given)
        if action.shape == space.shape and action.dtype.kind in "fiub":
            inside = self.inside(np.nan_to_num(action))
            if abs(action - inside).max() <= 1e-6 * abs(inside).max():
                return inside
        fix = "Give it that shape, and clip it."
        raise self.fault(method, f"gives {action}, which is outside {space}. {fix}")

    def inside(self, actions: Array) -> Array:
        inside = np.minimum(np.maximum(actions, self._low), self._high)
        return inside if self.choices is None else inside.astype(np.int64)

    def random_actions(self, rng: np.random.Generator, count: int) -> Array:
        return self.inside(random_actions(self.action_space, rng, count))  # as play gets them

    def rng_at(self, episode: Episode, stream: int, step: int) -> np.random.Generator:
        self._stream.move_to(episode, (0, 0, step, stream))
        return self._stream.rng

    def rng_was_used(self) -> bool:
        """Since the last ``rng_at``."""
        return self._stream.was_used()

    def fault(self, method: str, what: str) -> InputError:
        error = InputError(f"{type(self.problem).__name__}.{method} {what}")
        error.is_of_a_problem = True  # type: ignore[attr-defined]
        return error

    def _call(self, method: str, call: Callable[[State], Any], state: State) -> Any:
        try:
            answer = call(given := dict(state))
        except Exception as error:
            if isinstance(error, ValueError) and "read-only" in str(error) and state:
                raise self.fault(method, _WRITES) from error
            error.is_of_a_problem = True  # type: ignore[attr-defined]
            raise
        if len(given) != len(state) or not all(map(operator.is_, given.values(), state.values())):
            raise self.fault(method, _WRITES)
        return answer

    def _arrays(self, method: str, answer: Any) -> State:
        """Copies, which must have the keys and shapes that came first."""
        try:
            arrays = {name: np.array(x)[()] for name, x in answer.items()}
            shapes: Any = {name: x.shape for name, x in arrays.items() if x.dtype.kind in "fiubc"}
        except (AttributeError, ValueError):  # it is no dict, or holds None or rows of two lengths
            shapes = None
        if shapes is None or len(shapes) < len(arrays):
            fix = "Return numbers, or arrays of them" + (
                "." if method == "observe" else ", in a dict."
            )
            raise self.fault(method, f"returns {answer!r:.200}. {fix}")
        first = self.shapes.setdefault("draw" if method == "advance" else method, shapes)
        if shapes != first:
            name = next(n for n in shapes | first if shapes.get(n) != first.get(n))
            now, then = (f"shape {x[name]}" if name in x else "nothing" for x in (shapes, first))
            fix = "Return the same keys and shapes every time, with zeros for what is absent."
            raise self.fault(method, f"returns {now} as {name}, which first had {then}. {fix}")
        return arrays

    def _repeatably(self, method: str, call: Callable[[State], Any], state: State) -> State:
        """Some calls are made twice, and must agree, or two rows would meet different episodes."""
        answer = self._arrays(method, self._call(method, call, state))
        count = self._calls[method] = self._calls.get(method, 0) + 1
        if count <= _FIRST_REPEATS or count % _REPEAT_EVERY == 0:
            outside, own = _global_randomness(), dict(vars(self.problem))
            again = self._arrays(method, self._call(method, call, state))
            if any(own.get(name) is not value for name, value in vars(self.problem).items()):
                raise self.fault(method, "writes to self. Keep what changes in the state.")
            if outside != _global_randomness() or not same(answer, again):
                fix = "Take every random number from the rng of draw, play or advance."
                raise self.fault(method, f"has randomness or a memory of its own. {fix}")
        return answer

    def _rewards_in(self, results: list[Any], actions: Array, shape: tuple[int, ...]) -> Array:
        if not all(isinstance(result, dict) and "reward" in result for result in results):
            raise self.fault("play", 'returns no reward. Return a dict: {"reward": ..., ...}.')
        rewards = np.array([result["reward"] for result in results])
        if rewards.shape[1:] != shape or rewards.dtype.kind not in "fiub":
            fix = "Return one real number for each action."
            raise self.fault("play", f"returns the reward {rewards[0]}. {fix}")
        rewards = rewards.astype(float).ravel()
        for i in np.flatnonzero(~np.isfinite(rewards)):
            what = f"reward = {rewards[i]} for the action {actions[i % len(actions)]}"
            raise self.fault("play", f"returns {what}. {_GUARD}")
        return rewards
