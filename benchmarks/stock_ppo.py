"""Trains SB3's PPO with no wrapper and no changed setting, and saves its last weights.

python benchmarks/stock_ppo.py --env ID --steps 100000 --seed 0 --out FILE.zip
"""

import argparse
from pathlib import Path

import torch
from stable_baselines3 import PPO

from noma_gym.config import add_task_arguments, task_from
from noma_gym.files import replacing

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_task_arguments(parser)
    for flag, kind in (("--steps", int), ("--seed", int), ("--out", Path)):
        parser.add_argument(flag, type=kind, required=True)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    # SB3 seeds the env too. Test networks have seeds under 1,000, so start above them.
    model = PPO("MlpPolicy", task_from(arguments).make(), seed=1000 + arguments.seed)
    model.learn(arguments.steps)
    with replacing(arguments.out) as draft:
        model.save(draft)
