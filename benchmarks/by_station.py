"""Trains SB3's algorithms through ByStation, and scores them. Saved models are kept.

python benchmarks/by_station.py FOLDER [ALGORITHM ...]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DDPG, DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.noise import NormalActionNoise

import noma_lab
from noma_gym.wrappers import ByStation, Compact
from noma_gym.wrappers.station_view import NAMES

REUSE, RUSH, PERFECT = (f"NomaHetNet-{name}-v0" for name in ("Reuse", "Rush", "PerfectSIC"))
SEEDS = (1000, 2000, 3000)  # SB3 seeds the envs too, and test networks have the seeds from 0 up
NOISE = NormalActionNoise(np.zeros(1), np.full(1, 0.3))
# Each algorithm's class, its number of envs, and the defaults that are changed beside gamma.
ALGORITHMS: dict[str, tuple[Any, int, dict[str, Any]]] = {
    "PPO": (PPO, 16, {"n_steps": 128}),
    "SAC": (SAC, 8, {}),
    "DDPG": (DDPG, 8, {"action_noise": NOISE}),
    "DQN": (DQN, 8, {"learning_rate": 1e-3, "train_freq": 1}),
}
STEPS, RUSH_STEPS, COMPACT_STEPS = 100_000, 200_000, 20_000
RULE_GAIN = 0.5  # the best on validation seeds


def trained(folder: Path, name: str, env_id: str, steps: int, **fields: Any) -> list[Path]:
    """A zip for each seed. ByStation needs a shared band, so PerfectSIC goes through Compact."""
    algorithm, n_envs, changed = ALGORITHMS[name]
    wrapper: Any = Compact if env_id == PERFECT else ByStation
    paths = [folder / f"{name}-{env_id}-{seed}.zip" for seed in SEEDS]
    for seed, path in zip(SEEDS, paths, strict=True):
        if not path.exists():
            options = {"wrapper_class": wrapper, "wrapper_kwargs": {"discrete": algorithm is DQN}}
            env = make_vec_env(env_id, n_envs, env_kwargs=fields, **options)
            algorithm("MlpPolicy", env, gamma=0, seed=seed, **changed).learn(steps).save(path)
    return paths


class OneLine:
    """The simplest rule on the same observation: a station moves by its good over its harm."""

    def wrap(self, env: Any) -> Any:
        return ByStation(env)

    def predict(self, observation: np.ndarray) -> tuple[np.ndarray, None]:
        return RULE_GAIN * observation[[NAMES.index("lead")]], None


def main(folder: Path, names: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    saving: dict[str, Any] = {"overwrite": True, "shield": True, "episode_steps": 1}
    on_reuse = {name: trained(folder, name, REUSE, STEPS, shield=True) for name in names}
    rows = {"wmmse": "wmmse", "optimal": "optimal", "one line": OneLine()} | on_reuse
    print(noma_lab.compare(REUSE, rows, out=folder / "reuse", **saving))
    for name, models in on_reuse.items():
        tasks = {"reuse": models, "radios": models}
        if name == "PPO":
            large: dict[str, Any] = {
                "n_users": 300,
                "n_small_cells": 30,
                "episodes": 50,
                "out": folder / "large",
            }
            print(noma_lab.compare(REUSE, {"wmmse": "wmmse", name: models}, **large, **saving))
            tasks["perfect_sic"] = trained(folder, name, PERFECT, COMPACT_STEPS, shield=True)
            tasks["live"] = tasks["rush"] = trained(folder, name, RUSH, RUSH_STEPS)
        print(noma_lab.suite(tasks, out=folder / f"suite-{name}", overwrite=True))


if __name__ == "__main__":
    torch.set_num_threads(1)
    main(Path(sys.argv[1]), sys.argv[2:] or list(ALGORITHMS))
