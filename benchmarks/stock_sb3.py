"""Trains SB3's algorithms with every default, with and without Compact, and compares them.

python benchmarks/stock_sb3.py FOLDER. Models that are already in the folder are kept.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import DQN, PPO, SAC

from noma_gym.wrappers import Compact
from noma_lab.cli import main

ENVS: dict[str, dict[str, Any]] = {"PerfectSIC": {"shield": True}, "Congested": {}, "Reuse": {}}
# SAC updates two large networks at every step, so it gets few.
STEPS = {PPO: 20_000, SAC: 1_500, DQN: 10_000}
SEEDS = {"compact": (0, 1, 2), "raw": (0,)}


def train(path: Path, name: str, algorithm: Any, face: str, seed: int) -> None:
    env = gym.make(f"noma_gym:NomaHetNet-{name}-v0", **ENVS[name])
    if face == "compact":
        env = Compact(env, discrete=algorithm is DQN)
    # SB3 seeds the env too. Test networks have seeds under 200, so start above them.
    algorithm("MlpPolicy", env, seed=1000 + seed).learn(STEPS[algorithm]).save(path)


if __name__ == "__main__":
    torch.set_num_threads(1)
    folder = Path(sys.argv[1])
    for name, fields in ENVS.items():
        models = []
        for algorithm, face in itertools.product(STEPS, SEEDS):
            for seed in SEEDS[face] if (algorithm, face) != (DQN, "raw") else ():
                models.append(path := folder / name / f"{algorithm.__name__}-{face}-{seed}.zip")
                if not path.exists():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    train(path, name, algorithm, face, seed)
        flags = [f"--set={field}={value}" for field, value in fields.items()]
        flags += ["--policies", ",".join(["equal", "subgradient", "optimal", *map(str, models)])]
        main(
            [
                "compare",
                f"--env=NomaHetNet-{name}-v0",
                *flags,
                f"--out={folder / name}",
                "--overwrite",
            ]
        )
