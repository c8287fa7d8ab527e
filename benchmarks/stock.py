"""Stable-Baselines3's algorithms, with no wrapper, on the ids that are made for them.

python -m benchmarks.stock OneCell PPO 100000 [power_split=agent]
"""

import sys
from typing import Any

import stable_baselines3 as sb3
import torch

from noma_gym.config import Task, parse_value, seeds_for_testing, split_assignment
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.policies import as_policy
from noma_lab.evaluation.scoring import scoring_of

SEEDS = (100_000, 200_000, 300_000)  # far from the test networks'
EPISODES = {"OneCell": 1000, "Pairing": 100, "Subbands": 20}


def main(name: str, algo: str, steps: str, *assignments: str) -> None:
    torch.set_num_threads(1)
    fields = {field: parse_value(text) for field, text in map(split_assignment, assignments)}
    task, tests = Task(f"NomaHetNet-{name}-v0", fields), seeds_for_testing(0, EPISODES[name])
    # The scheduler's weights already stand for the future.
    options: dict[str, Any] = {} if name == "OneCell" else {"gamma": 0}

    def score(policy: Any) -> float:
        return float(play(task, as_policy(policy), tests)[0]["score_bps"].mean()) / 1e6

    best = score(scoring_of(task.scenario()).reference(task.scenario()))
    models = (getattr(sb3, algo)("MlpPolicy", task.make(), seed=x, **options) for x in SEEDS)
    scores = [score(model.learn(int(steps))) for model in models]
    mean, each = sum(scores) / len(scores), ", ".join(f"{x:.3f}" for x in scores)
    print(*sys.argv[1:], f": {mean:.3f} Mbit/s ({each}), {mean / best:.1%} of {best:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
