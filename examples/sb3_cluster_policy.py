"""The shortest recipe that trains ClusterPolicy well from plain Stable-Baselines3."""

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from agents import ClusterPolicy
from noma_gym.wrappers import RelativeReward

fields = {"shield": True, "episode_steps": 1}  # a new network at every step
env = make_vec_env("NomaHetNet-PerfectSIC-v0", 32, env_kwargs=fields, wrapper_class=RelativeReward)
model = PPO(ClusterPolicy, env, n_steps=16, n_epochs=2, learning_rate=1e-3, seed=1000)
model.learn(20_000).save("cluster_ppo.zip")
