"""Calls a user's problem, and refuses whatever would give a wrong number."""

import cmath
import operator
import pickle
import random
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import stored_states_of
from noma_gym.core import ActionLayout, is_playable
from noma_gym.problems.problem import Problem, State
from noma_gym.problems.results import what_is_wrong, with_violation
from noma_gym.problems.stored import fitted
from noma_gym.problems.stream import Episode, Stream
from noma_gym.problems.users import UserLayout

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


class SingleCalls:
    """Each is of one state. Its actions are the rows of an ``ActionLayout``."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._calls = problem, dict[str, int]()
        space: Any = problem.action_space()
        if not is_playable(space):
            raise self.fault(
                "action_space",
                f"returns {space}. Return a Box with finite bounds, a Discrete or a flat "
                "MultiDiscrete from 0, a MultiBinary, or a Dict of those.",
            )
        self.action_space, self.layout = space, ActionLayout(space)
        self.shapes: dict[str, dict[str, tuple[int, ...]]] = {}  # of each method's first answer
        self._stream = Stream()
        self.stored: State = {}
        if stored := stored_states_of(problem):
            self.stored = fitted(stored, problem, self.draw((0, 0)))
            self._draws_played = stored.rows(stored.points_played)
        self.first_state = self.draw((0, 0))
        length = len(self.observe(self.first_state))
        self.observation_space = spaces.Box(-_FLOAT32_MAX, _FLOAT32_MAX, (length,))
        if problem.by_user:
            self._check_is_by_user()

    def _check_is_by_user(self) -> None:
        promise = "though the class says by_user."
        try:
            users = UserLayout(self.action_space).count
        except InputError as error:
            what = f"returns {self.action_space}, {promise} {error}"
            raise self.fault("action_space", what) from None
        shape = self.shapes["observe"]["observation"]
        if shape[:1] != (users,):
            fix = f"Return a row for each of the action's {users} users."
            raise self.fault("observe", f"returns the shape {shape}, {promise} {fix}")

    def draw(self, episode: Episode, stored_draw: int | None = None) -> State:
        """With ``stored_states``, it takes that draw of theirs, or else one at random."""

        def call(_: State) -> State:
            return self.problem.draw(self.rng_at(episode, DRAW, 0))

        state = self._repeatably("draw", call, {})
        if self.stored:
            row = self.stored_row(episode, stored_draw)
            state |= self.problem._replay_of({name: x[row] for name, x in self.stored.items()})
        return frozen(state)

    def stored_row(self, episode: Episode, stored_draw: int | None) -> int:
        count = len(self._draws_played)
        if stored_draw is None:
            stored_draw = int(self.rng_at(episode, STORED, 0).integers(count))
        return self._draws_played[stored_draw % count]

    def observe(self, state: State) -> Array:
        def call(given: State) -> State:
            return {"observation": self.problem.observe(given)}

        return self.as_observed(self._repeatably("observe", call, state)["observation"]).ravel()

    def as_observed(self, seen: Array) -> Array:
        if seen.dtype.kind == "c":
            fix = "Return their real and imaginary parts, or their absolute values."
            raise self.fault("observe", f"returns complex numbers. {fix}")
        if not (seen.size and float(np.vdot(seen, seen)) <= _FLOAT32_MAX**2):
            raise self.fault("observe", f"returns {seen}. Return one finite number or more.")
        return seen.astype(np.float32)

    def play(self, state: State, action: Array, episode: Episode, step: int) -> State:
        """With ``slack`` it adds ``violation`` and ``feasible``. The reward has no penalty yet."""

        def call(given: State) -> State:
            own = self.layout.action(action)
            return self.problem.play(given, own, self.rng_at(episode, PLAY, step))

        is_first = "play" not in self.shapes
        result = self._repeatably("play", call, state)
        if not isinstance(result.get("reward"), float):
            self._rewards_in([result], action[None], ())
        if is_first and (wrong := what_is_wrong(self.problem, result)):
            raise self.fault("play", wrong)
        for name, x in result.items():
            if cmath.isnan(np.vdot(x, x)) if x.ndim else not cmath.isfinite(x):
                raise self._not_finite(name, x, action)
        if "slack" in result and not np.isfinite(result["slack"]).all():
            raise self._not_finite("slack", result["slack"], action)
        return with_violation(result)

    @cached_property
    def first_result(self) -> State:
        """It shows what ``play`` returns."""
        action = self.layout.random(np.random.default_rng(0), 1)[0]
        return self.play(self.first_state, action, (0, 0), 0)

    @cached_property
    def penalty(self) -> float:
        """For each unit of ``violation``."""
        problem: Any = self.problem
        return float(problem.violation_penalty) if "slack" in self.first_result else 0.0

    def advance(self, state: State, result: State, episode: Episode, step: int) -> State:
        def call(_: State) -> State:
            now, played = ({name: x.copy() for name, x in old.items()} for old in (state, result))
            return self.problem.advance(now, played, self.rng_at(episode, ADVANCE, step))

        return frozen(self._repeatably("advance", call, {}))

    def action_of(self, name: str, rule: Callable[[State], Any], state: State) -> Array:
        return self._action(f"rules: {name}", self._call(f"rules: {name}", rule, state))

    def warm_starts(self, state: State, search: Callable[[Problem], Any]) -> list[Array]:
        starts = self._call("warm_starts", lambda x: self.problem.warm_starts(x, search), state)
        if not isinstance(starts, list | tuple):
            raise self.fault("warm_starts", f"returns {starts!r:.200}. Return a list of actions.")
        return [self._action("warm_starts", x) for x in starts]

    def _action(self, method: str, given: Any) -> Array:
        """It may pass a bound by as much as rounding that bound to float32 explains."""
        fix = "Give it that shape, and clip it."
        try:
            action = self.layout.rows(given)
            inside = self.layout.inside(action)
            if abs(action - inside).max() <= 1e-6 * abs(inside).max():
                return inside
        except InputError as error:
            if isinstance(self.action_space, spaces.Dict):  # which names the part
                fix = str(error)
        raise self.fault(method, f"gives {given}, which is outside {self.action_space}. {fix}")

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

    def _not_finite(self, name: str, value: Any, action: Array) -> InputError:
        played = self.layout.action(action)
        return self.fault("play", f"returns {name} = {value} for the action {played}. {_GUARD}")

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
        arrays, shapes = {}, {}
        try:
            for name, x in answer.items():
                array = x if isinstance(x, np.generic) else np.array(x)[()]
                if array.dtype.kind not in "fiubc":
                    raise ValueError(name)
                arrays[name], shapes[name] = array, array.shape
        except (AttributeError, ValueError):  # it is no dict, or holds None or rows of two lengths
            fix = "Return numbers, or arrays of them" + (
                "." if method == "observe" else ", in a dict."
            )
            raise self.fault(method, f"returns {answer!r:.200}. {fix}") from None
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
        if not (is_finite := np.isfinite(rewards)).all():
            i = is_finite.argmin()
            raise self._not_finite("reward", rewards[i], actions[i % len(actions)])
        return rewards
