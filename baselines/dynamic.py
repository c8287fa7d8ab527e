"""Opponents for the mobile and queueing envs. Defaults come from ``noma-gym tune``."""

import numpy as np

from baselines.optimal import Optimal, optimise
from baselines.policy import Baseline
from baselines.problem import problem_of
from noma_gym.arrays import Array
from noma_gym.checks import InputError, number
from noma_gym.config import Scenario
from noma_gym.interface import Observation, decode_observation
from noma_gym.simulation import Simulator
from noma_gym.slave import Allocation
from noma_gym.world import wavelength_m


class Robust(Baseline):
    """``optimal`` for weaker signals and larger demands than the report promises.

    With fading, it plans for each link's expected power given the report's age.
    """

    def __init__(
        self, scenario: Scenario, *, fade_margin_db: float = 3.0, demand_margin: float = 0.15
    ) -> None:
        super().__init__(scenario)
        self._fade_db = number(0, 100)("fade_margin_db", fade_margin_db)
        self._demand = 1 + number(0, 100)("demand_margin", demand_margin)

    def _expected_dbm(self, seen: Observation) -> Array:
        from scipy.special import j0

        s = self.scenario
        if not s.moving or not s.fading:
            return seen.rx_power_dbm
        moved_m = seen.extra["speed_mps"] * s.report_delay * s.step_s
        kept = j0(2 * np.pi * moved_m / wavelength_m(s)) ** 2
        reported, mean = (
            10 ** (x / 10) for x in (seen.rx_power_dbm, seen.extra["mean_rx_power_dbm"])
        )
        with np.errstate(divide="ignore"):
            return 10 * np.log10(kept * reported + (1 - kept) * mean)

    def allocate(self, seen: Observation) -> Allocation:
        dbm = self._expected_dbm(seen) - self._fade_db
        order = np.argsort(-dbm, axis=2, kind="stable")
        cautious = seen._replace(
            rx_power_dbm=np.take_along_axis(dbm, order, 2),
            demand_bps=np.take_along_axis(seen.demand_bps * self._demand, order, 2),
        )
        return optimise(problem_of(cautious, self.scenario), self.scenario.shield)


class MaxWeight(Baseline):
    """Maximises Σ weight × bits sent, plus ``urgency`` for each bit saved from its deadline.

    A user's weight is backlog^``exponent`` × (1 + ``age_gain`` × its bits' mean age in steps),
    scaled to a mean of one. Exponent 1 with the others at 0 is the classic rule.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        exponent: float = 0.125,
        age_gain: float = 0.0,
        urgency: float = 1.0,
    ) -> None:
        super().__init__(scenario)
        if not scenario.queued:
            raise InputError("max_weight needs queues. Use it on NomaHetNet-Traffic-v0.")
        self._exponent = number(0, 10)("exponent", exponent)
        self._age_gain = number(0, 1e3)("age_gain", age_gain)
        self._urgency = number(0, 1e6)("urgency", urgency)

    def allocate(self, seen: Observation) -> Allocation:
        problem, backlog = problem_of(seen, self.scenario), np.maximum(seen.demand_bps, 1e-9)
        ages = range(self.scenario.deadline_steps)
        age = sum(a * seen.extra[f"backlog_age_{a}_bps"] for a in ages) / backlog
        weight = backlog**self._exponent * (1 + self._age_gain * age) * (seen.demand_bps > 0)
        mean = weight.sum(axis=(1, 2)) / np.maximum(seen.size.sum(axis=1), 1)
        weight /= np.maximum(mean, 1e-300)[:, None, None]
        problem.clusters.weight[..., : weight.shape[1]] = weight.swapaxes(1, 2)
        radio = problem.radio._replace(unmet_penalty=0.0, late_penalty=self._urgency)
        return optimise(problem._replace(radio=radio))


class Clairvoyant(Optimal):
    """A reference, not a fair opponent: ``optimal`` on the present, read from the simulator."""

    def __init__(self, scenario: Scenario, simulator: Simulator) -> None:
        super().__init__(scenario)
        self._simulator = simulator

    def act(self, seen: Observation) -> Array:
        if len(seen.mask) != self._simulator.batch:
            raise InputError("clairvoyant reads its own env. Pass that env's latest observation.")
        present = self._simulator.present_observation()
        return super().act(decode_observation(present, self.scenario))
