"""Adds up the episodes of a user's ``Problem``. A column whose inputs it lacks is left out."""

from collections import defaultdict
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.world import MET_TOLERANCE
from noma_lab.evaluation.tally import (
    SINR_COUNTS,
    STARVED,
    OwnMetric,
    OwnMetrics,
    Played,
    sinr_counts,
)


class ProblemTally:
    def __init__(self, scenario: Any, own_metrics: OwnMetrics) -> None:
        self._play = f"{type(scenario.problem).__name__}.play"
        self._own = {name: OwnMetric(name, given) for name, given in own_metrics.items()}
        self._numbers, self._usual = defaultdict[str, Any](float), defaultdict[str, Any](float)
        self._steps, self._counts = 0, sinr_counts(np.zeros((1, 0)))
        self._rates: Array | None = None

    def _by_user(self, outcome: Any, name: str, users: int | None = None) -> Array:
        table = getattr(outcome, name)
        fits = table.ndim == 1 or (table.ndim == 2 and users in (None, table.shape[1]))
        if not fits or table.dtype.kind == "c" or not ((table >= 0) & np.isfinite(table)).all():
            raise InputError(
                f"{self._play} must return {name} as a finite number for each user, from 0 up. "
                "Give anything else another name."
            )
        return table.reshape(len(table), -1).astype(float)

    def add(self, reward: Array, metrics: dict[str, Array], outcome: Any) -> None:
        self._steps += 1
        for name, values in (metrics | {"reward": reward}).items():
            self._numbers[name] += values
        for metric in self._own.values():
            metric.add(outcome, len(reward))
        if hasattr(outcome, "sinr_db"):
            self._counts += sinr_counts(outcome.sinr_db.reshape(1, -1))
        if hasattr(outcome, "rate_bps"):
            self._add_usual(outcome, self._by_user(outcome, "rate_bps"))

    def _add_usual(self, outcome: Any, rate: Array) -> None:
        usual, total, squares = self._usual, rate.sum(axis=1), np.square(rate).sum(axis=1)
        self._rates = rate if self._rates is None else self._rates + rate
        usual["sum_rate_bps"] += total
        usual["fairness"] += np.where(
            squares > 0, total**2 / np.maximum(rate.shape[1] * squares, 1e-300), 1
        )
        if hasattr(outcome, "demand_bps"):
            demand = self._by_user(outcome, "demand_bps", rate.shape[1])
            missed = rate < demand * (1 - MET_TOLERANCE)
            usual["outage"] += missed.mean(axis=1)
            usual["unmet_bps"] += (missed * (demand - rate)).sum(axis=1)
            usual["starved_share"] += (rate < STARVED * demand).mean(axis=1)
        if hasattr(outcome, "power_w"):
            usual["power_w"] += self._by_user(outcome, "power_w").sum(axis=1)

    def means(self) -> Played:
        """A number of the problem's takes the place of a usual column of its name."""
        usual, numbers = (
            {n: x / self._steps for n, x in sums.items()} for sums in (self._usual, self._numbers)
        )
        if "outage" in usual:
            usual["all_met"] = 1.0 * (usual["outage"] == 0)
        if (power := usual.pop("power_w", None)) is not None:
            usual["bits_per_joule"] = usual["sum_rate_bps"] / np.where(power > 0, power, np.inf)
        own = {name: metric.of_episodes() for name, metric in self._own.items()}
        rates = (
            np.zeros((len(numbers["reward"]), 0))
            if self._rates is None
            else self._rates / self._steps
        )
        return usual | numbers | own | {SINR_COUNTS: self._counts}, rates
