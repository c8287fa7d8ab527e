"""Stands between the env and whatever plays it, and takes the scores."""

import time
from typing import Any

import gymnasium as gym
import numpy as np

from agents.storage.fit import OWN_METHOD
from noma_gym.checks import InputError
from noma_gym.envs import simulator_of
from noma_lab.evaluation.tally import Tally


def unfair(what: str) -> InputError:
    return InputError(
        f"The policy or its wrappers {what}, so its score would not be of the same episode as "
        "others'. In wrap, build on the env that it is given, and leave its episodes as they are."
    )


class Recorder:
    """One episode of each of an env's networks. However it is reset, it plays its ``seed``."""

    def __init__(self, env: Any, seed: Any, tally: Tally) -> None:
        self.env, self._seed, self.tally = env, seed, tally
        self._simulator = simulator_of(env)
        self.steps, self.is_over = 0, False
        self.action: Any = None  # the last
        self.frame: Any = None
        self.deciding_s, self._since = 0.0, 0.0  # all the time from an observation to its action

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:  # noqa: ARG002
        first = self.env.reset(seed=self._seed)
        self._since = time.perf_counter()
        return first

    def step(self, action: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self.deciding_s += time.perf_counter() - self._since
        seen, reward, terminated, truncated, info = self.env.step(action)
        numbers = {name: np.atleast_1d(info[name]) for name in self._simulator.metric_names}
        self.tally.add(np.atleast_1d(reward), numbers, self._simulator.outcome(slice(None)))
        self.action, self.steps = action, self.steps + 1
        self.tally.playing = ~np.atleast_1d(terminated | truncated)
        self.is_over = not self.tally.playing.any()
        if self.env.render_mode:  # now, since a vector env above would soon reset
            self.frame = self.env.render()
        self._since = time.perf_counter()
        return seen, reward, terminated, truncated, info


class GuardedRecorder(Recorder, gym.Wrapper):
    """Under all of a user's wrappers, so that none of them can change the episode or its score."""

    def __init__(self, env: gym.Env, seed: int, tally: Tally) -> None:
        gym.Wrapper.__init__(self, env)
        Recorder.__init__(self, env, seed, tally)
        self._simulator.begin_scoring()
        self._place: Any = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if self.steps and not self.is_over:
            raise unfair("ended the episode early")
        if options and options.keys() & set(self._simulator.replay_options):
            raise unfair("chose the network")
        first = super().reset(seed=seed)
        if simulator_of(self.env) is not self._simulator:
            raise unfair("changed the scenario")
        self._place = self._simulator.place
        return first

    def step(self, action: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self.is_over:  # as when a wrapper repeats an action
            return self.env.step(action)
        if self._simulator.place != self._place:
            raise unfair("moved the inner env directly")
        try:
            self._simulator.checked(action, ())
        except InputError as error:
            raise InputError(f"{error} {OWN_METHOD}") from error
        transition = super().step(action)
        self._place = self._simulator.place
        return transition
