"""Plays our own policies, which keep no memory on themselves, on many networks at once."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import baselines
from baselines.dynamic import Clairvoyant
from baselines.optimal import Searcher
from baselines.subbands import PowerSearch
from noma_gym.config import Task
from noma_gym.envs import scenario_of
from noma_gym.kinds import is_frozen, kind_of
from noma_lab.evaluation.policies import make_policy
from noma_lab.evaluation.progress import Report, part_of
from noma_lab.evaluation.scoring import scoring_of
from noma_lab.evaluation.tally import OwnMetrics, Played, joined

_BATCH, _BATCH_BYTES = 256, 2**26
_SLOW_BATCH = 32  # on a shared band, so that a search reports progress


class InBatches:
    def __init__(self, task: Task, name: str, workers: int, own_metrics: OwnMetrics) -> None:
        self._own_metrics = own_metrics
        self._task, self._name, self._workers = task, name, workers
        self._policy = make_policy(name, task.make())
        self._reads_its_env = baselines._reads_its_env(name.partition("@")[0], task.scenario())

    def _policy_for(self, env: Any) -> Any:
        policy = make_policy(self._name, env) if self._reads_its_env else self._policy
        if isinstance(policy, Searcher | Clairvoyant | PowerSearch):
            policy.threads = self._workers
        return policy

    def _play_batch(self, seeds: Sequence[int], report: Report) -> Played:
        env = self._task.make_vec(len(seeds))
        scenario, policy = scenario_of(env), self._policy_for(env)
        tally = scoring_of(scenario).tally(scenario, self._own_metrics)
        repeats = is_frozen(scenario) and getattr(policy, "one_shot", False)
        (seen, _), state = env.reset(seed=seeds), None
        for step in range(scenario.episode_steps):
            if step == 0 or not repeats:
                action, state = policy.predict(seen, state=state, deterministic=True)
            seen, reward, _, _, info = env.step(action)
            metrics = {name: x for name, x in info.items() if name[0] != "_"}
            tally.add(reward, metrics, env.outcome())
            report((step + 1) / scenario.episode_steps)
        env.close()
        return tally.means()

    def play(self, seeds: Sequence[int], report: Report) -> Played:
        scenario = self._task.scenario()
        most = _SLOW_BATCH if scenario.shared else _BATCH
        fitting = _BATCH_BYTES // kind_of(scenario).bytes_per_network(scenario)
        size = int(np.clip(fitting, 1, most))
        parts = []
        for first in range(0, len(seeds), size):
            batch = seeds[first : first + size]
            parts.append(self._play_batch(batch, part_of(report, first, len(batch), len(seeds))))
        return joined(parts)

    def seconds_to_decide(self, seeds: Sequence[int], steps: int) -> list[float]:
        env, times = self._task.make(), []
        policy = self._policy_for(env)
        for seed in seeds:
            seen, _ = env.reset(seed=seed)
            times.append(0.0)
            for _ in range(steps):
                began = time.perf_counter()
                action, _ = policy.predict(seen, deterministic=True)
                times[-1] += time.perf_counter() - began
                seen = env.step(action)[0]
        return times
