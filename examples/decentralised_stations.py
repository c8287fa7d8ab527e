"""Stations that negotiate their levels, beside a centre that knows everything.

python examples/decentralised_stations.py [ID [EPISODES]]. Needs the train and multiagent extras.
"""

import sys

import numpy as np

import agents
import noma_gym

env_id = sys.argv[1] if sys.argv[1:] else "NomaHetNet-Reuse-v0"
episodes = int(sys.argv[2]) if sys.argv[2:] else 5
frozen = {"shield": True, "episode_steps": 1} if "Reuse" in env_id else {}
env = noma_gym.parallel_env(env_id, **frozen)
stations = agents.Stations(agents.load("pretrained-local", env))
centre = agents.load("pretrained", env)


def by_stations(seen: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], int, int]:
    return stations.act(seen), stations.messages, stations.numbers


def by_centre(_seen: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], int, int]:
    """Each occupied station sends up its users' reports, and gets back its shares and level."""
    slots = noma_gym.decode_observation(env.state(), env.scenario)
    occupied = len(set(slots.cell[slots.mask]))
    for_each_user = 1 + (len(slots.extra) - 1) + env.scenario.n_stations  # demand, extras, powers
    numbers = slots.size.sum() * for_each_user + 2 * slots.mask.sum() + occupied
    return (
        env.split_action(centre.predict(env.state(), deterministic=True)[0]),
        2 * occupied,
        numbers,
    )


for name, decide in {"stations": by_stations, "centre": by_centre}.items():
    steps = []
    for seed in range(episodes):
        seen, _ = env.reset(seed=seed)
        while env.agents:
            actions, messages, numbers = decide(seen)
            seen, *_, infos = env.step(actions)
            steps.append((infos["station_0"]["score_bps"] / 1e6, messages, numbers))
    score, messages, numbers = np.mean(steps, axis=0)
    print(f"{name}: {score:.1f} Mbit/s, {messages:.0f} messages, {numbers:.0f} numbers a decision")
