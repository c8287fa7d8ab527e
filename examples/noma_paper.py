"""A NOMA paper's figures: stock PPO against OMA, FPA, FTPA and NOMA's optimum.

python examples/noma_paper.py [STEPS [EPISODES]]

It writes sum rate, outage, fairness and energy efficiency against the transmit power, as
results/noma-paper/METRIC_against_macro_power_dbm.pdf, with table.tex and parameters.tex.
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
        # The literature's plain baselines give every cluster the same bandwidth and power.
        "OMA, equal shares": "equal@cluster_size=1",
        "FPA, equal shares": "equal@power_split=fixed",
        "FTPA, equal shares": "equal@power_split=ftpa",
        # These search for the best shares, and the last for the best split in each cluster too.
        "OMA, best shares": "oma",
        "FPA, best shares": "fpa",
        "FTPA, best shares": "ftpa",
        "NOMA optimum": "optimal@power_split=agent",
    }
    grid = {"macro_power_dbm": POWERS_DBM}
    print(noma_lab.sweep(ID, rows, grid=grid, episodes=episodes, out="results/noma-paper"))
