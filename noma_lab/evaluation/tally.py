"""Adds up what a batch of episodes earned, step by step."""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.core import Outcome
from noma_gym.kinds import kind_of
from noma_gym.subbands import whole_frame
from noma_gym.world import MET_TOLERANCE

STARVED = 0.1  # a user who gets under this part of its demand has been given up
CIRCUIT_W = 1.0  # that each station draws beside what it sends
SINR_EDGES_DB = np.linspace(-40, 100, 281)  # the outer two bins take all beyond them
OwnMetrics: TypeAlias = Mapping[str, Callable[..., Any]]  # each f(outcome), or a class of such
Numbers: TypeAlias = dict[str, Array]  # each has an entry for each episode


class Played(NamedTuple):
    episodes: Numbers
    rates_bps: Array  # each user's mean (episodes, users); without rates there are no users
    sinr_counts: Array  # of all steps and served users, by bin
    probabilities: set[str]  # the user's numbers that were always True or False


def joined(parts: list[Played]) -> Played:
    episodes, rates, counts, probabilities = zip(*parts, strict=True)
    whole = {name: np.concatenate([part[name] for part in episodes]) for name in episodes[0]}
    return Played(
        whole, np.concatenate(rates), np.sum(counts, axis=0), set.intersection(*probabilities)
    )


class _OwnMetric:
    """A user's function is averaged over an episode. Of a class, the last value counts."""

    def __init__(self, name: str, given: Any, episodes: int) -> None:
        self._is_class = inspect.isclass(given.func if isinstance(given, partial) else given)
        self._functions = [given() if self._is_class else given for _ in range(episodes)]
        self._name, self.values = name, list[Array]()
        self._last: list[Any] = [0.0] * episodes

    def add(self, outcomes: Outcome, playing: Array) -> None:
        """An episode that has ended keeps its last value."""
        for b in np.flatnonzero(playing).tolist():
            value = self._last[b] = self._functions[b](outcomes.of_env(b))
            if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
                raise InputError(
                    f"The metric {self._name!r} returned {value!r}. Return a finite number."
                )
        if self._is_class:
            self.values.clear()
        self.values.append(np.array(self._last))


class Tally:
    """A kind of problem says what a step gave. All that follows from the steps is done here."""

    def __init__(self, scenario: Scenario, episodes: int, own_metrics: OwnMetrics) -> None:
        self._scenario, self._episodes, self._own_metrics = scenario, episodes, own_metrics
        kind = kind_of(scenario)
        self._sent_w = kind.sent_w if kind.offers("sent_w") else None
        self.playing = np.ones(episodes, bool)  # those that the next step counts for
        self._start()

    def _start(self) -> None:
        self._own = {n: _OwnMetric(n, x, self._episodes) for n, x in self._own_metrics.items()}
        self._steps: list[Numbers] = []
        self._counted: list[Array] = []
        self._rates_bps: Any = 0.0
        self._sinr_counts = np.zeros(len(SINR_EDGES_DB) - 1, int)

    def add(self, reward: Array, info: Numbers, outcome: Any) -> None:
        step, rates_bps = self._of_a_step(info, outcome)
        self._steps.append(step | {"reward": reward})
        self._counted.append(self.playing)
        self._rates_bps = self._rates_bps + rates_bps * self.playing[:, None]
        sinr_db = outcome.sinr_db[self.playing] if hasattr(outcome, "sinr_db") else np.zeros(0)
        served_db = sinr_db[np.isfinite(sinr_db)].clip(SINR_EDGES_DB[0], SINR_EDGES_DB[-1])
        self._sinr_counts += np.histogram(served_db, SINR_EDGES_DB)[0]
        self._add_own(outcome)

    def _of_a_step(self, info: Numbers, outcome: Any) -> tuple[Numbers, Array]:
        """The step's numbers, and each user's rate. ``sent_w`` is only for the energy."""
        scenario, step = self._scenario, dict(info)
        if not scenario.queued:  # a backlog is not meant to clear at once
            step["starved_share"] = _starved_share(outcome.rate_bps, outcome.demand_bps)
        if self._sent_w:
            step["sent_w"] = self._sent_w(outcome, scenario)
        return step, outcome.delivered_bits / scenario.step_s

    def _add_own(self, outcome: Any) -> None:
        for metric in self._own.values():
            metric.add(outcome, self.playing)

    def _frames(self) -> Array:
        """How many times the whole band has been given out, in each episode."""
        return np.sum(self._counted, axis=0)

    def _mean(self, table: Array) -> Array:
        """Over each episode's own steps. A table with one row is its own mean."""
        return table.mean(axis=0, where=np.array(self._counted[: len(table)]))

    def _circuits_w(self) -> float:
        return CIRCUIT_W * self._scenario.n_stations

    def _judged(self, steps: Numbers, _rates_bps: Array) -> Numbers:
        """What is more than a mean of the ``steps`` (steps, episodes)."""
        found = {"spectral_efficiency": steps["sum_rate_bps"].mean(0) / self._scenario.bandwidth_hz}
        if self._scenario.queued:
            delivered, arrived = steps["delivered_bits"], steps["arrived_bits"]
            waited = (steps["delay_s"] * delivered).sum(axis=0)
            found["delay_s"] = waited / np.maximum(delivered.sum(axis=0), 1e-300)
            found["dropped_share"] = steps["dropped_bits"].sum(0) / arrived.sum(0).clip(1e-300)
        return found

    def _as_given(self) -> dict[str, list[Array]]:
        """The user's own numbers at each step. They take the place of ours of the same name."""
        return {name: metric.values for name, metric in self._own.items()}

    def played(self) -> Played:
        steps = {name: np.array([step[name] for step in self._steps]) for name in self._steps[0]}
        rates_bps, sent_w = self._rates_bps / self._frames()[:, None], steps.pop("sent_w", None)
        found = {name: self._mean(table) for name, table in steps.items()}
        if "unmet_bps" in steps:
            found["all_met"] = 1.0 * (steps["unmet_bps"] == 0).all(axis=0)
        found |= self._judged(steps, rates_bps)
        if "starved_share" in found:  # so users have QoS rates
            found["outage"] = 1 - found["served_share"]
        if sent_w is not None:
            drawn_w = sent_w.sum(axis=0, where=self._counted) / self._frames() + self._circuits_w()
            found["bits_per_joule"] = found["sum_rate_bps"] / np.where(drawn_w > 0, drawn_w, np.inf)
        own = {name: np.array(values) for name, values in self._as_given().items()}
        found |= {name: self._mean(table.astype(float)) for name, table in own.items()}
        probabilities = {name for name, table in own.items() if table.dtype == bool}
        return Played(found, rates_bps, self._sinr_counts, probabilities)


