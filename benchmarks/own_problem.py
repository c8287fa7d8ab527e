"""How close the search comes on known optima, what ``batched`` gains, and how ``compare`` scales.

Run it from the checkout: python -m benchmarks.own_problem
The problems are those of tests/own_problems.py and tests/constrained_problems.py. Each has
``best(state)``, from a closed form, an assignment solver, or a closed form on every set of choices.
With a hidden fade, the search's action is judged by its exact mean reward.
Comparing 100,000 episodes of a rule takes 12 times the time of 10,000, and 10 times the memory.
"""

import time
import timeit
import tracemalloc
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import baselines
import noma_lab
from noma_gym.config import Task

STATES = 50
CASES: list[tuple[str, dict[str, Any]]] = [
    ("WaterFilling", {}),
    ("WaterFilling", {"vectorized": False}),
    ("WaterFilling", {"n_bands": 32}),
    ("MaxMin", {"n_links": 10}),
    ("MaxMin", {"n_links": 10, "penalty": 1e6}),
    ("Assignment", {"n_users": 8}),
    ("Assignment", {"n_users": 16}),
    ("RateChoice", {}),
    ("RateChoice", {"complex_fade": True}),
    ("KnownOffloading", {}),
    ("KnownOffloading", {"scale": "db", "snr_db": 30}),
    ("KnownLeastPower", {}),
    ("KnownAntennas", {}),
    ("KnownServers", {}),
    ("KnownPhases", {}),
]


def pendulum_step_s() -> float:
    env = gym.make("Pendulum-v1")
    env.reset(seed=0)
    return timeit.timeit(partial(env.step, np.zeros(1, np.float32)), number=200) / 200


def state_of(env: Any) -> dict[str, Any]:
    return env.unwrapped._simulator.state()


def search_on(name: str, fields: dict[str, Any]) -> str:
    module = "constrained_problems" if name.startswith("Known") else "own_problems"
    env = Task(f"tests.{module}:{name}-v0", fields).make()
    problem, search, rows = env.unwrapped.scenario, baselines.make("optimal", env), []
    for seed in range(STATES):
        seen, began = env.reset(seed=seed)[0], time.perf_counter()
        action = search.predict(seen)[0]
        steps = (time.perf_counter() - began) / pendulum_step_s()
        state, reward = state_of(env), env.step(action)[1]
        if name == "RateChoice":
            reward = problem.mean_reward(state, action[0])
        rows.append((reward, problem.best(state), steps))
    found, best, steps_each = np.array(rows).T
    loss, worst = (best - found).sum() / abs(best).sum(), ((best - found) / abs(best)).max()
    return (
        f"{name} {fields}: loses {loss:.3%}, and at worst {worst:.3%}; "
        f"{np.median(steps_each):,.0f} Pendulum steps a decision"
    )


def speed_of(name: str, count: int) -> float:
    """Episodes a second, each with its reset, over Pendulum's steps a second."""
    task = Task(f"NomaHetNet-{name}-v0")
    env = task.make_vec(count) if count > 1 else task.make()
    action, rounds = env.action_space.sample(), max(4, 256 // count)

    def episode() -> None:
        env.reset()
        env.step(action)

    ratios = [pendulum_step_s() / timeit.timeit(episode, number=rounds) for _ in range(31)]
    return count * rounds * float(np.median(ratios))


def seconds_and_bytes(episodes: int) -> tuple[float, int]:
    env_id, options = (
        "tests.own_problems:WithRates-v0",
        dict[str, Any](reference=None, progress=False),
    )
    compared = partial(noma_lab.compare, env_id, ["equal"], episodes=episodes, **options)
    seconds = timeit.timeit(compared, number=1)
    tracemalloc.start()
    compared()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


if __name__ == "__main__":
    for case in CASES:
        print(search_on(*case), flush=True)
    for name in ("Uplink", "Multicarrier", "MISO"):
        one, many = speed_of(name, 1), speed_of(name, 256)
        print(f"{name} ÷ Pendulum: one env {one:.3f}, 256 envs {many:.2f}", flush=True)
    time_ratio, memory_ratio = np.divide(seconds_and_bytes(100_000), seconds_and_bytes(10_000))
    print(f"100,000 ÷ 10,000 episodes of a rule: time {time_ratio:.1f}, memory {memory_ratio:.1f}")
