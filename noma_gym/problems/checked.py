"""Calls a user's problem, and refuses whatever would give a wrong number."""

import math
import operator
import random
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.problems.problem import Problem, State, advances

Episode: TypeAlias = tuple[int, int]  # its seed's key, and its place in that seed's sequence
DRAW, PLAY, ADVANCE = range(3)  # each has a stream of random numbers of its own
_TRIALS, _COMPARED = 8, 64  # episodes that are tried for a new env, and for a row's own fields
_FIRST_REPEATS, _REPEAT_EVERY = 32, 101  # the calls of each method that are made twice
_FLOAT32_MAX = float(np.finfo(np.float32).max)
_USE_RNG = "Take every random number from the rng of draw, play or advance."


def frozen(state: State) -> State:
    for array in (x for x in state.values() if x.ndim):
        array.setflags(write=False)
    return state


def same(one: State, other: State) -> bool:
    """But for the last digits, in which a library of linear algebra need not repeat itself."""
    return one.keys() == other.keys() and all(
        x.shape == y.shape and (x.tobytes() == y.tobytes() or np.allclose(x, y, 1e-9, 0, True))
        for x, y in ((one[name], other[name]) for name in one)
    )


def _global_randomness() -> tuple[Any, ...]:
    _, words, *rest = np.random.get_state()
    return random.getstate(), np.asarray(words).tobytes(), rest


