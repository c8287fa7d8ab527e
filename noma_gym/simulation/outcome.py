"""What each user got in a step."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import kernel, padded
from noma_gym.config import Scenario
from noma_gym.slave import MET_TOLERANCE, ORTHOGONAL, Allocation, Clusters, Radio, Solution
from noma_gym.world import Links


class Recorded(NamedTuple):
    """The fields into which ``Outcome`` unpacks."""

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


class Outcome(Recorded):
    """What each user got in the last step. Arrays are (users,), in the order of the input's users.

    It unpacks into the first eight of these.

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

    delivered_bits: Array
    dropped_bits: Array
    sinr_db: Array

    @property
    def missed(self) -> Array:
        """Whether each user's rate falls short of its demand."""
        return self.rate_bps < self.demand_bps * (1 - MET_TOLERANCE)

    def _replace(self, **fields: Any) -> "Outcome":  # type: ignore[override]
        changed = super()._replace(**fields)
        vars(changed).update(vars(self))
        return changed

    def of_env(self, b: int | slice) -> "Outcome":
        """One env's part of a batch's outcome."""
        one = Outcome(*(table[b].copy() for table in self))
        vars(one).update({name: table[b].copy() for name, table in vars(self).items()})
        return one


def outcome_of(tables: Tables, scenario: Scenario, b: int | slice = slice(None)) -> Outcome:
    """A copy of the ``tables`` of these networks, without their padding."""
    users = slice(scenario.n_users)
    outcome = Outcome(*(table[b, users].copy() for table in tables.recorded))
    sent = outcome.rate_bps
    if scenario.queued:
        sent = np.where(outcome.missed, sent, outcome.demand_bps)
    outcome.delivered_bits = sent * scenario.step_s
    outcome.dropped_bits = tables.dropped_bps[b, users] * scenario.step_s
    with np.errstate(divide="ignore"):
        outcome.sinr_db = 10 * np.log10(tables.sinr[b, users].clip(min=0))
    return outcome


def carried_bps(outcome: Outcome, scenario: Scenario) -> float:
    return outcome.delivered_bits.sum() / scenario.step_s


def as_text(outcome: Outcome, step: int | None, scenario: Scenario) -> str:
    """One line for each cluster, with a ``!`` after each rate that misses its demand."""
    lines = [
        f"step {step}: {carried_bps(outcome, scenario) / 1e6:.1f} Mbit/s, "
        f"{outcome.missed.sum()} of {len(outcome.cell)} users miss their demand",
        "slot cell bandwidth  power  user:rate/demand (Mbit/s), strongest first",
    ]
    for slot in range(outcome.cluster.max() + 1):
        users = np.flatnonzero(outcome.cluster == slot)
        users = users[np.argsort(-outcome.rx_power_dbm[users], kind="stable")]
        members = " ".join(
            f"{u}:{outcome.rate_bps[u] / 1e6:.1f}/{outcome.demand_bps[u] / 1e6:.1f}"
            + "!" * int(outcome.missed[u])
            for u in users
        )
        shares = f"{outcome.bandwidth_share[users[0]]:9.1%} {outcome.power_share[users].sum():6.1%}"
        lines.append(f"{slot:4d} {outcome.cell[users[0]]:4d} {shares}  {members}")
    if scenario.shared:
        level = np.bincount(outcome.cell, outcome.power_share)
        levels = (f"{s}:{round(10 * np.log10(level[s]), 1) + 0.0}" for s in np.flatnonzero(level))
        lines.append(f"station:level (dB) {' '.join(levels)}")
    return "\n".join(lines) + "\n"


@kernel
def record(
    start: int,
    stop: int,
    radio: Radio,
    links: Links,
    clusters: Clusters,
    allocation: Allocation,
    solution: Solution,
    tables: Tables,
) -> None:
    """Scatter a solution back to the users."""
    out = tables.recorded
    for b in range(start, stop):
        for u in range(out.cell.shape[1]):
            tables.sinr[b, u] = 0.0
            out.cell[b, u], out.cluster[b, u], out.orthogonal[b, u] = links.cell[b, u], -1, False
            out.bandwidth_share[b, u] = out.power_share[b, u] = out.rate_bps[b, u] = 0.0
            out.demand_bps[b, u], out.rx_power_dbm[b, u] = (
                links.demand_bps[b, u],
                links.rx_dbm[b, u],
            )
        for c in range(clusters.n_slots[b]):
            varpi, stronger = allocation.power_share[b, c], 0.0
            noise = allocation.bandwidth_share[b, c] * radio.noise_mw
            for i in range(int(clusters.size[b, c])):
                u, own = clusters.user[b, i, c], solution.power_share[b, i, c]
                floor = noise * clusters.inverse_effective_rx[b, i, c] + radio.distortion * varpi
                if solution.slot[b, ORTHOGONAL, c] > 0.0:
                    tables.sinr[b, u] = varpi / floor if own > 0.0 else 0.0
                else:
                    weaker = max(varpi - stronger - own, 0.0)
                    tables.sinr[b, u] = own / (stronger + radio.sic_error * weaker + floor)
                stronger += own
                out.cluster[b, u] = c
                out.bandwidth_share[b, u] = allocation.bandwidth_share[b, c]
                out.power_share[b, u] = clusters.level[b, c] * solution.power_share[b, i, c]
                out.rate_bps[b, u] = solution.rate_bps[b, i, c]
                out.orthogonal[b, u] = solution.slot[b, ORTHOGONAL, c] > 0.0
