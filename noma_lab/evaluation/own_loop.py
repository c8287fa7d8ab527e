"""Plays a user's policy as its owner's loop would.

That is one env and one episode at a time, through the policy's own wrappers, and with a clean
memory for each episode.
"""

import inspect
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from agents.storage.fit import OWN_METHOD
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Task
from noma_gym.envs import NomaEnv, layers_of, simulator_of
from noma_gym.kinds import make_simulator
from noma_lab.evaluation.fresh_copies import FreshCopies
from noma_lab.evaluation.models import of_an_object
from noma_lab.evaluation.own_policies import maker_of
from noma_lab.evaluation.policies import Policy
from noma_lab.evaluation.progress import Report
from noma_lab.evaluation.recorder import Recorder, unfair
from noma_lab.evaluation.tally import OwnMetrics, Played, joined
from noma_lab.evaluation.undoing import undone

_MOST_TURNS = 200_000  # that wrappers may take for one step of the env
_CHECKED_STEPS, _SAME_ACTION = 10, 1e-4
_ADDED_BY_MAKE = (OrderEnforcing, PassiveEnvChecker, TimeLimit)


def _masks_in(env: Any, inner: Any) -> Callable[[], Any] | None:
    """What sb3-contrib would call for the masks: the outermost ``action_masks``."""
    for layer in layers_of(env):
        if "action_masks" in dir(layer) and not isinstance(layer, NomaEnv):
            return layer.action_masks
    return inner.action_masks if simulator_of(inner).offers("action_masks") else None


class _Predictor:
    """Calls a ``predict`` with those of SB3's keywords that it takes, and keeps its state."""

    def __init__(self, name: str, predict: Any, env: Any, inner: Any) -> None:
        self._name, self._predict, self._state = name, predict, None
        self._masks, self._is_first = _masks_in(env, inner), True
        others = list(inspect.signature(predict).parameters.values())[1:]
        self._takes_any = any(p.kind is p.VAR_KEYWORD for p in others)
        self._accepted = {p.name for p in others if p.kind is not p.VAR_POSITIONAL}
        if self._takes_any:
            self._accepted |= {"deterministic", "episode_start"}
            if self._masks is not None and self._masks != inner.action_masks:  # a wrapper's
                self._accepted.add("action_masks")

    def _has_state(self) -> bool:
        """A dict in its place is taken for an info, as other libraries return one."""
        return self._state is not None and not isinstance(self._state, dict)

    def __call__(self, seen: Any) -> Any:
        offered = {
            "deterministic": True,
            "episode_start": np.array([self._is_first]),
            "state": None,
        }
        options = {name: value for name, value in offered.items() if name in self._accepted}
        if self._state is not None and (self._takes_any or "state" in self._accepted):
            options["state"] = self._state
        elif self._has_state() and (other := self._accepted - {*offered, "action_masks"}):
            raise InputError(
                f"The predict of {self._name} returns a state, but takes none. If {min(other)} is "
                "for that, name it state. Otherwise return (action, None)."
            )
        if "action_masks" in self._accepted and self._masks is not None:
            options["action_masks"] = self._masks()
        answer = self._predict(seen, **options)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"The predict of {self._name} must return a pair (action, state).")
        (action, self._state), self._is_first = answer, False
        return action


def _reset(env: Any, seed: int) -> Any:
    if hasattr(env, "step_wait"):  # SB3's vector env
        env.seed(seed)
        return env.reset()
    return env.reset(seed=seed)[0]


def _step(env: Any, action: Any) -> tuple[Any, bool]:
    """The next observation, and whether the episode is over, from any of the three interfaces."""
    seen, _, *flags, _ = env.step(action)
    return seen, not env.agents if hasattr(env, "possible_agents") else bool(np.any(flags))


def _held_wrappers(parts: list[Any], like: Any) -> list[Any]:
    """The outermost wrappers that a policy holds around an env of ours, with these spaces."""
    wrappers = [x for x in parts if issubclass(type(x), gym.Wrapper)]
    inner = {id(wrapper.env) for wrapper in wrappers}
    return [
        x
        for x in wrappers
        if id(x) not in inner
        and isinstance(x.unwrapped, NomaEnv)
        and not isinstance(x, _ADDED_BY_MAKE)
        and x.action_space == like.action_space
    ]


