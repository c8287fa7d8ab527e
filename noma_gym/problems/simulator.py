"""The kind that plays a ``Problem``: a batch is a plain loop over its episodes."""

import types
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, unknown
from noma_gym.config import ProblemScenario
from noma_gym.core import Episodes, Transition
from noma_gym.problems.checked import PLAY, CheckedProblem, Episode, frozen
from noma_gym.problems.problem import State, advances

_OF_OTHERS = ("episode", "final_obs", "final_info", "terminal_observation")  # keys of info


class ProblemOutcome(types.SimpleNamespace):
    """What ``play`` returned, as attributes."""

    def of_env(self, b: int | slice) -> "ProblemOutcome":
        return ProblemOutcome(**{name: table[b].copy() for name, table in vars(self).items()})


class ProblemSimulator(Episodes):
    name, _is_scored = "Problem", False

    @classmethod
    def title(cls) -> str:
        return "a Problem"

    @staticmethod
    def is_posed_by(scenario: Any) -> bool:
        return isinstance(scenario, ProblemScenario)

    @staticmethod
    def fields_read(_scenario: Any) -> set[str]:
        return {"problem"}

    @staticmethod
    def spaces(scenario: Any) -> tuple[Any, Any]:
        calls = CheckedProblem(scenario.problem)
        return calls.observation_space, calls.action_space

    @staticmethod
    def bytes_per_network(_scenario: Any) -> int:
        return 1000

    def _prepare(self) -> None:
        self.problem = self.scenario.problem  # type: ignore[attr-defined]
        self.calls, self._advances = CheckedProblem(self.problem), advances(self.problem)
        self.observation_space = self.calls.observation_space
        self.action_space = self.calls.action_space
        has_a_length = "episode_steps" in vars(self.problem) or self.problem.episode_steps > 1
        if self._advances and not has_a_length:
            fix = "Add a field such as episode_steps: int = 100."
            raise self.calls.fault("advance", f"needs episodes of several steps. {fix}")
        first_result, self.draws_hidden = self.calls.try_out()
        self.replay_options = tuple(self.calls.shapes["draw"])
        self.metric_names = tuple(
            name
            for name, x in first_result.items()
            if name != "reward" and not x.ndim and x.dtype.kind != "c"
        )
        for name in (x for x in self.metric_names if x[:1] in "_" or x in _OF_OTHERS):
            raise self.calls.fault("play", f"returns {name!r}, which info cannot hold. Rename it.")

    def _checked_replay(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        replay, shapes = {}, self.calls.shapes["draw"]
        for name in (x for x in options or () if x != "reset_mask"):
            if name not in shapes:
                raise unknown("key of the state:", name, shapes)
            replay[name] = value = np.array((options or {})[name])
            if (
                value.shape != shapes[name]
                or value.dtype.kind not in "fiubc"
                or np.isnan(value).any()
            ):
                raise InputError(
                    f"{name} must be numbers of shape {shapes[name]}, as draw gives, with no NaN. "
                    f"It has shape {value.shape}. For another size, set the problem's fields."
                )
        return replay

    def _replayed(self, drawn: State, replay: dict[str, Array]) -> State:
        for name, value in replay.items():
            if value.dtype.kind == "c" and drawn[name].dtype.kind != "c":
                raise InputError(f"{name} is complex, and draw's is real. Give real numbers.")
            drawn[name] = value.astype(np.result_type(value, drawn[name]))[()]
        return frozen(drawn)

    def _next_keys(self) -> None:
        self._keys: list[Episode] = [
            *zip(self._seed_keys.tolist(), self._episodes.tolist(), strict=True)
        ]
        self._episodes += 1

    def _begin(self, replay: dict[str, Array]) -> Array:
        self.states = [self.calls.draw(key) for key in self._keys]
        if replay:
            self.states = [self._replayed(state, replay) for state in self.states]
        self._results: list[State] = []
        self._seen = np.array([self.calls.observe(state) for state in self.states])
        return self._seen.copy()

    def step(self, action: Array) -> Transition:
        calls, step = self.calls, self._steps_so_far()
        each = zip(self.states, calls.inside(action), self._keys, strict=True)
        results = [calls.play(state, own, key, step) for state, own, key in each]
        if self._advances:
            played = zip(self.states, results, self._keys, strict=True)
            states = [calls.advance(state, result, key, step) for state, result, key in played]
            self._seen, self.states = np.array([calls.observe(x) for x in states]), states
        self._results, self.steps = results, step + 1
        numbers = np.array([[x[n] for n in ("reward", *self.metric_names)] for x in results], float)
        return Transition(self._seen.copy(), numbers[:, 0], numbers[:, 1:])

    def outcome(self, b: int | slice = 0) -> Any:
        if not self._steps_so_far():
            raise InputError("An outcome is what play returned. Call step first.")
        if isinstance(b, slice):
            results = self._results[b]
            return ProblemOutcome(**{n: np.array([x[n] for x in results]) for n in results[0]})
        return ProblemOutcome(**{name: x.copy() for name, x in self._results[b].items()})

    def text(self, b: int) -> str:
        lines = [f"step {self._steps_so_far()}"]
        for title, values in zip(("state", "result"), (self.states, self._results), strict=True):
            for name, x in values[b].items() if values else ():
                lines.append(f"{title} {name}: {np.array2string(np.asarray(x), precision=4)}")
        return "\n".join(lines) + "\n"

    def _rng_of_step(self, key: Episode, _sample: int) -> np.random.Generator:
        return self.calls.rng_at(key, PLAY, self._steps_so_far())

    def rewards_of(self, actions: Array, /) -> Array:
        rewards = []
        self._steps_so_far()
        for state, tries, key in zip(
            self.states, self.calls.inside(actions), self._keys, strict=True
        ):
            rewards.append(self.calls.rewards(state, tries, partial(self._rng_of_step, key)))
            if self._is_scored and (self.draws_hidden or self.calls.rng_was_used()):
                raise InputError(
                    "play draws what no controller can know, and rewards_of would show it. So a "
                    "policy that is being scored cannot call it. Decide from the observations."
                )
        return np.array(rewards)

    def is_showing(self, observations: Array, /) -> bool:
        return np.array_equal(observations.astype(np.float32), self._seen)

    def begin_scoring(self) -> None:
        self._is_scored = True

    def __getstate__(self) -> dict[str, Any]:
        if self._is_scored and (self.draws_hidden or self._advances):
            raise InputError(
                "A policy that is being scored cannot copy this env, since the copy would show "
                "what play and advance are going to draw. Decide from the observations."
            )
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.states = [frozen(x) for x in state.get("states", ())]
