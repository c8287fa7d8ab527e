"""What each user got in a step."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import padded
from noma_gym.config import Scenario
from noma_gym.world import MET_TOLERANCE, propagation_of

_BY_NAME_ONLY = ("delivered_bits", "dropped_bits", "sinr_db")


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

    It unpacks into the first eight of these. ``_asdict`` and ``_replace`` know all eleven, so
    ``Outcome(**outcome._asdict())`` is a whole copy.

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

    def __new__(
        cls,
        cell: Array,
        cluster: Array,
        bandwidth_share: Array,
        power_share: Array,
        rate_bps: Array,
        demand_bps: Array,
        rx_power_dbm: Array,
        orthogonal: Array,
        *,
        delivered_bits: Array | None = None,
        dropped_bits: Array | None = None,
        sinr_db: Array | None = None,
    ) -> "Outcome":
        shares, more = (bandwidth_share, power_share), (delivered_bits, dropped_bits, sinr_db)
        made = cls._make((cell, cluster, *shares, rate_bps, demand_bps, rx_power_dbm, orthogonal))
        vars(made).update((n, x) for n, x in zip(_BY_NAME_ONLY, more, strict=True) if x is not None)
        return made

    def __getattr__(self, name: str) -> Array:
        if name in _BY_NAME_ONLY:
            raise AttributeError(
                f"This Outcome was made from eight arrays, and {name} is not among them. Pass it "
                "by name, or copy a whole outcome with Outcome(**outcome._asdict())."
            )
        raise AttributeError(f"An Outcome has no {name!r}. It has {', '.join(self._asdict())}.")

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {n: x for n, x in vars(self).items() if n in _BY_NAME_ONLY}

    @property
    def missed(self) -> Array:
        """Whether each user's rate falls short of its demand."""
        return self.rate_bps < self.demand_bps * (1 - MET_TOLERANCE)

    def _replace(self, **fields: Any) -> "Outcome":  # type: ignore[override]
        by_name_only = {name: fields.pop(name) for name in _BY_NAME_ONLY if name in fields}
        changed = super()._replace(**fields)
        vars(changed).update(vars(self) | by_name_only)
        return changed

    def of_env(self, b: int | slice) -> "Outcome":
        """One env's part of a batch's outcome."""
        one = Outcome._make(table[b].copy() for table in self)
        vars(one).update({name: table[b].copy() for name, table in vars(self).items()})
        return one


def outcome_of(tables: Tables, scenario: Scenario, b: int | slice = slice(None)) -> Outcome:
    """A copy of the ``tables`` of these networks, without their padding."""
    users = slice(scenario.n_users)
    outcome = Outcome._make(table[b, users].copy() for table in tables.recorded)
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


def downlink_w(outcomes: Outcome, scenario: Scenario) -> Array:
    """The power (B,) that the stations sent to their users."""
    full_power_w = 10 ** (propagation_of(scenario).power_dbm / 10 - 3)
    return (outcomes.power_share * full_power_w[outcomes.cell]).sum(axis=1)


def users_as_text(outcome: Outcome, step: int | None, scenario: Scenario) -> str:
    lines = [f"step {step}: {carried_bps(outcome, scenario) / 1e6:.1f} Mbit/s", "user  Mbit/s"]
    lines += [f"{u:4d} {rate_bps / 1e6:7.1f}" for u, rate_bps in enumerate(outcome.rate_bps)]
    return "\n".join(lines) + "\n"
