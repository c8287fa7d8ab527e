"""Demands that wander about their drawn values, by a log-normal factor whose mean is one."""

import math

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_DEMAND_BPS
from noma_gym.compiled import (
    DRIFT_STREAM,
    LANES,
    exp,
    gauss_markov,
    kernel,
    load,
    minimum,
    normal_pair,
    pack,
    store,
    stream,
)
from noma_gym.config import Scenario
from noma_gym.world.part import Part
from noma_gym.world.state import State


@kernel
def _drift(
    start: int,
    stop: int,
    keys: Array,
    tick: int,
    spread: float,
    memory: float,
    log_factor: Array,
    drawn_bps: Array,
    demand_bps: Array,
) -> None:
    for b in range(start, stop):
        key = stream(keys[b], DRIFT_STREAM, tick, 0)
        for u in range(0, log_factor.shape[1], LANES):
            noise, _ = normal_pair(key, u)
            now = gauss_markov(load(log_factor[b], u), pack(memory), pack(spread), noise)
            store(log_factor[b], u, now)
            demand = load(drawn_bps[b], u) * exp(now - spread**2 / 2)
            store(demand_bps[b], u, minimum(demand, MAX_DEMAND_BPS))


class DemandDrift(Part):
    def __init__(self, world: State, first_row: int) -> None:
        super().__init__(world, first_row)
        self._log_factor = np.zeros_like(world.network.demand_bps)

    @staticmethod
    def fields_read(_scenario: Scenario) -> set[str]:
        return {"demand_drift", "demand_memory_s"}

    @staticmethod
    def floats_per_user(_scenario: Scenario) -> int:
        return 1

    def advance(self, world: State) -> None:
        s = world.scenario
        memory = math.exp(-s.step_s / s.demand_memory_s) if world.tick else 0.0
        tables = (self._log_factor, world.network.demand_bps, world.present.demand_bps)
        world.workers.run(_drift, world.keys, world.tick, s.demand_drift, memory, *tables)
