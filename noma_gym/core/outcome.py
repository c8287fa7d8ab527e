"""What each user got in a step."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import padded
from noma_gym.config import Scenario
from noma_gym.world import MET_TOLERANCE, propagation_of


class Recorded(NamedTuple):
    """Those fields of ``Outcome`` that a step writes as they are."""

    cell: Array
    cluster: Array
    bandwidth_share: Array
    power_share: Array
    rate_bps: Array
    demand_bps: Array
    rx_power_dbm: Array
    orthogonal: Array


class Tables(NamedTuple):
    """What a simulator keeps of a step, as padded tables (B, U)."""

    recorded: Recorded
    sinr: Array
    dropped_bps: Array

    @classmethod
    def empty(cls, batch: int, users: int) -> "Tables":
        shape, kinds = (batch, padded(users)), (np.int64, np.int64, *[np.float64] * 5, np.bool_)
        return cls(Recorded(*(np.zeros(shape, x) for x in kinds)), np.zeros(shape), np.zeros(shape))


class Outcome(NamedTuple):
    """What each user got in the last step. Arrays are (users,), in the order of the input's users.

    Attributes:
        cell: The serving station.
        cluster: The slot, or -1 for a user with an empty queue.
        bandwidth_share: Its cluster's θ.
        power_share: Its own share of the station's full power.
        rate_bps: What its link could carry. With queues, what exceeds its backlog goes unused.
        demand_bps: Its least rate; with queues, its backlog over the step's length.
        rx_power_dbm: From the serving station at full power.
        orthogonal: Whether its cluster chose orthogonal access.
        delivered_bits: What it received in the step. Without queues, its rate times ``step_s``.
        dropped_bits: What found its buffer full or missed its deadline; zero without queues.
        sinr_db: After SIC and before any cap on the rate; -inf for a user who gets no power.
    """

    cell: Array
    cluster: Array
    bandwidth_share: Array
    power_share: Array
    rate_bps: Array
    demand_bps: Array
    rx_power_dbm: Array
    orthogonal: Array
    delivered_bits: Array
    dropped_bits: Array
    sinr_db: Array

    @property
    def missed(self) -> Array:
        """Whether each user's rate falls short of its demand."""
        return _misses(self.rate_bps, self.demand_bps)

    def of_env(self, b: int | slice) -> "Outcome":
        """One env's part of a batch's outcome."""
        return Outcome._make(table[b].copy() for table in self)


def _misses(rate_bps: Array, demand_bps: Array) -> Array:
    return rate_bps < demand_bps * (1 - MET_TOLERANCE)


def outcome_of(tables: Tables, scenario: Scenario, b: int | slice = slice(None)) -> Outcome:
    """A copy of the ``tables`` of these networks, without their padding."""
    users = slice(scenario.n_users)
    recorded = Recorded._make(table[b, users].copy() for table in tables.recorded)
    sent_bps, demand_bps = recorded.rate_bps, recorded.demand_bps
    if scenario.queued:
        sent_bps = np.where(_misses(sent_bps, demand_bps), sent_bps, demand_bps)
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(tables.sinr[b, users].clip(min=0))
    return Outcome(
        *recorded,
        delivered_bits=sent_bps * scenario.step_s,
        dropped_bits=tables.dropped_bps[b, users] * scenario.step_s,
        sinr_db=sinr_db,
    )


def carried_bps(outcome: Outcome, scenario: Scenario) -> float:
    return outcome.delivered_bits.sum() / scenario.step_s


def downlink_w(outcomes: Outcome, scenario: Scenario) -> Array:
    """The power (B,) that the stations sent to their users."""
    full_power_w = 10 ** (propagation_of(scenario).power_dbm / 10 - 3)
    return (outcomes.power_share * full_power_w[outcomes.cell]).sum(axis=1)


def users_as_text(outcome: Outcome, step: int | None, scenario: Scenario) -> str:
    lines = [f"step {step}: {carried_bps(outcome, scenario) / 1e6:.1f} Mbit/s", "user  Mbit/s"]
    lines += [f"{u:4d} {rate_bps / 1e6:7.1f}" for u, rate_bps in enumerate(outcome.rate_bps)]
    return "\n".join(lines) + "\n"
