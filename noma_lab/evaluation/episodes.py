"""Plays a policy on given seeds, and keeps what each episode earned."""

import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.threads import one_thread
from noma_gym.checks import MAX_THREADS, check_count
from noma_gym.config import Task
from noma_lab.evaluation.in_batches import InBatches
from noma_lab.evaluation.own_fields import as_played
from noma_lab.evaluation.own_loop import OwnLoop
from noma_lab.evaluation.policies import Policy, plays_batches
from noma_lab.evaluation.progress import Report, silently
from noma_lab.evaluation.scoring import scoring_of
from noma_lab.evaluation.statistics import pooled_quantile
from noma_lab.evaluation.tally import SINR_COUNTS, OwnMetrics, Played
from noma_lab.jobs.backends import default_workers

_TIMED_DECISIONS = 15


class Evaluation(NamedTuple):
    episodes: dict[str, list[float]]  # each metric's mean over an episode's steps, by seed
    rate_quantiles_bps: list[float]  # of users' mean rates, in equal steps from 0 to 1
    decision_s: float
    rate_p5_bps: list[float] | None  # with how far its interval reaches down and up
    sinr_counts: list[int] | None
    model: dict[str, Any] | None  # what was played, if it was a user's object or zip


def checked_workers(workers: int | None) -> int:
    workers = default_workers() if workers is None else workers
    check_count("workers", workers, MAX_THREADS)
    return workers


class Player:
    """A policy that is loaded for a task. Making it fails if the policy cannot play there.

    A search of ours shares each batch of networks among ``workers`` threads.
    """

    def __init__(
        self, task: Task, policy: Policy, workers: int = 1, own_metrics: OwnMetrics | None = None
    ) -> None:
        task, policy = as_played(task, policy)
        self._scenario = task.scenario()
        self._loop = (
            InBatches(task, str(policy), workers, own_metrics or {})
            if plays_batches(policy)
            else OwnLoop(task, policy, own_metrics or {})
        )

    @one_thread()
    def play(self, seeds: Sequence[int], report: Report = silently) -> Played:
        return self._loop.play(seeds, report)

    @one_thread()
    def decision_time(self, seeds: Sequence[int]) -> float:
        """The median time from an episode's first observation to its action.

        On the Clustering id, it is the time to place all of a network's users.
        """
        steps = self._scenario.episode_steps if scoring_of(self._scenario).decides_once else 1
        warm_up_and_timed = [seeds[0], *seeds[:_TIMED_DECISIONS]]
        return statistics.median(self._loop.seconds_to_decide(warm_up_and_timed, steps)[1:])

    def evaluate(self, seeds: Sequence[int], report: Report = silently) -> Evaluation:
        metrics, rates = self.play(seeds, report)
        sinr_counts = metrics.pop(SINR_COUNTS).sum(axis=0)
        return Evaluation(
            episodes={key: values.tolist() for key, values in metrics.items()},
            rate_quantiles_bps=np.quantile(rates, np.linspace(0, 1, 201)).tolist()
            if rates.size
            else [],
            decision_s=self.decision_time(seeds),
            rate_p5_bps=pooled_quantile(rates, 0.05) if rates.size else None,
            sinr_counts=sinr_counts.tolist(),
            model=self._loop.model if isinstance(self._loop, OwnLoop) else None,
        )


def play(task: Task, policy: Policy, seeds: Sequence[int]) -> Played:
    return Player(task, policy).play(seeds)
