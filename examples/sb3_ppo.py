"""Plain Stable-Baselines3."""

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

env = make_vec_env("noma_gym:NomaHetNet-Small-v0", n_envs=8, seed=0)
model = PPO("MlpPolicy", env, n_steps=64, gamma=0, policy_kwargs={"log_std_init": -3}).learn(4096)
unseen = make_vec_env("noma_gym:NomaHetNet-Small-v0", seed=1000)
print("Mean return and its spread:", evaluate_policy(model, unseen))
