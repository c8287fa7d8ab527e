"""Bursty arrivals into finite first-in, first-out queues with deadlines.

Queues are kept as rates: the bits of each age, over the length of a step. So a user's backlog is
its demand, the rate that would empty its queue in one step.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import (
    ARRIVAL_STREAM,
    LANES,
    column,
    kernel,
    lane_sum,
    load,
    log,
    maximum,
    minimum,
    pack,
    store,
    stream,
    uniform,
    where,
)
from noma_gym.config import Scenario
from noma_gym.world.demands import shortfall
from noma_gym.world.part import BPS, Field, Part
from noma_gym.world.state import State
from noma_gym.world.tables import Links

# The order of ``Queues.fields``, which are the queues themselves. The oldest bits come last.
_MEAN_ARRIVAL, _YOUNGEST = range(2)
_ARRIVED, _DELIVERED, _DROPPED, _QUEUED, _DELAY = range(5)  # the order of ``Queues.metrics``


class _Rules(NamedTuple):
    step_s: float
    duty_cycle: float
    stop_chance: float
    start_chance: float
    buffer_bps: float
    first_row: int  # of the queues in ``Links.extra``
    oldest: int  # the last of their rows, counted from the first


class _Sources(NamedTuple):
    bursting: Array  # (B, U) 1 while a user's source is on
    arrived_bps: Array  # (B,) in this step
    overflow_bps: Array  # (B,) what found its buffer full
    spilled_bps: Array  # (B, U) the same for each user


@kernel
def _arrive(
    start: int, stop: int, keys: Array, step: int, rules: _Rules, sources: _Sources, links: Links
) -> None:
    """Admit a step's arrivals."""
    for b in range(start, stop):
        arrived = overflow = pack(0.0)
        queues, bursting = links.extra[b, rules.first_row :], sources.bursting[b]
        switch_key = stream(keys[b], ARRIVAL_STREAM, step, 0)
        size_key = stream(keys[b], ARRIVAL_STREAM, step, 1)
        for u in range(0, len(bursting), LANES):
            queue, was_on = column(queues, u), load(bursting, u) > 0.0
            chance = where(was_on, 1.0 - rules.stop_chance, rules.start_chance)
            on = uniform(switch_key, u) < (chance if step else pack(rules.duty_cycle))
            store(bursting, u, where(on, 1.0, 0.0))
            size = queue[_MEAN_ARRIVAL] * (-1 / rules.duty_cycle) * log(uniform(size_key, u))
            size, backlog = where(on, size, 0.0), pack(0.0)
            for row in range(_YOUNGEST + 1, rules.oldest + 1):
                backlog += queue[row]
            queue[_YOUNGEST] = minimum(size, maximum(rules.buffer_bps - backlog, 0.0))
            store(links.demand_bps[b], u, backlog + queue[_YOUNGEST])
            store(sources.spilled_bps[b], u, size - queue[_YOUNGEST])
            arrived, overflow = arrived + size, overflow + (size - queue[_YOUNGEST])
        for u in range(len(bursting)):
            links.active[b, u] = links.demand_bps[b, u] > 0.0
        sources.arrived_bps[b], sources.overflow_bps[b] = lane_sum(arrived), lane_sum(overflow)


@kernel
def _serve(
    start: int,
    stop: int,
    rules: _Rules,
    rate_bps: Array,
    extra: Array,
    sources: _Sources,
    out: Array,
) -> None:
    """Send the oldest bits first, drop those that expire, age the rest, and count it all."""
    for b in range(start, stop):
        delivered = expired = queued = waited = pack(0.0)
        for u in range(0, rate_bps.shape[1], LANES):
            queue = column(extra[b, rules.first_row :], u)
            rate, ahead = load(rate_bps[b], u), pack(0.0)
            for row in range(rules.oldest, _YOUNGEST - 1, -1):
                ahead += queue[row]
                left = minimum(shortfall(ahead, rate), queue[row])
                delivered += queue[row] - left
                waited += (queue[row] - left) * (row - _YOUNGEST + 1)
                if row == rules.oldest:
                    expired += left
                else:
                    queue[row + 1], queued = left, queued + left
        out[b, _ARRIVED] = rules.step_s * sources.arrived_bps[b]
        out[b, _DELIVERED] = rules.step_s * lane_sum(delivered)
        out[b, _DROPPED] = rules.step_s * (sources.overflow_bps[b] + lane_sum(expired))
        out[b, _QUEUED] = rules.step_s * lane_sum(queued)
        out[b, _DELAY] = rules.step_s * lane_sum(waited) / max(lane_sum(delivered), 1e-300)


