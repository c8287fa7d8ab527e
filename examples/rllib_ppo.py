"""RLlib's PPO. Needs: pip install "ray[rllib]" torch"""

from typing import Any

import gymnasium as gym
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune.registry import register_env


def make_env(fields: dict[str, Any]) -> gym.Env:
    return gym.make("noma_gym:NomaHetNet-Small-v0", **fields)  # the prefix registers the id


if __name__ == "__main__":
    register_env("noma", make_env)
    config = (
        PPOConfig()
        .environment("noma", env_config={"shield": True})
        .env_runners(num_env_runners=0)
        .training(gamma=0.0, train_batch_size_per_learner=512, num_epochs=2)
    )
    algorithm = config.build_algo()
    for _ in range(2):
        print("Mean return:", algorithm.train()["env_runners"]["episode_return_mean"])
    algorithm.stop()
