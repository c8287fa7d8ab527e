"""What ``memory`` adds to a process's peak memory: python benchmarks/memory_users.py

It grows linearly: by 215 MB with 20,000 users, and by 495 MB with 50,000.
"""

import resource
import subprocess
import sys

import gymnasium as gym

import baselines

USERS, STEPS = (5_000, 20_000, 50_000), 3


def play(users: int, memory: int) -> None:
    env = gym.make("NomaHetNet-Rush-v0", n_users=users, duty_cycle=1)  # so that all are shown
    policy = baselines.make("max_weight", env, memory=memory, steps=1)
    (seen, _), state = env.reset(seed=0), None
    for _ in range(STEPS):
        action, state = policy.predict(seen, state=state)
        seen = env.step(action)[0]
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)


def peak_mb(users: int, memory: int) -> float:
    return float(subprocess.check_output([sys.executable, __file__, str(users), str(memory)]))


if __name__ == "__main__":
    if sys.argv[1:]:
        play(*map(int, sys.argv[1:]))
    else:
        peak_mb(10, 8)  # compiles the kernels
        for users in USERS:
            more_mb = peak_mb(users, 8) - peak_mb(users, 0)
            print(f"{users:,} users: memory=8 takes {more_mb:.0f} MB more.")
