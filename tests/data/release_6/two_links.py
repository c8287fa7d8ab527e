"""The problem of the stored run, scenario file, env spec and sweep beside it. Never change it."""

import dataclasses

import gymnasium as gym
import numpy as np

import noma_gym


@dataclasses.dataclass(frozen=True)
class TwoLinks(noma_gym.Problem):
    snr_db: float = 10.0
    weights: tuple = (1.0, 1.0)
    vectorized = True

    def action_space(self):
        return gym.spaces.Box(-1.0, 1.0, (2,))

    def draw(self, rng):
        return {"snr": 10 ** (self.snr_db / 10) * rng.exponential(size=2)}

    def observe(self, state):
        return np.log10(state["snr"])

    def play(self, state, action, rng):
        heard = state["snr"] * (1 + action) / 2 * rng.gamma(20, 1 / 20, size=2)
        rate = np.log2(1 + heard / (1 + 0.3 * heard[..., ::-1]))
        return {"reward": rate @ np.array(self.weights), "worst": rate.min(axis=-1)}

    def rules(self):
        return {"full_power": lambda state: np.ones(2)}


noma_gym.register("TwoLinks-v0", TwoLinks)
