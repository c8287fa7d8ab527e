"""Plays a user's policy as its owner's loop would.

That is one env and one episode at a time, through the policy's own wrappers, and with a clean
memory for each episode.
"""

import inspect
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from agents.storage.fit import OWN_METHOD
from noma_gym.checks import InputError
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_lab.evaluation.own_policies import maker_of
from noma_lab.evaluation.policies import Policy
from noma_lab.evaluation.progress import Report
from noma_lab.evaluation.recorder import Recorder, unfair
from noma_lab.evaluation.tally import Played, joined

_MOST_TURNS = 200_000  # that wrappers may take for one step of the env


def _accepted(predict: Any) -> set[str]:
    """Which of SB3's keywords a ``predict`` takes. ``state`` is left out while there is none."""
    parameters = inspect.signature(predict).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {*parameters} | ({"deterministic", "episode_start"} if takes_any else set())


def _reset(env: Any, seed: int) -> Any:
    if hasattr(env, "step_wait"):  # SB3's vector env
        env.seed(seed)
        return env.reset()
    return env.reset(seed=seed)[0]


def _step(env: Any, action: Any) -> tuple[Any, bool]:
    """The next observation, and whether the episode is over, from any of the three interfaces."""
    seen, _, *flags, _ = env.step(action)
    return seen, not env.agents if hasattr(env, "possible_agents") else bool(np.any(flags))


class OwnLoop:
    def __init__(self, task: Task, policy: Policy, render_mode: str | None = None) -> None:
        self._name, self._env = str(policy), task.make(render_mode)
        self._make = maker_of(policy, task)
        self._start(0)  # so that a policy which cannot play fails before the long part

    def _start(self, seed: int) -> tuple[Any, Recorder, Any]:
        """A policy with a clean memory, the recorder, and the env as the policy wraps it."""
        recorder = Recorder(self._env, seed)
        policy = self._make(simulator_of(self._env))
        if not callable(getattr(policy, "predict", None)):
            raise InputError(
                f"{self._name} must return an object with a predict(observation) method."
            )
        env = policy.wrap(recorder) if hasattr(policy, "wrap") else recorder
        if not hasattr(env, "step") or getattr(env, "num_envs", 1) != 1:
            raise InputError(f"The wrap of {self._name} must return one env. {OWN_METHOD}")
        return policy, recorder, env

    def steps(self, seed: int) -> Iterator[Recorder]:
        """Plays one episode, and yields its recorder whenever the inner env has moved."""
        policy, recorder, env = self._start(seed)
        accepted, state = _accepted(policy.predict), None
        seen, over, turns = _reset(env, seed), False, 0
        for turn in itertools.count():
            if over:
                raise unfair("ended the episode early" if recorder.steps else "played another env")
            options = {
                "deterministic": True,
                "episode_start": np.array([turn == 0]),
                "state": state,
            }
            options = {name: value for name, value in options.items() if name in accepted}
            if state is not None:
                options["state"] = state
            if "action_masks" in accepted and simulator_of(self._env).scenario.agent_clusters:
                options["action_masks"] = self._env.unwrapped.action_masks()
            answer = policy.predict(seen, **options)
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise InputError(f"The predict of {self._name} must return a pair (action, state).")
            (action, state), steps = answer, recorder.steps
            seen, over = _step(env, action)
            turns = turns + 1 if recorder.steps == steps else 0
            if turns > _MOST_TURNS:
                raise unfair("never stepped the env")
            if not turns:
                yield recorder
            if recorder.is_over:
                return

    def play(self, seeds: Sequence[int], report: Report) -> Played:
        parts = []
        for index, seed in enumerate(seeds):
            *_, recorder = self.steps(seed)
            parts.append(recorder.tally.means())
            report((index + 1) / len(seeds))
        return joined(parts)

    def seconds_to_decide(self, seeds: Sequence[int], steps: int) -> list[float]:
        times = []
        for seed in seeds:
            *_, recorder = itertools.islice(self.steps(seed), steps)
            times.append(recorder.deciding_s)
        return times
