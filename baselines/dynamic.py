"""Opponents for moving users and for queues. Defaults come from ``noma-gym tune``."""

from functools import partial

import numpy as np

from baselines.optimal import Optimal, optimise
from baselines.policy import Baseline
from baselines.problem import problem_of
from baselines.search.levels import search_steps
from noma_gym.arrays import Array
from noma_gym.checks import InputError, number
from noma_gym.config import Scenario
from noma_gym.interface import Observation, decode_observation
from noma_gym.simulation import Simulator
from noma_gym.slave import Allocation
from noma_gym.world import wavelength_m

_MOST = {
    "fade_margin_db": 100,
    "demand_margin": 100,
    "exponent": 10,
    "age_gain": 1e3,
    "urgency": 1e6,
}


def _expected(seen: Observation, scenario: Scenario, fade_margin_db: float) -> Observation:
    """The report with each serving link's expected power, given its age, less a margin."""
    from scipy.special import j0

    dbm = seen.rx_power_dbm
    if scenario.moving and scenario.fading:
        moved_m = seen.extra["speed_mps"] * scenario.report_delay * scenario.step_s
        kept = j0(2 * np.pi * moved_m / wavelength_m(scenario)) ** 2
        reported, mean = (10 ** (x / 10) for x in (dbm, seen.extra["mean_rx_power_dbm"]))
        with np.errstate(divide="ignore"):
            dbm = 10 * np.log10(kept * reported + (1 - kept) * mean)
    dbm = dbm - fade_margin_db
    if scenario.shared:  # there, the levels decide the members' order
        return seen._replace(rx_power_dbm=dbm)
    in_order = partial(np.take_along_axis, indices=np.argsort(-dbm, axis=2, kind="stable"), axis=2)
    return seen._replace(
        rx_power_dbm=in_order(dbm),
        demand_bps=in_order(seen.demand_bps),
        extra={name: in_order(field) for name, field in seen.extra.items()},
    )


def tuned_options(name: str, scenario: Scenario) -> dict[str, float]:
    """The defaults of ``robust`` or ``max_weight``: tuned on Live, or on Mobile and Traffic."""
    live = scenario.dynamics == "live"
    if name == "robust":
        return {"fade_margin_db": 2.0 if live else 3.0, "demand_margin": 0.1 if live else 0.15}
    if live:
        return {"exponent": 0.125, "age_gain": 0.0, "urgency": 15.0, "fade_margin_db": 2.0}
    return {"exponent": 0.125, "age_gain": 0.0, "urgency": 1.0, "fade_margin_db": 0.0}


def _options(name: str, scenario: Scenario, **given: float | None) -> dict[str, float]:
    chosen = tuned_options(name, scenario) | {k: v for k, v in given.items() if v is not None}
    return {option: number(0, _MOST[option])(option, value) for option, value in chosen.items()}


class Robust(Baseline):
    """``optimal`` for weaker signals and larger demands than the report promises."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        fade_margin_db: float | None = None,
        demand_margin: float | None = None,
        steps: int | None = None,
    ) -> None:
        super().__init__(scenario)
        self._options = _options(
            "robust", scenario, fade_margin_db=fade_margin_db, demand_margin=demand_margin
        )
        self._steps = search_steps(scenario, steps)

    def allocate(self, seen: Observation) -> Allocation:
        seen = _expected(seen, self.scenario, self._options["fade_margin_db"])
        cautious = seen._replace(demand_bps=seen.demand_bps * (1 + self._options["demand_margin"]))
        return optimise(problem_of(cautious, self.scenario), self.scenario.shield, self._steps)


class MaxWeight(Baseline):
    """Maximises Σ weight × bits sent, plus ``urgency`` for each bit saved from its deadline.

    A user's weight is backlog^``exponent`` × (1 + ``age_gain`` × its bits' mean age in steps),
    scaled to a mean of one. Exponent 1 with the others at 0 is the classic rule.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        exponent: float | None = None,
        age_gain: float | None = None,
        urgency: float | None = None,
        fade_margin_db: float | None = None,
        steps: int | None = None,
    ) -> None:
        super().__init__(scenario)
        if not scenario.queued:
            raise InputError("max_weight needs queues. Use it on the Traffic or the Live id.")
        given = {"exponent": exponent, "age_gain": age_gain, "urgency": urgency}
        self._options = _options("max_weight", scenario, fade_margin_db=fade_margin_db, **given)
        self._steps = search_steps(scenario, steps)

    def allocate(self, seen: Observation) -> Allocation:
        options = self._options
        seen = _expected(seen, self.scenario, options["fade_margin_db"])
        problem, backlog = problem_of(seen, self.scenario), np.maximum(seen.demand_bps, 1e-9)
        ages = range(self.scenario.deadline_steps)
        age = sum(a * seen.extra[f"backlog_age_{a}_bps"] for a in ages) / backlog
        weight = backlog ** options["exponent"] * (1 + options["age_gain"] * age)
        weight *= seen.demand_bps > 0
        mean = weight.sum(axis=(1, 2)) / np.maximum(seen.size.sum(axis=1), 1)
        weight /= np.maximum(mean, 1e-300)[:, None, None]
        problem.clusters.weight[..., : weight.shape[1]] = weight.swapaxes(1, 2)
        radio = problem.radio._replace(unmet_penalty=0.0, late_penalty=options["urgency"])
        return optimise(problem._replace(radio=radio), shield=False, steps=self._steps)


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
