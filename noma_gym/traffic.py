"""Bursty arrivals into finite first-in, first-out queues with deadlines.

Queues are kept in ``Links.extra`` as rates: the bits of each age, over the length of a step.
So a user's backlog is its demand, the rate that would empty its queue in one step.
"""

from typing import NamedTuple

import numpy as np

from noma_gym import randomness
from noma_gym.compiler import kernel
from noma_gym.randomness import stream, uniform
from noma_gym.scenario import Scenario
from noma_gym.scoring import shortfall
from noma_gym.simd import (
    LANES,
    column,
    lane_sum,
    load,
    log,
    maximum,
    minimum,
    pack,
    padded,
    store,
    where,
)
from noma_gym.values import Array, Clusters, Links
from noma_gym.workers import Workers

MEAN_ARRIVAL, YOUNGEST = 0, 1  # rows of Links.extra
COUNTERS = ("arrived_bits", "delivered_bits", "dropped_bits", "queued_bits", "delay_s")


class Rules(NamedTuple):
    step_s: float
    duty_cycle: float
    stop_chance: float
    start_chance: float
    buffer_bps: float


@kernel
def _arrive(
    start: int,
    stop: int,
    keys: Array,
    step: int,
    rules: Rules,
    bursting: Array,
    links: Links,
    intake: Array,
) -> None:
    """Admit a step's arrivals. ``intake`` (B, 2) gets the rates that arrived and overflowed."""
    for b in range(start, stop):
        arrived = overflow = pack(0.0)
        switch_key = stream(keys[b], randomness.ARRIVAL, step, 0)
        size_key = stream(keys[b], randomness.ARRIVAL, step, 1)
        for u in range(0, bursting.shape[1], LANES):
            queue, was_on = column(links.extra[b], u), load(bursting[b], u) > 0.0
            chance = where(was_on, 1.0 - rules.stop_chance, rules.start_chance)
            on = uniform(switch_key, u) < (chance if step else pack(rules.duty_cycle))
            store(bursting[b], u, where(on, 1.0, 0.0))
            size = queue[MEAN_ARRIVAL] * (-1 / rules.duty_cycle) * log(uniform(size_key, u))
            size, backlog = where(on, size, 0.0), pack(0.0)
            for row in range(YOUNGEST + 1, links.extra.shape[1]):
                backlog += queue[row]
            queue[YOUNGEST] = minimum(size, maximum(rules.buffer_bps - backlog, 0.0))
            store(links.demand_bps[b], u, backlog + queue[YOUNGEST])
            arrived, overflow = arrived + size, overflow + (size - queue[YOUNGEST])
        intake[b, 0], intake[b, 1] = lane_sum(arrived), lane_sum(overflow)


@kernel
def _serve(
    start: int, stop: int, rules: Rules, rate_bps: Array, links: Links, intake: Array, out: Array
) -> None:
    """Send the oldest bits first, drop those that expire, age the rest, and count it all."""
    oldest = links.extra.shape[1] - 1
    for b in range(start, stop):
        delivered = expired = queued = waited = pack(0.0)
        for u in range(0, rate_bps.shape[1], LANES):
            queue, rate, ahead = column(links.extra[b], u), load(rate_bps[b], u), pack(0.0)
            for row in range(oldest, YOUNGEST - 1, -1):
                ahead += queue[row]
                left = minimum(shortfall(ahead, rate), queue[row])
                delivered += queue[row] - left
                waited += (queue[row] - left) * (row - YOUNGEST + 1)
                if row == oldest:
                    expired += left
                else:
                    queue[row + 1], queued = left, queued + left
        out[b, 0] = rules.step_s * intake[b, 0]
        out[b, 1] = rules.step_s * lane_sum(delivered)
        out[b, 2] = rules.step_s * (intake[b, 1] + lane_sum(expired))
        out[b, 3] = rules.step_s * lane_sum(queued)
        out[b, 4] = rules.step_s * lane_sum(waited) / max(lane_sum(delivered), 1e-300)


@kernel
def mark_urgent(start: int, stop: int, links: Links, clusters: Clusters) -> None:
    """Tell the slaves which part of each demand is on its last step."""
    for b in range(start, stop):
        for i in range(clusters.user.shape[1]):
            for c in range(clusters.user.shape[2]):
                user = clusters.user[b, i, c]
                clusters.urgent_bps[b, i, c] = links.extra[b, -1, user] if user >= 0 else 0.0


class Traffic:
    def __init__(self, scenario: Scenario, links: Links, workers: Workers) -> None:
        s, self._links, self._workers = scenario, links, workers
        stop, start = 0.0, 1.0
        if s.duty_cycle < 1:
            stop = 1 / s.burst_steps
            start = stop * s.duty_cycle / (1 - s.duty_cycle)
        self._rules = Rules(s.step_s, s.duty_cycle, stop, start, s.buffer_bits / s.step_s)
        self._users, self._drop_penalty, batch = s.n_users, s.drop_penalty, len(links.cell)
        self._bursting = np.zeros((batch, padded(s.n_users)))
        self._intake = np.zeros((batch, 2))

    def reset(self, keys: Array) -> None:
        """Start with empty queues. The users' drawn demands become their mean arrival rates."""
        links = self._links
        links.extra[:] = 0.0
        links.extra[:, MEAN_ARRIVAL, : self._users] = links.demand_bps[:, : self._users]
        self.arrive(keys, 0)

    def arrive(self, keys: Array, step: int) -> None:
        state = (self._bursting, self._links, self._intake)
        self._workers.run(_arrive, keys, step, self._rules, *state)

    def overflow_cost_bps(self) -> Array:
        """The penalty for the arrivals of this step that found their buffer full."""
        return self._drop_penalty * self._intake[:, 1]

    def serve(self, rate_bps: Array) -> Array:
        """Returns the ``COUNTERS`` of each network."""
        counters = np.empty((len(rate_bps), len(COUNTERS)))
        self._workers.run(_serve, self._rules, rate_bps, self._links, self._intake, counters)
        return counters
