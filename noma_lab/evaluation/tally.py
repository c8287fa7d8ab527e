"""Adds up what a batch of episodes earned, step by step."""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.core import Outcome
from noma_gym.kinds import kind_of
from noma_gym.subbands import whole_frame

STARVED = 0.1  # a user who gets under this part of its demand has been given up
CIRCUIT_W = 1.0  # that each station draws beside what it sends
SINR_BINS_DB = np.arange(-40, 100, 0.5)  # their lower edges; the outer two take all beyond them
SINR_COUNTS = "sinr_counts"  # a table (episodes, bins) among the metrics
OwnMetrics: TypeAlias = Mapping[str, Callable[..., Any]]  # each f(outcome), or a class of such
# Each metric's mean over an episode's steps (episodes,), and users' mean rates (episodes, users).
Played: TypeAlias = tuple[dict[str, Array], Array]


class OwnMetric:
    """A user's function is averaged over an episode. Of a class, the last value counts."""

    def __init__(self, name: str, given: Any) -> None:
        self._name, self._given, self._values = name, given, list[Array]()
        self._is_class = inspect.isclass(given.func if isinstance(given, partial) else given)
        self._functions: list[Any] = []  # one for each episode

    def add(self, outcomes: Outcome, episodes: int) -> None:
        self._functions = self._functions or [
            self._given() if self._is_class else self._given for _ in range(episodes)
        ]
        values = [metric(outcomes.of_env(b)) for b, metric in enumerate(self._functions)]
        for value in values:
            if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
                raise InputError(
                    f"The metric {self._name!r} returned {value!r}. Return a finite number."
                )
        self._values.append(np.array(values, float))

    def of_episodes(self) -> Array:
        return self._values[-1] if self._is_class else np.mean(self._values, axis=0)


def sinr_counts(sinr_db: Array) -> Array:
    episode, user = np.nonzero(np.isfinite(sinr_db))  # of those who get power
    place = (np.searchsorted(SINR_BINS_DB, sinr_db[episode, user], "right") - 1).clip(min=0)
    shape = (len(sinr_db), len(SINR_BINS_DB))
    return np.bincount(episode * shape[1] + place, minlength=math.prod(shape)).reshape(shape)


class Tally:
    def __init__(self, scenario: Scenario, own_metrics: OwnMetrics) -> None:
        self._scenario, self._own_metrics = scenario, own_metrics
        self._kind = kind_of(scenario)
        self._knows_power = self._kind.offers("sent_w")
        self._start()

    def _start(self) -> None:
        self._steps: list[dict[str, Any]] = []
        self._rates: Any = 0.0
        self._sent_w: Any = 0.0
        self._sinr_counts: Any = 0
        self._own = {name: OwnMetric(name, given) for name, given in self._own_metrics.items()}

    def add(self, reward: Array, metrics: dict[str, Array], outcome: Outcome) -> None:
        """One step, with a leading axis of episodes."""
        scenario, step = self._scenario, metrics | {"reward": reward}
        if not scenario.queued:  # a backlog is not meant to clear at once
            step["starved_share"] = (outcome.rate_bps < STARVED * outcome.demand_bps).mean(axis=1)
        self._steps.append(step)
        self._add_own(outcome)
        self._rates = self._rates + outcome.delivered_bits / scenario.step_s
        if self._knows_power:
            self._sent_w += self._kind.sent_w(outcome, scenario)
        self._sinr_counts += sinr_counts(outcome.sinr_db)

    def _add_own(self, outcome: Outcome) -> None:
        for metric in self._own.values():
            metric.add(outcome, len(outcome.cell))

    def _frames(self) -> float:
        """How many times the whole band has been given out."""
        return len(self._steps)

    def _judged(self, means: dict[str, Array], _rates: Array) -> dict[str, Array]:
        """The metrics, from their means over the steps."""
        return means

    def means(self) -> Played:
        s, rates = self._scenario, self._rates / self._frames()
        table = {name: np.array([step[name] for step in self._steps]) for name in self._steps[0]}
        means = {name: x.mean(axis=0) for name, x in table.items()}
        means["all_met"] = 1.0 * (table["unmet_bps"] == 0).all(axis=0)
        means = self._judged(means, rates)
        if s.queued:
            waited = (table["delay_s"] * table["delivered_bits"]).mean(axis=0)
            means["delay_s"] = waited / np.maximum(means["delivered_bits"], 1e-300)
            arrived = np.maximum(means["arrived_bits"], 1e-300)
            means["dropped_share"] = means["dropped_bits"] / arrived
        else:
            means["outage"] = 1 - means["served_share"]
        means["spectral_efficiency"] = means["sum_rate_bps"] / s.bandwidth_hz
        if self._knows_power:
            drawn_w = self._sent_w / self._frames() + CIRCUIT_W * s.n_stations
            means["bits_per_joule"] = means["sum_rate_bps"] / drawn_w
        means |= {name: metric.of_episodes() for name, metric in self._own.items()}
        return means | {SINR_COUNTS: self._sinr_counts}, rates


class LastStepTally(Tally):
    """Where only the finished episode counts, and its rewards add up."""

    def add(self, reward: Array, metrics: dict[str, Array], outcome: Outcome) -> None:
        reward = reward + sum(step["reward"] for step in self._steps)
        self._start()
        super().add(reward, metrics, outcome)


class FairnessTally(Tally):
    """For a proportional-fair scheduler, which is judged by its users' mean rates at the end."""

    def add(self, reward: Array, metrics: dict[str, Array], outcome: Outcome) -> None:
        super().add(reward, metrics, outcome)
        self._demand_bps = outcome.demand_bps

    def _judged(self, means: dict[str, Array], rates: Array) -> dict[str, Array]:
        last = self._steps[-1]
        means |= {x: last[x] for x in ("score_bps", "unmet_bps", "served_share", "fairness")}
        means |= {"sum_rate_bps": rates.sum(axis=1), "all_met": 1.0 * (last["unmet_bps"] == 0)}
        return means | {"starved_share": (rates < STARVED * self._demand_bps).mean(axis=1)}


class PairingTally(FairnessTally):
    """A step is one sub-band, and a user's metrics get whole frames."""

    def __init__(self, scenario: Scenario, own_metrics: OwnMetrics) -> None:
        super().__init__(scenario, own_metrics)
        self._frame: list[Outcome] = []
        if own_metrics and scenario.episode_steps < (subbands := scenario.n_subbands or 1):
            raise InputError(f"Metrics need a whole frame. Set episode_steps={subbands}, or more.")

    def _add_own(self, outcome: Outcome) -> None:
        self._frame.append(outcome)
        if len(self._frame) == self._scenario.n_subbands:
            if self._own:
                super()._add_own(whole_frame(self._frame))
            self._frame = []

    def _frames(self) -> float:
        return len(self._steps) / (self._scenario.n_subbands or 1)


def joined(parts: list[Played]) -> Played:
    metrics = {key: np.concatenate([part[key] for part, _ in parts]) for key in parts[0][0]}
    return metrics, np.concatenate([rates for _, rates in parts])