def _starved_share(rate_bps: Array, demand_bps: Array) -> Array:
    return (rate_bps < STARVED * demand_bps).mean(axis=1)


class LastStepTally(Tally):
    """Where only the finished episode counts, and its rewards add up."""

    def add(self, reward: Array, info: Numbers, outcome: Any) -> None:
        reward = reward + sum(step["reward"] for step in self._steps)
        self._start()
        super().add(reward, info, outcome)


class FairnessTally(Tally):
    """For a proportional-fair scheduler, which is judged by its users' mean rates at the end."""

    def add(self, reward: Array, info: Numbers, outcome: Any) -> None:
        super().add(reward, info, outcome)
        self._demand_bps = outcome.demand_bps

    def _judged(self, steps: Numbers, rates_bps: Array) -> Numbers:
        found = {x: steps[x][-1] for x in ("score_bps", "unmet_bps", "served_share", "fairness")}
        return found | {
            "sum_rate_bps": rates_bps.sum(axis=1),
            "spectral_efficiency": rates_bps.sum(axis=1) / self._scenario.bandwidth_hz,
            "all_met": 1.0 * (found["unmet_bps"] == 0),
            "starved_share": _starved_share(rates_bps, self._demand_bps),
        }


class PairingTally(FairnessTally):
    """A step is one sub-band, and a user's metrics get whole frames."""

    def __init__(self, scenario: Scenario, episodes: int, own_metrics: OwnMetrics) -> None:
        super().__init__(scenario, episodes, own_metrics)
        self._subbands, self._frame = scenario.n_subbands or 1, list[Outcome]()
        if own_metrics and scenario.episode_steps < self._subbands:
            raise InputError(
                f"Metrics need a whole frame. Set episode_steps={self._subbands}, or more."
            )

    def _add_own(self, outcome: Any) -> None:
        self._frame.append(outcome)
        if len(self._frame) == self._subbands:
            if self._own:
                super()._add_own(whole_frame(self._frame))
            self._frame = []

    def _frames(self) -> Array:
        return super()._frames() / self._subbands


class ProblemTally(Tally):
    """It reads what ``play`` returned. A column whose inputs that lacks is left out."""

    def _start(self) -> None:
        super()._start()
        self._numbers: dict[str, list[Array]] = {}

    def _by_user(self, outcome: Any, name: str, users: int | None = None) -> Array:
        table = getattr(outcome, name)
        fits = table.ndim == 1 or (table.ndim == 2 and users in (None, table.shape[1]))
        if not fits or table.dtype.kind == "c" or not ((table >= 0) & np.isfinite(table)).all():
            raise InputError(
                f"{type(self._scenario).__name__}.play must return {name} as a finite number for "
                "each user, from 0 up. Give anything else another name."
            )
        return table.reshape(len(table), -1).astype(float)

    def _of_a_step(self, info: Numbers, outcome: Any) -> tuple[Numbers, Array]:
        self._may_end = hasattr(outcome, "terminated")
        for name in info:
            self._numbers.setdefault(name, []).append(getattr(outcome, name))
        step = {"objective": 1.0 * outcome.reward} if hasattr(outcome, "slack") else {}
        if not hasattr(outcome, "rate_bps"):
            return step, np.zeros((self._episodes, 0))
        rate = self._by_user(outcome, "rate_bps")
        total, squares = rate.sum(axis=1), rate.shape[1] * np.square(rate).sum(axis=1)
        fairness = np.where(squares > 0, total**2 / np.maximum(squares, 1e-300), 1)
        step |= {"sum_rate_bps": total, "fairness": fairness}
        if hasattr(outcome, "demand_bps"):
            demand = self._by_user(outcome, "demand_bps", rate.shape[1])
            missed = rate < demand * (1 - MET_TOLERANCE)
            step["served_share"] = (~missed).mean(axis=1)
            step["unmet_bps"] = (missed * (demand - rate)).sum(axis=1)
            step["starved_share"] = _starved_share(rate, demand)
        if hasattr(outcome, "power_w"):
            step["sent_w"] = self._by_user(outcome, "power_w").sum(axis=1)
        return step, rate

    def _circuits_w(self) -> float:
        return 0.0

    def _judged(self, steps: Numbers, _rates_bps: Array) -> Numbers:
        if not self._may_end:
            return {}
        return {
            "episode_return": steps["reward"].sum(axis=0),
            "episode_length": 1.0 * self._frames(),
        }

    def _as_given(self) -> dict[str, list[Array]]:
        return self._numbers | super()._as_given()
