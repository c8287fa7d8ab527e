"""Opponents that fix a shared band's levels by a rule, and then split each cell at its best."""

import numpy as np

from baselines.policy import Baseline
from baselines.search.wmmse import wmmse_levels
from baselines.stale import cautious
from baselines.tuned import options_for
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.hetnet.action import LEAST_LEVEL
from noma_gym.hetnet.observation import Observation
from noma_gym.hetnet.optimiser import best_at_levels, problem_of
from noma_gym.hetnet.slave import Allocation
from noma_gym.world import macro_flags


def _require_shared_band(name: str, scenario: Scenario) -> None:
    if not scenario.shared:
        raise InputError(
            f"{name} sets stations' levels, so it needs spectrum='shared'. Use NomaHetNet-Reuse-v0."
        )


class Uncoordinated(Baseline):
    """Each cell's best split, at full power but for a fixed level of the macro."""

    def __init__(self, scenario: Scenario, *, macro_level_db: float | None = None) -> None:
        super().__init__(scenario)
        _require_shared_band("uncoordinated", scenario)
        options = options_for("uncoordinated", scenario, macro_level_db=macro_level_db)
        macro_level = 10 ** (options["macro_level_db"] / 10)
        self._level = np.where(macro_flags(scenario), macro_level, 1.0)

    def allocate(self, seen: Observation) -> Allocation:
        problem = problem_of(seen, self.scenario)
        level = self._level * problem.occupied()
        level /= level.max(axis=1, keepdims=True).clip(min=LEAST_LEVEL)
        return best_at_levels(problem, level, self.scenario.shield)


class Wmmse(Baseline):
    """Levels by WMMSE, then each cell's best split. With a margin, it plans as ``robust`` does."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        fade_margin_db: float | None = None,
        demand_margin: float | None = None,
    ) -> None:
        super().__init__(scenario)
        _require_shared_band("wmmse", scenario)
        given = {"fade_margin_db": fade_margin_db, "demand_margin": demand_margin}
        options = options_for("wmmse", scenario, **given)
        self._margins = {name: options[name] for name in given}

    def allocate(self, seen: Observation) -> Allocation:
        if any(self._margins.values()):
            seen = cautious(seen, self.scenario, **self._margins)
        problem = problem_of(seen, self.scenario)
        return best_at_levels(problem, wmmse_levels(problem), self.scenario.shield)