@kernel
def _count_drops(
    start: int, stop: int, extra: Array, oldest_row: int, rate: Array, spilled: Array, out: Array
) -> None:
    for b in range(start, stop):
        for u in range(0, rate.shape[1], LANES):
            expired = shortfall(load(extra[b, oldest_row], u), load(rate[b], u))
            store(out[b], u, load(spilled[b], u) + expired)


@kernel
def _mark_urgent(
    start: int, stop: int, extra: Array, oldest_row: int, user: Array, out: Array
) -> None:
    for b in range(start, stop):
        for i in range(user.shape[1]):
            for c in range(user.shape[2]):
                u = user[b, i, c]
                out[b, i, c] = extra[b, oldest_row, u] if u >= 0 else 0.0


class Queues(Part):
    """A user's drawn demand is its mean arrival rate. Episodes start with empty queues."""

    metrics = ("arrived_bits", "delivered_bits", "dropped_bits", "queued_bits", "delay_s")

    def __init__(self, world: State, first_row: int) -> None:
        super().__init__(world, first_row)
        s, stop, start = world.scenario, 0.0, 1.0
        if s.duty_cycle < 1:
            stop = 1 / s.burst_steps
            start = stop * s.duty_cycle / (1 - s.duty_cycle)
        buffer_bps = s.buffer_bits / s.step_s
        self._rules = _Rules(
            s.step_s, s.duty_cycle, stop, start, buffer_bps, first_row, oldest=s.deadline_steps
        )
        self._rows = slice(first_row, first_row + len(self.fields(s)))
        bursting = np.zeros_like(world.network.demand_bps)
        arrived, overflow = np.zeros((2, world.batch))
        self._sources = _Sources(bursting, arrived, overflow, spilled_bps=bursting.copy())
        self._drop_penalty = s.drop_penalty

    @staticmethod
    def fields(scenario: Scenario) -> list[Field]:
        ages = [Field(f"backlog_age_{age}_bps", BPS) for age in range(scenario.deadline_steps)]
        return [Field("mean_arrival_bps", BPS), *ages]

    @staticmethod
    def fields_read(_scenario: Scenario) -> set[str]:
        return {"duty_cycle", "burst_steps", "buffer_bits", "deadline_steps"}

    @staticmethod
    def floats_per_user(_scenario: Scenario) -> int:
        return 2

    def advance(self, world: State) -> None:
        present, reported, users = world.present, world.reported, world.scenario.n_users
        if world.step < 0:
            return
        queues = present.extra[:, self._rows]
        if world.step == 0:
            queues[:] = 0.0
            queues[:, _MEAN_ARRIVAL, :users] = world.network.demand_bps[:, :users]
        world.workers.run(_arrive, world.keys, world.step, self._rules, self._sources, present)
        if reported is not present:  # a station knows its own queues without a report
            reported.extra[:, self._rows] = queues
            reported.demand_bps[:], reported.active[:] = present.demand_bps, present.active

    def mark_urgent(self, world: State, user: Array, urgent_bps: Array) -> None:
        world.workers.run(_mark_urgent, world.present.extra, self._rows.stop - 1, user, urgent_bps)

    def cost_bps(self) -> Array:
        """The penalty for the arrivals of this step that found their buffer full."""
        return self._drop_penalty * self._sources.overflow_bps

    def users_costs_bps(self) -> Array:
        return self._drop_penalty * self._sources.spilled_bps

    def count_drops(self, world: State, rate_bps: Array, dropped_bps: Array) -> None:
        queues = (world.present.extra, self._rows.stop - 1)
        world.workers.run(_count_drops, *queues, rate_bps, self._sources.spilled_bps, dropped_bps)

    def serve(self, world: State, rate_bps: Array) -> Array:
        counted = np.empty((len(rate_bps), len(self.metrics)))
        world.workers.run(
            _serve, self._rules, rate_bps, world.present.extra, self._sources, counted
        )
        return counted
