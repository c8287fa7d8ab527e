"""Adds up what a batch of episodes earned, step by step."""

from typing import Any, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.simulation import Outcome

_STARVED = 0.1  # a user who gets under this part of its demand has been given up
# Each metric's mean over an episode's steps (episodes,), and users' mean rates (episodes, users).
Played: TypeAlias = tuple[dict[str, Array], Array]


class Tally:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._steps: list[dict[str, Any]] = []
        self._rates: Any = 0.0

    def add(self, reward: Array, metrics: dict[str, Array], outcome: Outcome) -> None:
        """One step, with a leading axis of episodes."""
        scenario = self._scenario
        self._steps.append(metrics | {"reward": reward})
        if not scenario.queued:  # a backlog is not meant to clear at once
            starved = outcome.rate_bps < _STARVED * outcome.demand_bps
            self._steps[-1]["starved_share"] = starved.mean(axis=1)
        self._rates = self._rates + outcome.delivered_bits / scenario.step_s

    def means(self) -> Played:
        table = {name: np.array([step[name] for step in self._steps]) for name in self._steps[0]}
        means = {name: x.mean(axis=0) for name, x in table.items()}
        means["all_met"] = 1.0 * (table["unmet_bps"] == 0).all(axis=0)
        if self._scenario.queued:
            waited = (table["delay_s"] * table["delivered_bits"]).mean(axis=0)
            means["delay_s"] = waited / np.maximum(means["delivered_bits"], 1e-300)
            arrived = np.maximum(means["arrived_bits"], 1e-300)
            means["dropped_share"] = means["dropped_bits"] / arrived
        return means, self._rates / len(self._steps)


class LastStepTally(Tally):
    """Where only the finished episode counts, and its rewards add up."""

    def add(self, reward: Array, metrics: dict[str, Array], outcome: Outcome) -> None:
        if self._steps:
            reward, self._rates = self._steps.pop()["reward"] + reward, 0.0
        super().add(reward, metrics, outcome)


class FairnessTally(Tally):
    """For a proportional-fair scheduler, which is judged by its users' mean rates at the end."""

    _steps_in_a_frame = 1

    def add(self, reward: Array, metrics: dict[str, Array], outcome: Outcome) -> None:
        super().add(reward, metrics, outcome)
        self._demand_bps = outcome.demand_bps

    def means(self) -> Played:
        means, rates = super().means()
        rates, last = rates * self._steps_in_a_frame, self._steps[-1]
        means |= {
            name: last[name] for name in ("score_bps", "unmet_bps", "served_share", "fairness")
        }
        means |= {"sum_rate_bps": rates.sum(axis=1), "all_met": 1.0 * (last["unmet_bps"] == 0)}
        return means | {"starved_share": (rates < _STARVED * self._demand_bps).mean(axis=1)}, rates


class PairingTally(FairnessTally):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._steps_in_a_frame = scenario.n_subbands or 1


def joined(parts: list[Played]) -> Played:
    metrics = {key: np.concatenate([part[key] for part, _ in parts]) for key in parts[0][0]}
    return metrics, np.concatenate([rates for _, rates in parts])
