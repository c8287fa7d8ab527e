"""Opponents for moving users and for queues."""

import numpy as np

from baselines.memory import MEMORY, Memory, has_late_fades
from baselines.optimal import Optimal, Searcher
from baselines.policy import Baseline
from baselines.search.fades import NO_FADES, Fades
from baselines.stale import cautious, fades_of
from baselines.tuned import options_for
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.hetnet.observation import Observation, expected, is_stale
from noma_gym.hetnet.optimiser import MasterProblem, problem_of
from noma_gym.hetnet.simulation import Simulator
from noma_gym.hetnet.slave import cell_keys


class Robust(Searcher):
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
        given = {"fade_margin_db": fade_margin_db, "demand_margin": demand_margin}
        self._margins = options_for("robust", scenario, steps=steps, **given)
        self.steps, self.shielded = self._margins.pop("steps"), scenario.shield

    def pose(self, seen: Observation) -> tuple[MasterProblem, Fades]:
        return problem_of(cautious(seen, self.scenario, **self._margins), self.scenario), NO_FADES


class MaxWeight(Searcher):
    """Maximises Σ weight × bits sent, plus ``urgency`` for each bit saved from its deadline.

    A user's weight is backlog^``exponent`` × its cell's backlog^``load_exponent`` × (1 +
    ``age_gain`` × its bits' mean age in steps), scaled to a mean of one. Exponent 1 with the others
    at 0 is the classic rule. With ``sample_fades`` it maximises the mean over the likely channels.
    With ``memory`` it forecasts each link from that many reports.
    """

    shielded = False

    def __init__(
        self,
        scenario: Scenario,
        *,
        exponent: float | None = None,
        load_exponent: float | None = None,
        age_gain: float | None = None,
        urgency: float | None = None,
        fade_margin_db: float | None = None,
        sample_fades: bool | None = None,
        smoothing_db: float | None = None,
        steps: int | None = None,
        memory: int = 0,
    ) -> None:
        super().__init__(scenario)
        if not scenario.queued:
            raise InputError("max_weight needs queues. Use it on Traffic, Live or Rush.")
        if sample_fades is True and not scenario.shared:
            raise InputError("sample_fades needs spectrum='shared'. Here, use fade_margin_db.")
        if MEMORY("memory", memory):
            if not has_late_fades(scenario):
                raise InputError(
                    "memory forecasts fades from late reports, and this scenario has none. Leave "
                    "it out, or play Live or Rush."
                )
            self.memory = Memory(scenario, memory)
        self._options = options_for(
            "max_weight",
            scenario,
            exponent=exponent,
            load_exponent=load_exponent,
            age_gain=age_gain,
            urgency=urgency,
            fade_margin_db=fade_margin_db,
            sample_fades=sample_fades,
            smoothing_db=smoothing_db,
            steps=steps,
        )
        self.steps, self.smoothing_db = self._options["steps"], self._options["smoothing_db"]
        if self.smoothing_db and not scenario.shared:
            raise InputError("smoothing_db needs spectrum='shared'. Here, leave it out.")

    def pose(self, seen: Observation) -> tuple[MasterProblem, Fades]:
        scenario, margin_db = self.scenario, self._options["fade_margin_db"]
        if self._options["sample_fades"] and is_stale(scenario):
            problem = self._weighted(seen)
            return problem, fades_of(seen, problem, scenario, margin_db)
        return self._weighted(expected(seen, scenario, margin_db)), NO_FADES

    def _weighted(self, seen: Observation) -> MasterProblem:
        options, backlog = self._options, np.maximum(seen.demand_bps, 1e-9)
        ages = range(self.scenario.deadline_steps)
        age = sum(a * seen.extra[f"backlog_age_{a}_bps"] for a in ages) / backlog
        cell = cell_keys(seen.cell)
        cell_backlog = np.bincount(cell.ravel(), backlog.sum(axis=2).ravel())[cell][..., None]
        weight = backlog ** options["exponent"] * (1 + options["age_gain"] * age)
        weight *= cell_backlog ** options["load_exponent"] * (seen.demand_bps > 0)
        mean = weight.sum(axis=(1, 2)) / np.maximum(seen.size.sum(axis=1), 1)
        weight /= np.maximum(mean, 1e-300)[:, None, None]
        radio, clusters = problem_of(seen, self.scenario)
        clusters.weight[..., : weight.shape[1]] = weight.swapaxes(1, 2)
        return MasterProblem(
            radio._replace(unmet_penalty=0.0, late_penalty=options["urgency"]), clusters
        )


class _SureMaxWeight(MaxWeight):
    def pose(self, seen: Observation) -> tuple[MasterProblem, Fades]:
        return self._weighted(seen), NO_FADES


class Clairvoyant(Baseline):
    """A reference, not a fair opponent: the search, on the present channel from the simulator.

    That is ``max_weight`` where there are both queues and stale reports, and else ``optimal``.
    """

    reads_its_env = True

    def __init__(
        self, scenario: Scenario, simulator: Simulator, *, steps: int | None = None
    ) -> None:
        super().__init__(scenario)
        self._simulator = simulator
        self._search: Searcher = (
            _SureMaxWeight(scenario, smoothing_db=0.0, steps=steps)  # it knows where the jumps are
            if scenario.queued and scenario.moving
            else Optimal(scenario, steps=steps)
        )

    def actions_for(self, observations: Array) -> Array:
        self._simulator.check_is_showing(observations, "clairvoyant")
        self._search.threads = self.threads
        return self._search.actions_for(self._simulator.present_observation())