class OwnLoop:
    def __init__(
        self, task: Task, policy: Policy, own_metrics: OwnMetrics, render_mode: str | None = None
    ) -> None:
        self._own_metrics = own_metrics
        self._name, self._env = str(policy), task.make(render_mode)
        self._maker = maker_of(policy, task)
        self._wrapped(first := self._fresh(), 0)  # so that a fault shows before the long part
        self.model = of_an_object(first)

    def _fresh(self) -> Any:
        return self._maker.make(simulator_of(self._env))

    def _wrapped(self, policy: Any, seed: int) -> tuple[Recorder, Any]:
        """The recorder, and the env as the policy wraps it."""
        if not callable(getattr(policy, "predict", None)):
            raise InputError(
                f"{self._name} must return an object with a predict(observation) method."
            )
        recorder = Recorder(self._env, seed, self._own_metrics)
        env = policy.wrap(recorder) if hasattr(policy, "wrap") else recorder
        if not hasattr(env, "step") or getattr(env, "num_envs", 1) != 1:
            raise InputError(f"The wrap of {self._name} must return one env. {OWN_METHOD}")
        if hasattr(env, "agent_iter"):
            raise InputError(
                f"The wrap of {self._name} returns a PettingZoo AEC env. Return a ParallelEnv, "
                "such as noma_gym.parallel_env(env), and predict for all its agents at once."
            )
        return recorder, env

    def _episode(self, policy: Any, seed: int, parts: Sequence[Any] = ()) -> Iterator[Recorder]:
        """Wrappers among a policy's ``parts`` play the same episode, as in its owner's loop."""
        recorder, env = self._wrapped(policy, seed)
        predict = _Predictor(self._name, policy.predict, env, self._env.unwrapped)
        seen, over, turns = _reset(env, seed), False, 0
        for held in (alongside := _held_wrappers(list(parts), env)):
            held.unwrapped._set_aside = make_simulator(simulator_of(self._env).scenario)
            held.reset(seed=seed)
        while not recorder.is_over:
            if over:
                raise unfair("ended the episode early" if recorder.steps else "played another env")
            action, steps = predict(seen), recorder.steps
            seen, over = _step(env, action)
            for held in alongside:
                held.step(action)
            turns = turns + 1 if recorder.steps == steps else 0
            if turns > _MOST_TURNS:
                raise unfair("never stepped the env")
            if not turns:
                yield recorder

    def steps(self, seed: int) -> Iterator[Recorder]:
        """Plays one episode, and yields its recorder whenever the inner env has moved."""
        return self._episode(self._fresh(), seed)

    def _check_copies(self, copies: FreshCopies, seed: int) -> None:
        """No copy is safe for every object, so the object itself plays an episode's start too."""
        played = simulator_of(self._env)

        def start_of(policy: Any, parts: Sequence[Any] = ()) -> Array:
            with undone(list(parts)):
                for env in (x for x in parts if issubclass(type(x), NomaEnv)):
                    env._set_aside = make_simulator((env._set_aside or env._simulator).scenario)
                    env._show(played)
                steps = itertools.islice(self._episode(policy, seed, parts), _CHECKED_STEPS)
                return np.array([np.array(recorder.action, float) for recorder in steps])

        def alike(one: Array, other: Array) -> bool:
            return np.allclose(one, other, atol=_SAME_ACTION)

        records, own = copies.shared_records(), start_of(copies.original, copies.parts)
        with undone(copies.parts):  # a lambda in a copy may write to the object
            agree = all(alike(own, start_of(copies.make(played))) for _ in range(2))
        # One that does not even repeat itself draws random numbers, and cannot be checked.
        differs = not agree and alike(own, start_of(copies.original, copies.parts))
        if differs or records != copies.shared_records():
            raise InputError(
                f"Each episode gets a copy of {self._name}, and the copy acts otherwise than the "
                "object itself. It may hold views of its own arrays, a lambda on self, a wrapper "
                "that its wrap did not make, or a long list whose items it changes. Hand over a "
                f"class instead, which is called with an env for each episode. {OWN_METHOD}"
            )

    def play(self, seeds: Sequence[int], report: Report) -> Played:
        parts = []
        for index, seed in enumerate(seeds):
            policy = self._fresh()
            if index == 0 and self._maker.copies is not None:
                self._check_copies(self._maker.copies, seed)
            *_, recorder = self._episode(policy, seed)
            parts.append(recorder.tally.means())
            report((index + 1) / len(seeds))
        return joined(parts)

    def seconds_to_decide(self, seeds: Sequence[int], steps: int) -> list[float]:
        times = []
        for seed in seeds:
            *_, recorder = itertools.islice(self.steps(seed), steps)
            times.append(recorder.deciding_s)
        return times
