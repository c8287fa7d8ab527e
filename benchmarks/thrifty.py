"""Opponents for a reward of bits per joule on Reuse, as factories for `compare`.

python -m benchmarks.thrifty    tries each cap of the rule on validation seeds
"""

from typing import Any

import gymnasium as gym
import numpy as np

import baselines
import noma_gym
from noma_gym.arrays import Array
from noma_gym.config import Task, plain_fields, seeds_for_validation
from noma_gym.interface import LEVEL_SCALE_DB, STATION_POWERS

MACRO_CAP_DB = -3.0  # no cap does better on validation seeds
TRIES, ROUNDS, SPREADS = 64, 200, (0.15, 0.01)


class CappedMacro:
    """The rule: a baseline's action, with the macro, which draws most of the power, turned down."""

    def __init__(self, env: Any, cap_db: float = MACRO_CAP_DB, name: str = "optimal") -> None:
        self.scenario, self._cap_db = env.unwrapped.scenario, cap_db
        self._baseline = baselines.make(name, env)

    def predict(self, observation: Array, **_: Any) -> tuple[Array, None]:
        return self.capped(self._baseline.predict(observation)[0], self._cap_db), None

    def capped(self, action: Array, cap_db: float) -> Array:
        action, macro = action.copy(), -self.scenario.n_stations
        action[macro] = min(action[macro], action[macro + 1 :].max() + cap_db / LEVEL_SCALE_DB)
        return action.clip(-1, 1)


class Search(CappedMacro):
    """From the rule's action, an evolution strategy on copies of the network it has observed."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._copies: Any = gym.make_vec(env.spec.id, TRIES, **plain_fields(self.scenario))

    def predict(self, observation: Array, **_: Any) -> tuple[Array, None]:
        seen, rng = (
            noma_gym.decode_observation(observation, self.scenario),
            np.random.default_rng(0),
        )
        slot, member = np.nonzero(np.isfinite(seen.rx_power_dbm))
        network = {
            "rx_power_dbm": seen.extra[STATION_POWERS][slot, member],
            "cell": seen.cell[slot],
        }
        self._copies.reset(options=network | {"demand_bps": seen.demand_bps[slot, member]})
        best = centre = super().predict(observation)[0]
        most = -np.inf
        for spread in np.geomspace(*SPREADS, ROUNDS):
            half = rng.normal(0, spread, (TRIES // 2 - 1, len(centre)))
            tries = np.vstack([centre, best, centre + half, centre - half]).clip(-1, 1)
            rewards = self._copies.rewards_of(tries[:, None])[:, 0]
            order = np.argsort(-rewards)
            if rewards[order[0]] > most:
                best, most = tries[order[0]], rewards[order[0]]
            centre = tries[order[: TRIES // 4]].mean(axis=0)
        return best, None


if __name__ == "__main__":
    fields = {"shield": True, "reward_function": "examples.bits_per_joule:reward"}
    env, caps = Task("NomaHetNet-Reuse-v0", fields).make(), range(0, -25, -3)
    for name in ("optimal", "wmmse"):
        rule, found = CappedMacro(env, 0, name), []
        for seed in seeds_for_validation(100):
            action = rule.predict(env.reset(seed=seed)[0])[0]
            found.append(env.unwrapped.rewards_of([rule.capped(action, cap) for cap in caps]))
        print(
            name, *(f"{cap} dB: {x:.2f} " for cap, x in zip(caps, np.mean(found, 0), strict=True))
        )
