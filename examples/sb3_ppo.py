"""Stable-Baselines3 with every default, through Compact. It prints the gain on the equal split."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from noma_gym.wrappers import Compact

env = Monitor(Compact(gym.make("NomaHetNet-PerfectSIC-v0", shield=True)))
model = PPO("MlpPolicy", env, seed=1000).learn(4096)
model.save("ppo.zip")  # for: noma-gym compare --policies equal,ppo.zip
print("Mean return and its spread, in 100 Mbit/s:", evaluate_policy(model, env))
