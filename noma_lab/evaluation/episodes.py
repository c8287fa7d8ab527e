"""Plays a policy on given seeds, and keeps what each episode earned."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_gym.simulation import bytes_per_network
from noma_lab.evaluation.policies import make_policy, player_for, sees_the_present

_BATCH, _BATCH_BYTES = 256, 2**26
_SLOW_BATCH = 32  # on a shared band, so that a search reports progress
_TIMED_DECISIONS = 15
_STARVED = 0.1  # a user who gets under this part of its demand has been given up


class Evaluation(NamedTuple):
    episodes: dict[str, list[float]]  # each metric's mean over an episode's steps, by seed
    rate_quantiles_bps: list[float]  # of users' mean rates, in equal steps from 0 to 1
    decision_s: float


Report: TypeAlias = Callable[[float], object]  # is told what part of the work is done


def _silently(_done: float) -> None:
    pass


def _play_batch(
    env: Any, policy: Any, seeds: Sequence[int], report: Report
) -> tuple[dict[str, Array], Array]:
    scenario, steps, rates = env.scenario, [], np.zeros(())
    repeats = scenario.dynamics == "static" and getattr(policy, "one_shot", False)
    (seen, _), state, earned = env.reset(seed=seeds), None, 0.0
    for step in range(scenario.episode_steps):
        if step == 0 or not repeats:
            action, state = policy.predict(seen, state=state, deterministic=True)
        seen, reward, _, _, info = env.step(action)
        report((step + 1) / scenario.episode_steps)
        earned = earned + reward
        if scenario.agent_clusters:  # only the finished clustering counts
            if step + 1 < scenario.episode_steps:
                continue
            reward = earned
        steps.append({name: x for name, x in info.items() if name[0] != "_"} | {"reward": reward})
        outcome = simulator_of(env).outcome(slice(None))
        if not scenario.queued:  # a backlog is not meant to clear at once
            starved = outcome.rate_bps < _STARVED * outcome.demand_bps
            steps[-1]["starved_share"] = starved.mean(axis=1)
        cap = outcome.demand_bps if scenario.queued else np.inf
        rates = rates + np.minimum(outcome.rate_bps, cap)
    table = {name: np.array([step[name] for step in steps]) for name in steps[0]}
    means = {name: x.mean(axis=0) for name, x in table.items()}
    means["all_met"] = 1.0 * (table["unmet_bps"] == 0).all(axis=0)
    if scenario.queued:
        waited = (table["delay_s"] * table["delivered_bits"]).mean(axis=0)
        means["delay_s"] = waited / np.maximum(means["delivered_bits"], 1e-300)
        means["dropped_share"] = means["dropped_bits"] / np.maximum(means["arrived_bits"], 1e-300)
    return means, rates / len(steps)


def play(
    task: Task, name: str, seeds: Sequence[int], report: Report = _silently
) -> tuple[dict[str, Array], Array]:
    """Each episode's metrics, and each user's mean rate (episodes, users)."""
    scenario = task.scenario()
    most = _SLOW_BATCH if scenario.shared else _BATCH
    size = int(np.clip(_BATCH_BYTES // bytes_per_network(scenario), 1, most))
    policy, parts = make_policy(name, task.make()), []
    for first in range(0, len(seeds), size):
        batch = seeds[first : first + size]
        env = task.make_vec(len(batch))
        player = make_policy(name, env) if sees_the_present(name) else policy

        def report_part(done: float, first: int = first, count: int = len(batch)) -> None:
            report((first + done * count) / len(seeds))

        parts.append(_play_batch(env, player, batch, report_part))
        env.close()
    metrics = {key: np.concatenate([part[key] for part, _ in parts]) for key in parts[0][0]}
    return metrics, np.concatenate([rates for _, rates in parts])


def decision_time(task: Task, name: str, seeds: Sequence[int]) -> float:
    """The median time of ``predict`` on one observation, each from another network.

    On the Clustering id, it is the time to place all of a network's users.
    """
    env, scenario = task.make(), task.scenario()
    policy, times = player_for(name, task, env), []
    for seed in [seeds[0], *seeds[:_TIMED_DECISIONS]]:  # the first call warms up
        seen, _ = env.reset(seed=seed)
        times.append(0.0)
        for _ in range(scenario.n_users if scenario.agent_clusters else 1):
            began = time.perf_counter()
            action, _ = policy.predict(seen, deterministic=True)
            times[-1] += time.perf_counter() - began
            seen = env.step(action)[0]
    return statistics.median(times[1:])


def evaluate(task: Task, name: str, seeds: Sequence[int], report: Report = _silently) -> Evaluation:
    metrics, rates = play(task, name, seeds, report)
    return Evaluation(
        episodes={key: values.tolist() for key, values in metrics.items()},
        rate_quantiles_bps=np.quantile(rates, np.linspace(0, 1, 201)).tolist(),
        decision_s=decision_time(task, name, seeds),
    )
