"""Opponents for a reward of bits per joule on Reuse, as factories for `compare`.

python -m benchmarks.thrifty    tries each setting of the rule on validation seeds
"""

import itertools
from typing import Any

import gymnasium as gym
import numpy as np

import baselines
import noma_gym
from noma_gym.arrays import Array
from noma_gym.config import Task, plain_fields, seeds_for_validation
from noma_gym.hetnet.action import LEAST_LEVEL
from noma_gym.hetnet.observation import STATION_POWERS
from noma_gym.hetnet.optimiser import best_at_levels, problem_of

SMALL_CUT_DB, MACRO_CUT_DB = 5, 4  # the best on validation seeds
TRIES, ROUNDS, SPREADS = 64, 200, (0.15, 0.01)


class TurnedDown:
    """The rule: a baseline's levels, each less a fixed cut, and then each cell's best split.

    Interference, not noise, limits the rates, so that costs little. The action must leave one
    station at full power, and that is the loudest small cell.
    """

    def __init__(self, env: Any, name: str = "optimal") -> None:
        self.scenario, self.baseline = env.unwrapped.scenario, baselines.make(name, env)

    def predict(self, observation: Array, **_: Any) -> tuple[Array, None]:
        action = self.baseline.predict(observation)[0]
        return self.cut(observation, action, SMALL_CUT_DB, MACRO_CUT_DB), None

    def cut(self, observation: Array, action: Array, small_db: float, macro_db: float) -> Array:
        seen = noma_gym.decode_observation(observation[None], self.scenario)
        power = noma_gym.decode_action(action[None], seen).power_share
        level: Array = np.bincount(seen.cell[0], power[0], self.scenario.n_stations)
        loudest = 1 + level[1:].argmax()
        level[0] *= 10 ** (-macro_db / 10)
        level[1:] *= 10 ** (-small_db / 10)
        level[loudest] = 1.0
        shares = best_at_levels(
            problem_of(seen, self.scenario), level[None].clip(LEAST_LEVEL), True
        )
        return self.baseline.encoded(shares, seen)[0]


class Search(TurnedDown):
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
    env = Task("NomaHetNet-Reuse-v0", fields).make()
    cuts = list(itertools.product(range(2, 8), repeat=2))
    for name in ("optimal", "wmmse"):
        rule, found = TurnedDown(env, name), []
        for seed in seeds_for_validation(60):
            seen = env.reset(seed=seed)[0]
            action = rule.baseline.predict(seen)[0]
            found.append(env.unwrapped.rewards_of([rule.cut(seen, action, *cut) for cut in cuts]))
        for reward, (small, macro) in sorted(zip(np.mean(found, 0), cuts, strict=True))[-3:]:
            print(
                f"{reward:.2f} Mbit/J  {name}, small cells {small} dB down, macro {macro} dB down"
            )
