"""Plays each shipped static agent on other numbers of users, at its own total load.

python benchmarks/other_sizes.py

It prints the agent's gain on doing nothing (`equal`, or `rank` on Clustering), in Mbit/s.
"""

from agents.storage import runs
from noma_lab.commands.bench import with_users
from noma_lab.evaluation.episodes import play

USERS, NETWORKS = (12, 30, 100, 400, 1000), 40


def gain_mbps(config: runs.RunConfig, agent: str, users: int) -> float:
    task = with_users(config.task, users, episode_steps=1)
    played, nothing = (
        play(task, name, range(NETWORKS))[0]["score_bps"].mean()
        for name in (agent, "rank" if task.scenario().agent_clusters else "equal")
    )
    return (played - nothing) / 1e6


if __name__ == "__main__":
    print(f"{'Users':36}", *(f"{users:8,}" for users in USERS))
    for folder in sorted(runs.PRETRAINED.iterdir()):
        config = runs.read_config(folder)
        if config.scenario["dynamics"] == "static":
            stem = runs.pretrained_name(config.env, config.scenario["shield"])
            agent = "pretrained" + folder.name.removeprefix(stem)
            gains = (f"{gain_mbps(config, agent, users):8.1f}" for users in USERS)
            print(f"{folder.name:36}", *gains, flush=True)
