"""Trains one of SB3's algorithms with its own settings, and compares its last weights.

python -m benchmarks.stock PPO 100000 --env ID --seeds 1000,1001,1002 --out FOLDER
Models that are already in the folder are kept.
"""

import argparse
from pathlib import Path
from typing import Any

import stable_baselines3 as sb3
import torch

import noma_lab
from noma_gym.config import Task, add_task_arguments, task_from
from noma_gym.files import replacing
from noma_gym.wrappers import Compact


def trained(arguments: argparse.Namespace, task: Task, seed: int) -> Path:
    path = arguments.out / f"{arguments.algo}-{arguments.steps}-{seed}.zip"
    if not path.exists():
        env = task.make()
        if arguments.compact:
            env = Compact(env, discrete=arguments.algo == "DQN")
        model = getattr(sb3, arguments.algo)("MlpPolicy", env, seed=seed, gamma=arguments.gamma)
        model.learn(arguments.steps)
        with replacing(path) as draft:
            model.save(draft)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algo", choices=["PPO", "SAC", "TD3", "DDPG", "DQN"])
    parser.add_argument("steps", type=int)
    add_task_arguments(parser)
    parser.add_argument("--seeds", required=True, help="which seed the env too, so above 999")
    parser.add_argument("--compact", action="store_true", help="train through that wrapper")
    parser.add_argument("--gamma", type=float, default=0.99, help="default: SB3's")
    parser.add_argument("--episodes", type=int, help="to compare on; 0 only trains")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    task = task_from(arguments)
    torch.set_num_threads(1)
    models = [trained(arguments, task, int(seed)) for seed in arguments.seeds.split(",")]
    if arguments.episodes != 0:
        options: dict[str, Any] = {"episodes": arguments.episodes, "progress": False, **task.fields}
        columns = ["score_bps", "share_of_optimal", "headroom_closed"]
        print(noma_lab.compare(task.env_id, {arguments.algo: models}, columns=columns, **options))


if __name__ == "__main__":
    main()
