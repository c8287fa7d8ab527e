"""Two uplink NOMA users who harvest their energy: a problem on which looking ahead pays.

This compares the one-step search, simple rules, stock PPO, grpo and dynamic programming.
Usage: python examples/energy_harvesting.py [PPO'S STEPS] [TEST EPISODES]

`make own-problem-results` gives these sum rates in bit/s/Hz, over 200 test episodes and three
training seeds. Each gain is over water_filling, with its 95% interval.

    greedy, which spends everything             0.622   -0.543 [-0.553, -0.534]
    fixed_fraction of the battery               0.943   -0.223 [-0.228, -0.218]
    by_fade, a fraction that follows the fade   1.077   -0.088 [-0.092, -0.084]
    stock PPO, 200,000 steps                    1.123   -0.042 [-0.057, -0.028]
    SAC, retuned, a million steps               1.141   -0.024 [-0.042, -0.006]
    water_filling, with four tuned constants    1.165
    grpo, 4 million scored actions              1.189    0.024 [ 0.022,  0.026]
    the optimum, by dynamic programming         1.191    0.026 [ 0.024,  0.028]

So looking ahead nearly doubles the sum rate, and of the learners only grpo beats the best rule.
It and the dynamic program, which spends energy in half units, know the model and the steps left.
"""

import dataclasses
import functools
import itertools
import sys
import tempfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import agents
import noma_gym
import noma_lab

ID = "Harvesting-v0"
LEVEL, RISE = (0.94, 2.95), (0.35, 0.53)  # of each user's water level
GRID, FADES = 0.5, 12  # the dynamic program's step of energy, and its values of each fade


@dataclasses.dataclass(frozen=True)
class Harvesting(noma_gym.Problem):
    mean_snr: tuple[float, float] = (1.0, 0.25)  # of each user, for one unit of energy
    capacity: float = 10.0
    harvest: float = 5.0
    harvest_chance: float = 0.2  # at each step, for each user
    episode_steps: int = 100
    batched = vectorized = True

    def action_space(self) -> gym.Space:
        """Each user spends from none (-1) to all (1) of its battery."""
        return gym.spaces.Box(-1.0, 1.0, (2,))

    def draw(self, rng: Any) -> dict[str, Any]:
        return {"battery": np.full(2, self.harvest), "fade": rng.exponential(size=2), "step": 0}

    def observe(self, state: dict[str, Any]) -> Any:
        return np.concatenate([state["battery"] / self.capacity, state["fade"]], axis=-1)

    def play(self, state: dict[str, Any], action: Any, rng: Any) -> dict[str, Any]:
        spent = state["battery"] * (1 + action) / 2
        snr = (spent * state["fade"] * self.mean_snr).sum(axis=-1)
        return {"reward": np.log2(1 + snr), "spent": spent}  # the sum rate with SIC, in bit/s/Hz

    def advance(self, state: dict[str, Any], result: dict[str, Any], rng: Any) -> dict[str, Any]:
        gained = self.harvest * (rng.random(2) < self.harvest_chance)
        battery = np.minimum(state["battery"] - result["spent"] + gained, self.capacity)
        return {"battery": battery, "fade": rng.exponential(size=2), "step": state["step"] + 1}

    def rules(self) -> dict[str, Any]:
        """Their constants were tuned for the default fields, on other seeds than the test's."""
        return {
            "fixed_fraction": lambda state: np.full(2, 2 * 0.25 - 1),
            "by_fade": lambda state: 2 * np.minimum(0.22 * state["fade"], 1) - 1,
            "water_filling": self.water_filling,
            "dynamic_programming": self.dynamic_programming,
        }

    def water_filling(self, state: dict[str, Any]) -> Any:
        """One user sends, up to a water level that rises with its battery."""
        gain = state["fade"] * self.mean_snr
        level = np.array(LEVEL) + np.array(RISE) * state["battery"]
        sends = np.arange(2) == np.argmax(gain * level)
        return action_for(sends * (level - 1 / gain), state)

    def dynamic_programming(self, state: dict[str, Any]) -> Any:
        """The optimum, which also knows how many steps are left."""
        first, second = np.rint(state["battery"] / GRID).astype(int)
        worth = worth_of_leftovers(self)[state["step"], first::-1, second::-1]  # by what is spent
        spent = GRID * np.indices(worth.shape).reshape(2, -1).T
        rates = np.log2(1 + spent @ (state["fade"] * self.mean_snr))
        return action_for(spent[np.argmax(rates + worth.ravel())], state)


noma_gym.register(ID, Harvesting)


def action_for(spent: Any, state: dict[str, Any]) -> Any:
    return 2 * np.clip(spent / np.maximum(state["battery"], 1e-9), 0, 1) - 1


@functools.cache
def worth_of_leftovers(problem: Harvesting) -> Any:
    """For each step and each pair of batteries after it, the best mean sum of the later rewards."""
    levels = round(problem.capacity / GRID) + 1
    charged = np.minimum(np.arange(levels) + round(problem.harvest / GRID), levels - 1)
    stays = np.eye(levels)
    harvests = (1 - problem.harvest_chance) * stays + problem.harvest_chance * stays[charged]
    fades = -np.log((np.arange(FADES * 1000) + 0.5) / (FADES * 1000))
    fades = fades.reshape(FADES, -1).mean(axis=1)  # of equally likely intervals
    gains = np.array([*itertools.product(fades, fades)]) * problem.mean_snr
    worth = [np.zeros((levels, levels))]
    while len(worth) < problem.episode_steps:
        best = np.zeros((levels, levels, len(gains)))
        for first, second in itertools.product(range(levels), repeat=2):  # what each user spends
            left, able = worth[0][: levels - first, : levels - second, None], best[first:, second:]
            np.maximum(able, left + np.log2(1 + gains @ [GRID * first, GRID * second]), out=able)
        worth.insert(0, harvests @ best.mean(axis=2) @ harvests.T)
    return np.array(worth)


def main(steps: int = 200_000, episodes: int = 200) -> None:
    rows = {name: name for name in ("water_filling", "greedy", *Harvesting().rules())}
    with tempfile.TemporaryDirectory() as folder:
        ppo = agents.train(Path(folder, "ppo"), ID, steps=steps)
        grpo = agents.train(Path(folder, "grpo"), ID, algo="grpo", steps=20 * steps)
        policies = rows | {"PPO": ppo, "grpo": grpo}
        print(noma_lab.compare(ID, policies, episodes=episodes, reference="dynamic_programming"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
