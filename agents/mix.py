"""Networks of other sizes and loads, for a run whose weights should serve them all."""

import numpy as np

from noma_gym.config import Task

_USERS = (12, 36, 110, 330, 1000)
_PAPERS_LOAD_BPS = 150e6  # the loads reach it, and the scenario's own
_LIGHTEST, _HEAVIEST = 0.5, 1.1  # of the lesser of those two, and of the greater
_FEWEST_ENVS = 4


def mixed_tasks(task: Task, n_envs: int, seed: int) -> list[tuple[Task, int]]:
    """Each size at a random total load, and as many envs of it as cost about ``n_envs`` of ours."""
    scenario, rng = task.scenario(), np.random.default_rng(seed)
    demand = np.array(scenario.demand_bps) if any(scenario.demand_bps) else np.ones(2)
    own_load = scenario.n_users * demand.mean()
    light, heavy = sorted([own_load, _PAPERS_LOAD_BPS])
    tasks = []
    for users in _USERS:
        load = np.exp(rng.uniform(np.log(_LIGHTEST * light), np.log(_HEAVIEST * heavy)))
        scaled = demand * load / (users * demand.mean())
        count = np.clip(n_envs * max(scenario.n_users, 100) // users, _FEWEST_ENVS, n_envs)
        tasks.append((task.changed(n_users=users, demand_bps=scaled.tolist()), int(count)))
    return tasks
