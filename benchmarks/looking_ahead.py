"""The planner, and grpo, on problems whose actions change the next state.

python -m benchmarks.looking_ahead [planner] [curves] [learner] [alone]
The problems are those of tests/dynamic_problems.py and examples/energy_harvesting.py. The curves
are of the runs that ``make own-problem-results`` has trained. Other runs go to results/ahead.
"""

import sys
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import agents
import baselines
import noma_lab
from agents.storage import runs
from agents.training import validation_of
from benchmarks.own_problem import pendulum_step_s, state_of
from examples.energy_harvesting import ID as HARVESTING
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play
from tests import dynamic_problems as problems

SEEDS, PLANNED_EPISODES = range(3), 10


def planner() -> None:
    for env_id in (problems.FORECAST, problems.OVERDRAFT, HARVESTING):
        env: Any = gym.make(env_id)
        problem, rows = env.unwrapped.scenario, []
        for seed in range(PLANNED_EPISODES):
            policy, seen = baselines.make("clairvoyant", env), env.reset(seed=seed)[0]
            first, began, total = state_of(env), time.perf_counter(), 0.0
            for _ in range(problem.episode_steps):
                seen, reward, *_ = env.step(policy.predict(seen)[0])
                total += reward
            steps = (time.perf_counter() - began) / pendulum_step_s()
            is_drawn = env_id == HARVESTING
            best = problems.harvesting_optimum(env, seed) if is_drawn else problem.best(first)
            rows.append((total / best, steps))
        shares, steps_each = np.array(rows).T
        print(
            f"{env_id}: {shares.mean():.2%} of the optimum, and at worst {shares.min():.2%}; "
            f"{np.median(steps_each):,.0f} Pendulum steps an episode",
            flush=True,
        )


def curves() -> None:
    task, seeds = validation_of(Task(HARVESTING))
    levels = {
        name: play(task, name, seeds)[0]["reward"].mean()
        for name in ("dynamic_programming", "water_filling")
    }
    figure, found = Figure(figsize=(5.5, 3.6), layout="constrained"), {}
    axes = figure.subplots()
    for algo, label, colour in (("ppo", "stock PPO", "C0"), ("grpo", "grpo", "C3")):
        each = [runs.read_curve(Path(f"results/runs/Harvesting-{algo}-{x}")) for x in SEEDS]
        found[algo] = [np.array([(p["seconds"], p["reward"]) for p in x[1:]]).T for x in each]
        for seed, (seconds, reward) in enumerate(found[algo]):
            share = 100 * reward / levels["dynamic_programming"]
            axes.plot(seconds, share, color=colour, linewidth=1, label=None if seed else label)
    rule = 100 * levels["water_filling"] / levels["dynamic_programming"]
    axes.axhline(rule, color="grey", linestyle=":", label="the best rule")
    axes.set(xscale="log", xlabel="processor time (s)", ylabel="% of dynamic programming")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(loc="lower left", frameon=False)
    figure.savefig("results/looking_ahead.png", dpi=130)

    kept = np.mean([reward.max() for _, reward in found["ppo"]])
    whole = np.mean([seconds[-1] for seconds, _ in found["ppo"]])
    passed = [seconds[reward >= kept][0] for seconds, reward in found["grpo"]]
    print(f"PPO takes {whole:.0f} s. grpo has passed it after {np.round(passed, 1)} s.")


def trained(env_id: str, seed: int, algo: str = "grpo", **options: Any) -> Path:
    name = "-".join([env_id, algo, *options, str(seed)])
    if not (folder := Path("results/ahead", name)).exists():
        agents.train(folder, env_id, algo=algo, seed=seed, progress=False, **options)
    return folder


def report(env_id: str, rows: dict[str, Any], episodes: int, **fields: Any) -> None:
    options: dict[str, Any] = {"episodes": episodes, "reference": None, "progress": False}
    table = noma_lab.compare(env_id, rows, **options, **fields).to_pandas()
    for label, row in table.iterrows():
        is_trained = isinstance(rows[label], list)
        seconds = [runs.read_curve(x)[-1]["seconds"] for x in rows[label]] if is_trained else []
        interval = f"[{row.reward_low:.4f}, {row.reward_high:.4f}]"
        times = f", trained in {np.mean(seconds):.0f} s" if seconds else ""
        print(f"{env_id} {fields}, {label}: {row.reward:.4f} {interval}{times}", flush=True)


def learner() -> None:
    for env_id, rule, best, episodes in (
        (problems.FRESHNESS, "oldest_first", problems.BestFreshness, 2000),
        (problems.SECONDARY, "greedy", "optimal", 2),
        (problems.FLIGHT, "straight", "optimal", 20),
    ):
        rows = {rule: rule, "grpo": [trained(env_id, seed) for seed in SEEDS], "the best": best}
        report(env_id, rows, episodes)
    mixed = [trained(problems.QUEUES, seed, mix={"n_users": [4, 8, 12]}) for seed in SEEDS]
    for users in (6, 12):
        report(problems.QUEUES, {"rule": "best_offloads", "grpo": mixed}, 200, n_users=users)


def alone() -> None:
    rows = {
        algo: [trained(problems.ALOHA, x, algo, policy="local", steps=50_000) for x in SEEDS]
        for algo in ("grpo", "ppo", "dqn")
    }
    report(problems.ALOHA, rows, 20_000)
    print(f"The best that devices can do alone is {problems.Aloha().best_alone():.4f}.")


if __name__ == "__main__":
    parts = {"planner": planner, "curves": curves, "learner": learner, "alone": alone}
    for part in sys.argv[1:] or parts:
        parts[part]()
