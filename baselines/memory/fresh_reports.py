"""Writes forecasts into an observation, so that a policy with no memory can act on them.

A policy takes a report's uncertainty from its user's speed. So each user is given the speed, and
the report, from which the one-report law of ``stale_reports.py`` equals the forecast of
its serving link. The other stations' reports become their expected powers.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j0

from baselines.memory.forecast import forecast
from baselines.memory.history import Users, recall
from noma_gym.arrays import Array
from noma_gym.checks import MAX_RX_DBM, MIN_RX_DBM, InputError, whole
from noma_gym.config import Scenario
from noma_gym.hetnet.observation import (
    DBM_CENTRE,
    DBM_SCALE,
    MEMBERS_COLUMN,
    MPS_SCALE,
    Observation,
    decode_observation,
    is_stale,
    member_scales,
)
from noma_gym.world import MPS, wavelength_m

MEMORY = whole(0, 64)
_ANGLES = np.linspace(2.4, 0, 241)  # from J0's first zero
_LEAST_KEPT = 0.05  # of a report's power. Less would need a huge report to carry the known part


def has_late_fades(scenario: Scenario) -> bool:
    return is_stale(scenario) and scenario.report_delay > 0


def _as_reports(users: Users, scenario: Scenario) -> tuple[Array, Array, Array]:
    """The serving link in dBm (users,), the speed, and the stations in dBm (users, stations)."""
    known, deviation = forecast(users, scenario)
    kept = np.maximum(1 - 2 * deviation[:, -1] ** 2, _LEAST_KEPT)
    angle = np.interp(kept, j0(_ANGLES) ** 2, _ANGLES)
    speed = angle * wavelength_m(scenario) / (2 * np.pi * scenario.report_delay * scenario.step_s)
    own_dbm = users.mean_dbm + 10 * np.log10(known[:, -1] ** 2 / kept + 1e-6)
    heard_dbm = 10 * np.log10(known**2 + 2 * deviation**2)[:, :-1]  # the expected power
    if scenario.shared:
        heard_dbm[np.arange(len(own_dbm)), users.cell] = own_dbm
    return own_dbm, speed, heard_dbm


def _scaled(dbm: Array) -> Array:
    return (dbm.clip(MIN_RX_DBM, MAX_RX_DBM) - DBM_CENTRE) / DBM_SCALE


def _shows_a_past(seen: Observation) -> bool:
    """Episodes start with empty queues."""
    return bool(np.any(seen.extra.get("backlog_age_1_bps", 0)))


class Memory:
    """It keeps nothing on itself: what it remembers is the ``state`` of SB3's ``predict``."""

    def __init__(self, scenario: Scenario, reports: int) -> None:
        self._scenario, self._reports = scenario, reports
        self._speed_field = member_scales(scenario).tolist().index(MPS)

    def _pasts(self, seen: Observation, state: Any, episode_start: Any) -> list[Users | None]:
        batch = len(seen.mask)
        starts = np.broadcast_to(False if episode_start is None else episode_start, batch)
        if state is None and episode_start is None and _shows_a_past(seen):
            warnings.warn(
                "This policy remembers through its state, and got none in the middle of an "
                "episode. Call it as: action, state = policy.predict(observation, state).",
                stacklevel=4,
            )
        if state is not None and len(state) != batch:
            raise InputError(f"The state is of {len(state)} envs, not {batch}. Start with None.")
        return [None if state is None or starts[b] else state[b] for b in range(batch)]

    def refresh(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None
    ) -> tuple[Array, Any]:
        """The observation (..., length) with forecasts for its reports, and the next state."""
        scenario, fresh = self._scenario, np.array(observation, np.float32, ndmin=1, order="C")
        seen = decode_observation(fresh.reshape(-1, fresh.shape[-1]), scenario)
        users, state = recall(
            seen, self._pasts(seen, state, episode_start), scenario, self._reports
        )
        own_dbm, speed, heard_dbm = _as_reports(users, scenario)

        rows = fresh.reshape(*seen.mask.shape, -1)[..., MEMBERS_COLUMN:]
        members = rows.reshape(*seen.mask.shape, -1, scenario.cluster_size).swapaxes(2, 3)  # a view
        shown = np.isfinite(seen.rx_power_dbm)
        fields = members[shown]
        fields[:, 0], fields[:, self._speed_field] = _scaled(own_dbm), speed / MPS_SCALE
        fields[:, fields.shape[1] - scenario.n_levels :] = _scaled(heard_dbm)
        members[shown] = fields
        return fresh, state


class Remembering:
    """A trained policy that acts on forecasts. It has SB3's ``predict``."""

    def __init__(self, policy: Any, memory: Memory) -> None:
        self.policy, self._memory = policy, memory

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        fresh, state = self._memory.refresh(observation, state, episode_start)
        return self.policy.predict(fresh, deterministic=deterministic)[0], state
