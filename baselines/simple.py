"""Baselines that solve nothing."""

from functools import cached_property
from typing import Any

import numpy as np

from baselines.policy import Baseline
from noma_gym.arrays import Array
from noma_gym.checks import check_count
from noma_gym.config import Scenario
from noma_gym.core import random_actions
from noma_gym.hetnet.action import action_length
from noma_gym.hetnet.observation import Observation
from noma_gym.hetnet.slave import Allocation
from noma_gym.kinds import own_spaces


class Random(Baseline):
    """Uniform over the action space, whatever ``deterministic`` says."""

    one_shot = False

    def __init__(self, scenario: Scenario, *, seed: int = 0) -> None:
        super().__init__(scenario)
        check_count("seed", seed, 2**128, least=0)
        self._rng = np.random.default_rng(seed)

    @cached_property
    def _space(self) -> Any:
        return own_spaces(self.scenario)[1]

    def actions_for(self, observations: Array) -> Any:
        return random_actions(self._space, self._rng, len(observations))


class Equal(Baseline):
    def act(self, seen: Observation) -> Array:
        return np.zeros((len(seen.mask), action_length(self.scenario)), np.float32)


class Proportional(Baseline):
    """Bandwidth by each cluster's total demand, and equal power within a cell."""

    def allocate(self, seen: Observation) -> Allocation:
        return Allocation(seen.demand_bps.sum(axis=2), seen.mask * 1.0)