class CheckedProblem:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.action_space: Any = problem.action_space()
        self._check_action_space()
        space = self.action_space
        self.choices = getattr(space, "nvec", getattr(space, "n", None))  # of each entry; or a Box
        self.shapes: dict[str, dict[str, tuple[int, ...]]] = {}  # of each method's first answer
        self._calls, self._rng = Counter[str](), np.random.Generator(np.random.Philox(0))
        length = len(self.observe(self.draw((0, 0))))
        self.observation_space = spaces.Box(-_FLOAT32_MAX, _FLOAT32_MAX, (length,))

    def fault(self, method: str, what: str) -> InputError:
        error = InputError(f"{type(self.problem).__name__}.{method} {what}")
        error.is_of_a_problem = True  # type: ignore[attr-defined]
        return error

    def _check_action_space(self) -> None:
        space = self.action_space
        is_box = isinstance(space, spaces.Box) and space.dtype.kind == "f" and space.is_bounded()
        counts = (
            isinstance(space, spaces.Discrete | spaces.MultiDiscrete)
            and np.ndim(getattr(space, "nvec", 0)) < 2
        )
        if not (is_box and space.shape) and not (counts and not np.any(space.start)):
            raise self.fault(
                "action_space",
                f"returns {space}. Return a Box of floats with finite bounds, or a Discrete or a "
                "flat MultiDiscrete that starts at 0.",
            )

    def rng_at(self, episode: Episode, stream: int, step: int) -> np.random.Generator:
        """Philox counts, so moving it is much quicker than seeding a new generator."""
        place = {"key": episode, "counter": (0, 0, step, stream)}
        empty = {"buffer": (0, 0, 0, 0), "buffer_pos": 4, "has_uint32": 0, "uinteger": 0}
        self._rng.bit_generator.state = {"bit_generator": "Philox", "state": place, **empty}
        return self._rng

    def rng_was_used(self) -> bool:
        """Since the last ``rng_at``."""
        return bool(self._rng.bit_generator.state["state"]["counter"][0])

    def _call(self, method: str, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            if isinstance(error, ValueError) and "read-only" in str(error):
                raise self._writing(method) from error
            error.is_of_a_problem = True  # type: ignore[attr-defined]
            raise

    def _writing(self, method: str) -> InputError:
        fix = "Work on a copy of the array, and change the state only in advance."
        return self.fault(method, f"writes into the state. {fix}")

    def _reading(self, method: str, function: Callable[..., Any], state: State, *more: Any) -> Any:
        given = dict(state)
        answer = self._call(method, function, given, *more)
        if len(given) != len(state) or not all(map(operator.is_, given.values(), state.values())):
            raise self._writing(method)
        return answer

    def _arrays(self, method: str, answer: Any, like: str) -> State:
        """Copies, which must have the keys and shapes that the method ``like`` first gave."""
        if not isinstance(answer, dict):
            raise self.fault(method, f"returns a {type(answer).__name__}. Return a dict of arrays.")
        arrays = {}
        for name, value in answer.items():
            try:
                array = np.array(value)
            except ValueError:  # its rows differ in length
                array = np.array(None)
            if array.dtype.kind not in "fiubc" or not isinstance(name, str):
                fix = "Return numbers, or arrays of them, by name."
                raise self.fault(method, f"returns {name!r}: {value!r:.60}. {fix}")
            arrays[name] = array if array.ndim else array[()]
        shapes = {name: array.shape for name, array in arrays.items()}
        if shapes != (first := self.shapes.setdefault(like, shapes)):
            name = next(n for n in shapes | first if shapes.get(n) != first.get(n))
            now, then = (
                f"{name} of shape {x[name]}" if name in x else f"no {name}" for x in (shapes, first)
            )
            fix = "Return the same keys and shapes every time, with zeros for what is absent."
            raise self.fault(method, f"returns {now}, but {like} first gave {then}. {fix}")
        return arrays

    def _repeatably(self, method: str, call: Callable[[], State]) -> State:
        """Some calls are made twice, and must agree, or two rows would meet different episodes."""
        answer = call()
        count = self._calls[method] = self._calls[method] + 1
        if count <= _FIRST_REPEATS or count % _REPEAT_EVERY == 0:
            outside, own = _global_randomness(), dict(vars(self.problem))
            again = call()
            if any(own.get(name) is not value for name, value in vars(self.problem).items()):
                raise self.fault(method, "writes to self. Keep what changes in the state.")
            if outside != _global_randomness() or not same(answer, again):
                raise self.fault(method, f"has randomness or a memory of its own. {_USE_RNG}")
        return answer

    def draw(self, episode: Episode) -> State:
        def call() -> State:
            drawn = self._call("draw", self.problem.draw, self.rng_at(episode, DRAW, 0))
            return self._arrays("draw", drawn, "draw")

        return frozen(self._repeatably("draw", call))

    def observe(self, state: State) -> Array:
        def call() -> State:
            seen = self._reading("observe", self.problem.observe, state)
            return self._arrays("observe", {"an observation": seen}, "observe")

        (seen,) = self._repeatably("observe", call).values()
        if seen.dtype.kind == "c":
            fix = "Return their real and imaginary parts, or their absolute values."
            raise self.fault("observe", f"returns complex numbers. {fix}")
        if not (seen.size and np.abs(seen).max() <= _FLOAT32_MAX):
            raise self.fault("observe", f"returns {seen}. Return one finite number or more.")
        return seen.astype(np.float32).ravel()

    def play(self, state: State, action: Array, episode: Episode, step: int) -> State:
        def call() -> State:
            rng = self.rng_at(episode, PLAY, step)
            result = self._reading("play", self.problem.play, state, action.copy(), rng)
            return self._arrays("play", result, "play")

        result = self._repeatably("play", call)
        self._check_rewards([result], action[None], ())
        for name, value in result.items():
            if (
                math.isnan(abs(np.vdot(value, value)))
                if value.ndim
                else not math.isfinite(abs(value))
            ):
                raise self._not_finite(name, value, action)
        return result

    def _not_finite(self, name: str, value: Any, action: Array) -> InputError:
        fix = "NaN and infinity have no mean: guard divisions and logarithms, at the bounds too."
        return self.fault("play", f"returns {name} = {value} for the action {action}. {fix}")

    def _check_rewards(self, results: list[Any], actions: Array, shape: tuple[int, ...]) -> Array:
        for result in results:
            if not isinstance(result, dict) or "reward" not in result:
                raise self.fault("play", 'returns no reward. Return a dict: {"reward": ..., ...}.')
        rewards = np.array([result["reward"] for result in results])
        if rewards.shape[1:] != shape or rewards.dtype.kind not in "fiub":
            fix = "Return one real number for each action."
            raise self.fault("play", f"returns the reward {rewards[0]}. {fix}")
        if not np.isfinite(rewards := rewards.ravel()).all():
            first = np.isfinite(rewards).argmin()
            raise self._not_finite("reward", rewards[first], actions[first % len(actions)])
        return rewards.astype(float)

    def rewards(
        self, state: State, actions: Array, rng_of: Callable[[int], Any], samples: int = 1
    ) -> Array:
        """Of several actions, as a mean over samples. ``rng_of`` starts a sample anew."""
        play, vectorized = self.problem.play, self.problem.vectorized
        batches = actions[None] if vectorized else actions

        def results(given: State) -> list[Any]:
            return [play(given, x, rng_of(i)) for i in range(samples) for x in batches.copy()]

        shape = (len(actions),) if vectorized else ()
        rewards = self._check_rewards(self._reading("play", results, state), actions, shape)
        return rewards.reshape(samples, -1).mean(axis=0) if samples > 1 else rewards

    def advance(self, state: State, result: State, episode: Episode, step: int) -> State:
        def call() -> State:
            copies = ({name: x.copy() for name, x in given.items()} for given in (state, result))
            rng = self.rng_at(episode, ADVANCE, step)
            return self._arrays(
                "advance", self._call("advance", self.problem.advance, *copies, rng), "draw"
            )

        return frozen(self._repeatably("advance", call))

    def random_actions(self, rng: np.random.Generator, count: int) -> Array:
        space = self.action_space
        if self.choices is None:
            return rng.uniform(space.low, space.high, (count, *space.shape))
        return rng.integers(self.choices, size=(count, *space.shape))

    def inside(self, actions: Array) -> Array:
        space = self.action_space
        if self.choices is None:
            return np.minimum(np.maximum(actions, space.low, dtype=float), space.high)
        return actions.clip(0, self.choices - 1).astype(np.int64)

    def action_of(self, name: str, rule: Callable[[State], Any], state: State) -> Array:
        """A rule's. It may pass a bound by as much as rounding that bound to float32 explains."""
        method, space = f"rules: {name}", self.action_space
        action = np.asarray(self._reading(method, rule, state))
        if (
            action.shape == space.shape
            and action.dtype.kind in "fiub"
            and np.isfinite(action).all()
        ):
            inside = self.inside(action.astype(float))
            if (np.abs(action - inside) <= 1e-6 * np.abs(inside).max()).all():
                return inside
        raise self.fault(
            method, f"gives {action}, which is outside {space}. Shape and clip it to fit."
        )

    def try_out(self) -> tuple[State, bool]:
        """Play a few first steps. Returns a result, and whether ``play`` drew anything."""
        rng, draws = np.random.default_rng(0), False
        for episode in ((0, number) for number in range(_TRIALS)):
            state, actions = self.draw(episode), self.random_actions(rng, 3)
            self.observe(state)
            result = self.play(state, actions[0], episode, 0)
            draws |= self.rng_was_used()
            if advances(self.problem):
                self.observe(self.advance(state, result, episode, 0))
            if self.problem.vectorized:
                self._check_is_vectorized(state, actions, episode)
        return result, draws

    def _check_is_vectorized(self, state: State, actions: Array, episode: Episode) -> None:
        alone = np.array([self.play(state, x, episode, 0)["reward"] for x in actions], float)
        error = self.fault(
            "play",
            "does not give each of several actions its own reward, though the class says "
            "vectorized. Work on the last axis (axis=-1), and draw the same numbers whatever the "
            "action's shape. Or set vectorized = False.",
        )
        try:
            together = self.rewards(state, actions, lambda _: self.rng_at(episode, PLAY, 0))
        except Exception as cause:  # a user's code may raise anything
            raise error from cause
        if np.abs(together - alone).max() > 1e-5 * np.abs(alone).max():
            raise error

    def meets_the_same_states(self, other: "CheckedProblem") -> bool:
        """Whether both draw alike, and advance alike from the same state and result."""
        rng = np.random.default_rng(0)
        for episode in ((0, number) for number in range(_COMPARED)):
            if not same(state := self.draw(episode), other.draw(episode)):
                return False
            if advances(self.problem):
                own, theirs = (
                    x.play(state, x.random_actions(rng, 1)[0], episode, 0) for x in (self, other)
                )
                shared = {
                    n: x for n, x in own.items() if n in theirs and theirs[n].shape == x.shape
                }
                if not same(
                    self.advance(state, own, episode, 0),
                    other.advance(state, theirs | shared, episode, 0),
                ):
                    return False
        return self.problem.episode_steps == other.problem.episode_steps
