"""Times the work behind `noma-gym bench` in this checkout and in another, side by side.

    git worktree add ../release COMMIT && python benchmarks/against_release.py ../release [WORD]

One process for each checkout runs short bursts in turn, so that a change in the machine's speed
hits both alike. Two whole runs of the benchmark differ by more than most changes do. With a WORD,
only the workloads that hold it are run.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

_ROUNDS, _BURST_S = 41, 0.03
_IDS = [
    f"NomaHetNet-{name}-v0" for name in ("Congested", "Fair", "Mobile", "Traffic", "Reuse", "Live")
]
WORKLOADS = [
    "episodes(gym.make(ID))",
    "episodes(gym.make_vec(ID, 256))",
    "episodes(gym.make_vec(ID, 256), size=1)",
    *(f"episodes(gym.make_vec('{env_id}', 256))" for env_id in _IDS),
    *(f"episodes(agents.NomaVecEnv('{env_id}', 256))" for env_id in _IDS),
    "episodes(gym.make_vec(ID, 256, threads=2))",
    "episodes(gym.make_vec(ID, 2048, threads=2))",
    "episodes(gym.make_vec(ID, 16, n_users=1000, demand_bps=(1e5, 2e5)))",
    "episodes(gym.make_vec(ID, 16, n_users=10_000, demand_bps=(1e4, 2e4)))",
    "episodes(gym.make(ID, n_users=10_000, n_small_cells=100, demand_bps=(1e4, 2e4)))",
    "episodes(gym.make_vec(ID, 256, shield=True))",
    "episodes(gym.make('NomaHetNet-Subbands-v0'))",
    "episodes(gym.make_vec('NomaHetNet-OneCell-v0', 256, shield=True), size=1)",
    "decisions(gym.make(ID))",
    "decisions(gym.make(REUSE), 'wmmse')",
    "decisions(gym.make(REUSE), steps=300)",
    "decisions(gym.make(REUSE, shield=True), steps=10)",
]


def serve() -> None:
    """Reads workloads, and answers each with the seconds that one run of it takes."""
    sys.path.insert(0, "")  # the checkout that this process was started in
    import gymnasium as gym
    import numpy as np

    import agents
    import baselines

    def episodes(env: Any, size: float = 0.1) -> Callable[[], Any]:
        sb3 = hasattr(env, "step_wait")
        envs = [256] if sb3 else []
        shape = (env.unwrapped.scenario.episode_steps, *envs, *env.action_space.shape)
        actions = np.random.default_rng(0).uniform(-size, size, shape).astype("f")
        env.reset() if sb3 else env.reset(seed=0)
        return lambda: ([env.step(action)[1] for action in actions], sb3 or env.reset())

    def decisions(env: Any, name: str = "optimal", **options: int) -> Callable[[], Any]:
        policy, seen = (
            baselines.make(name, env, **options),
            [env.reset(seed=s)[0] for s in range(10)],
        )
        return lambda: [policy.predict(network) for network in seen]

    names = {"gym": gym, "agents": agents, "episodes": episodes, "decisions": decisions}
    ready = {}
    for line in sys.stdin:
        if line not in ready:
            ready = {
                line: eval(line, names | {"ID": "NomaHetNet-v0", "REUSE": "NomaHetNet-Reuse-v0"})
            }
        began, runs = time.perf_counter(), 0
        while time.perf_counter() - began < _BURST_S:
            ready[line]()
            runs += 1
        print((time.perf_counter() - began) / runs, flush=True)


def seconds(server: Any, workload: str) -> float:
    print(workload, file=server.stdin, flush=True)
    return float(server.stdout.readline())


if __name__ == "__main__" and len(sys.argv) == 1:
    serve()
elif __name__ == "__main__":
    script = Path(__file__).resolve()
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    here, there = (
        subprocess.Popen([sys.executable, script], cwd=checkout, **pipes)
        for checkout in (script.parents[1], sys.argv[1])
    )
    print("Time here ÷ time there")
    for workload in (each for each in WORKLOADS if "".join(sys.argv[2:]) in each):
        slow = any(name in workload for name in ("Mobile", "Traffic", "Live"))
        rounds = _ROUNDS // 5 if slow else _ROUNDS
        ratios = [seconds(here, workload) / seconds(there, workload) for _ in range(rounds)]
        print(f"{statistics.median(ratios):6.2f}  {workload}", flush=True)
