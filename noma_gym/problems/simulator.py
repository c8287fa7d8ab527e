"""The kind that plays a ``Problem``: a batch is a plain loop over its episodes."""

import types
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, unknown
from noma_gym.config import problem_fields
from noma_gym.core import Episodes, Transition
from noma_gym.problems.checked import PLAY, CheckedProblem, frozen
from noma_gym.problems.problem import Problem, State, advances, has_a_picture
from noma_gym.problems.trials import try_out

_OF_OTHERS = ("episode", "final_obs", "final_info", "terminal_observation")  # keys of info


class ProblemOutcome(types.SimpleNamespace):
    """What ``play`` returned, as attributes."""

    def of_env(self, b: int | slice) -> "ProblemOutcome":
        return ProblemOutcome(**{name: table[b].copy() for name, table in vars(self).items()})


class ProblemSimulator(Episodes):
    name = "Problem"

    @classmethod
    def title(cls) -> str:
        return "a Problem"

    @staticmethod
    def is_posed_by(scenario: Any) -> bool:
        return isinstance(scenario, Problem)

    @staticmethod
    def fields_read(scenario: Any) -> set[str]:
        return {*problem_fields(scenario)}

    @classmethod
    def is_frozen(cls, scenario: Any) -> bool:
        return not advances(scenario)

    @staticmethod
    def has_shield(_scenario: Any) -> bool:
        return False

    @staticmethod
    def slots(_scenario: Any) -> int:
        return 0

    @staticmethod
    def spaces(scenario: Any) -> tuple[Any, Any]:
        calls = CheckedProblem(scenario)
        return calls.observation_space, calls.action_space

    @staticmethod
    def bytes_per_network(_scenario: Any) -> int:
        return 1000

    def _prepare(self) -> None:
        problem: Any = self.scenario
        self.calls = calls = CheckedProblem(problem)
        self.observation_space, self.action_space = calls.observation_space, calls.action_space
        self._advances, self._is_scored, self.states = advances(problem), False, list[State]()
        if self._advances and problem.episode_steps == 1 and "episode_steps" not in vars(problem):
            raise calls.fault("advance", "needs more steps. Add a field: episode_steps: int = 100.")
        self._new_seeds: dict[int, int] = {}  # by env, until its first episode
        self.drawing = __name__ if has_a_picture(problem) else None
        result, self.draws_hidden = try_out(calls)
        numbers = (name for name, x in result.items() if not x.ndim and x.dtype.kind != "c")
        self.metric_names = tuple(name for name in numbers if name != "reward")
        self.replay_options = tuple(calls.shapes["draw"])
        for name in result:
            if not isinstance(name, str) or name[:1] in "_" or name in _OF_OTHERS:
                raise calls.fault("play", f"returns {name!r}, which info cannot hold. Rename it.")

    def _checked_replay(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        replay = {name: x for name, x in (options or {}).items() if name != "reset_mask"}
        usual = self.calls.draw((0, 0)) if replay else {}
        for name in replay:
            if name not in usual:
                raise unknown("key of the state:", name, usual)
            given, like = np.array(replay[name]), usual[name]
            kinds = "fiubc" if like.dtype.kind == "c" else "fiub"
            if given.shape != like.shape or given.dtype.kind not in kinds or np.isnan(given).any():
                raise InputError(
                    f"{name} must be like what draw gives: {like.dtype} of shape {like.shape}, "
                    f"with no NaN. It is {given.dtype} of shape {given.shape}."
                )
            replay[name] = given.astype(np.result_type(given, like))[()]
        return frozen(self.calls.problem._replay_of(replay))

    def seed(self, seeds: Sequence[int | None]) -> None:
        super().seed(seeds)
        self._new_seeds |= {b: int(seed) for b, seed in enumerate(seeds) if seed is not None}

    def _next_keys(self) -> None:
        self._keys = [*zip(self._seed_keys.tolist(), self._episodes.tolist(), strict=True)]
        self._episodes += 1

    def _begin(self, replay: dict[str, Array]) -> Array:
        # Seed i begins with stored draw i, so that a run of seeds plays each draw once.
        seeds, self._new_seeds = self._new_seeds, {}
        self.states = [self.calls.draw(x, seeds.get(b)) | replay for b, x in enumerate(self._keys)]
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

    def rewards_of(self, actions: Array, /) -> Array:
        calls, step, rewards = self.calls, self._steps_so_far(), []
        for state, tries, key in zip(self.states, calls.inside(actions), self._keys, strict=True):
            rewards.append(
                calls.rewards(state, tries, lambda _, x=key: calls.rng_at(x, PLAY, step))
            )
            if self._is_scored and (self.draws_hidden or calls.rng_was_used()):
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
        self.states = [frozen(x) for x in self.states]


def draw(figure: Any, simulator: ProblemSimulator, b: int) -> None:
    figure.clear()
    result = vars(simulator.outcome(b)) if simulator._steps_so_far() else {}
    simulator.calls.problem.picture(figure, dict(simulator.states[b]), result)
