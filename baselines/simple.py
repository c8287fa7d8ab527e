"""Baselines that solve nothing."""

import numpy as np

from baselines.policy import Baseline
from noma_gym.arrays import Array
from noma_gym.checks import check_count
from noma_gym.config import Scenario
from noma_gym.interface import Observation, action_length
from noma_gym.slave import Allocation


class Random(Baseline):
    """Uniform over the action space, whatever ``deterministic`` says."""

    one_shot = False

    def __init__(self, scenario: Scenario, *, seed: int = 0) -> None:
        super().__init__(scenario)
        check_count("seed", seed, 2**128, least=0)
        self._rng = np.random.default_rng(seed)

    def act(self, seen: Observation) -> Array:
        shape = (len(seen.mask), action_length(self.scenario))
        return self._rng.uniform(-1, 1, shape).astype(np.float32)


class Equal(Baseline):
    def act(self, seen: Observation) -> Array:
        return np.zeros((len(seen.mask), action_length(self.scenario)), np.float32)


class Proportional(Baseline):
    """Bandwidth by each cluster's total demand, and equal power within a cell."""

    def allocate(self, seen: Observation) -> Allocation:
        return Allocation(seen.demand_bps.sum(axis=2), seen.mask * 1.0)
