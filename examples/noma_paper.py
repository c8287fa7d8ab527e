"""A NOMA paper's figures: stock PPO against OMA, a fixed split, FTPA and NOMA's optimum.

python examples/noma_paper.py [STEPS [EPISODES]]

It writes sum rate, outage, fairness and energy efficiency against the transmit power, as
results/noma-paper/METRIC_against_macro_power_dbm.pdf.
"""

import sys
from functools import partial

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import noma_lab

ID, POWERS_DBM = "NomaHetNet-OneCell-v0", [20, 25, 30, 35, 40]

if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
    episodes = int(sys.argv[2]) if sys.argv[2:] else 1000
    torch.set_num_threads(1)

    # One model learns at all the powers. Test networks have the seeds from 0 up.
    envs = DummyVecEnv([partial(gym.make, ID, macro_power_dbm=dbm) for dbm in POWERS_DBM])
    model = PPO("MlpPolicy", envs, n_steps=384, seed=100_000).learn(steps)

    rows = {
        "PPO": model,
        "OMA": "oma",
        "Fixed split": "fpa",
        "FTPA": "ftpa",
        "Closed-form split": "optimal",  # the best shares under the env's own split, which PPO has
        "NOMA optimum": "optimal@power_split=agent",  # the best shares and the best split
    }
    grid = {"macro_power_dbm": POWERS_DBM}
    print(noma_lab.sweep(ID, rows, grid=grid, episodes=episodes, out="results/noma-paper"))
