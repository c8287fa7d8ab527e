"""A policy for `compare` that shows how much of Rush is power control."""

from typing import Any

import baselines

STEPS = 1000


class LevelsOnly:
    """The levels of ``max_weight``, with each cell's band and power split equally."""

    def __init__(self, env: Any) -> None:
        self._search = baselines.make("max_weight", env, steps=STEPS)
        self._splits = 2 * env.unwrapped.scenario.n_slots

    def predict(self, observation: Any) -> tuple[Any, None]:
        action, _ = self._search.predict(observation)
        action[: self._splits] = 0.0
        return action, None
