"""Your own channel model and reward. On the command line: --set channel=my_channel:indoor"""

import gymnasium as gym
import numpy as np

import noma_gym


def indoor(user_xy: np.ndarray, station_xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The gain in dB (users, stations). Half of the users are behind a 20 dB wall."""
    metres = np.linalg.norm(user_xy[:, None] - station_xy, axis=2).clip(min=10)
    wall = 20 * rng.integers(2, size=(len(user_xy), 1))
    return -38.5 - 30 * np.log10(metres) - wall


def worst_user(outcome: noma_gym.Outcome) -> float:
    return float((outcome.rate_bps / outcome.demand_bps).min())


if __name__ == "__main__":
    env = gym.make("NomaHetNet-v0", channel=indoor, reward_function=worst_user)
    env.reset(seed=0)
    _, reward, *_ = env.step(0 * env.action_space.sample())
    print(f"With the equal split, the worst user gets {float(reward):.0%} of its demand.")
