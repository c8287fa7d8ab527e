"""The wrapper under all of a user's. It takes the scores, so that none above can change them."""

import time
from typing import Any

import gymnasium as gym
import numpy as np

from agents.storage.fit import OWN_METHOD
from noma_gym.checks import InputError
from noma_gym.envs import simulator_of
from noma_lab.evaluation.scoring import scoring_of
from noma_lab.evaluation.tally import OwnMetrics


def unfair(what: str) -> InputError:
    return InputError(
        f"The policy or its wrappers {what}, so its score would not be of the same episode as "
        "others'. In wrap, build on the env that it is given, and leave its episodes as they are."
    )


class Recorder(gym.Wrapper):
    """One scored episode. Whatever seed it is reset with, it plays its own."""

    def __init__(self, env: gym.Env, seed: int, own_metrics: OwnMetrics) -> None:
        super().__init__(env)
        self._seed, self._simulator = seed, simulator_of(env)
        scenario = self._simulator.scenario
        self._simulator.begin_scoring()
        self.tally = scoring_of(scenario).tally(scenario, own_metrics)
        self.steps, self.is_over = 0, False
        self._place: Any = None
        self.frame: Any = None
        self.action: Any = None  # the last
        self.deciding_s, self._since = 0.0, 0.0  # all the time from an observation to its action

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:  # noqa: ARG002
        if self.steps and not self.is_over:
            raise unfair("ended the episode early")
        if options and options.keys() & set(self._simulator.replay_options):
            raise unfair("chose the network")
        first = self.env.reset(seed=self._seed)
        if simulator_of(self.env) is not self._simulator:
            raise unfair("changed the scenario")
        self._place, self._since = self._simulator.place, time.perf_counter()
        return first

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if self.is_over:  # as when a wrapper repeats an action
            return self.env.step(action)
        self.deciding_s += time.perf_counter() - self._since
        if self._simulator.place != self._place:
            raise unfair("moved the inner env directly")
        try:
            self.action = self._simulator.checked(action, ())
        except InputError as error:
            raise InputError(f"{error} {OWN_METHOD}") from error
        seen, reward, terminated, truncated, info = self.env.step(action)
        self._place = self._simulator.place
        metrics = {name: np.array([value]) for name, value in info.items()}
        self.tally.add(np.array([reward]), metrics, self._simulator.outcome(slice(None)))
        self.steps, self.is_over = self.steps + 1, terminated or truncated
        if self.render_mode:  # now, since a vector env above would soon reset
            self.frame = self.render()
        self._since = time.perf_counter()
        return seen, reward, terminated, truncated, info
