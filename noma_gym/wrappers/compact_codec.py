"""A small face of the allocation problem: a few numbers in, and a few tilts of the logits out.

A tilt scales each cluster's share, or each station's level, by one of its features. So an action
picks one rule from a family, and the same action suits a network of any size.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import flag
from noma_gym.config import Scenario
from noma_gym.core import checked_action, checked_choice, radio_of
from noma_gym.hetnet.action import LEVEL_SCALE_DB, LOGIT_SCALE, linear_action_for
from noma_gym.hetnet.observation import DBM_CENTRE, STATION_POWERS, Observation, decode_observation
from noma_gym.hetnet.slave import Allocation, cell_keys
from noma_gym.world import DB_PER_NEPER

_BOUND = 5.0  # of the summary's entries
_LOG_COUNTS = (3, 2)  # typical, of clusters and of cells


class Features(NamedTuple):
    summary: Array  # (B, entries) of the whole network
    for_bandwidth: Array  # (B, 3, C) log demand, strength, and whether it is the best of its band
    for_power: Array  # (B, 3, C) the same, but whether it is the best of its cell
    for_level: Array  # (B, 3, S); with dedicated bands it has no stations
    seen: Observation


def _mean(x: Array, mask: Array) -> Array:
    return (x * mask).sum(axis=-1, keepdims=True) / np.maximum(mask.sum(axis=-1, keepdims=True), 1)


def _centred(x: Array, mask: Array) -> Array:
    return (x - _mean(x, mask)) * mask


def _interference(seen: Observation, scenario: Scenario) -> tuple[Array, Array, Array]:
    """At full power: members' log SINRs, stations' features (B, 3, S), and which are occupied."""
    serves = (seen.cell[..., None] == np.arange(scenario.n_stations)) & seen.mask[..., None]
    occupied, present = serves.any(axis=1), np.isfinite(seen.rx_power_dbm)
    others = 10 ** (seen.extra[STATION_POWERS] / 10) * (occupied[:, None] & ~serves)[:, :, None]
    noise = radio_of(scenario).noise_mw + others.sum(axis=3)
    sinr = np.where(present, 10 ** (seen.rx_power_dbm / 10) / noise, 1.0)
    airtime = seen.demand_bps / (scenario.bandwidth_hz * np.log2(1 + sinr + 1e-9))
    load = np.einsum("bck,bcs->bs", airtime, serves)
    best = np.where(serves, np.log(sinr[..., :1]), -np.inf).max(axis=1).clip(min=-10)
    harm = (others / noise[..., None]).sum(axis=(1, 2))  # in users whose interference it makes
    stations = np.stack([np.log(load + 0.01), best / 3, -np.log(harm + 0.1)], axis=1)
    return np.log(sinr), stations, occupied[:, None]


def _features(seen: Observation, scenario: Scenario) -> Features:
    mask, batch = seen.mask, len(seen.mask)
    stations, about_stations = np.zeros((batch, 3, 0)), np.zeros((batch, 0))
    strength = np.where(mask, seen.rx_power_dbm[..., 0], 0.0) / DB_PER_NEPER
    typical = DBM_CENTRE / DB_PER_NEPER
    if scenario.shared:
        log_sinr, stations, occupied = _interference(seen, scenario)
        strength, typical, about_stations = log_sinr[..., 0], 0.0, _mean(stations, occupied)[..., 0]
        stations = _centred(stations, occupied)

    ranked, cell = np.where(mask, strength, -1e3), cell_keys(seen.cell)
    top = np.full(cell.max() + 1, -1e3)
    np.maximum.at(top, cell, ranked)
    best_in_cell = (ranked == top[cell]) & mask
    best_of_band = (
        best_in_cell if scenario.shared else (ranked == ranked.max(1, keepdims=True)) & mask
    )
    asked = seen.demand_bps.sum(axis=2)
    demand = _centred(np.log(asked + 0.01 * _mean(asked, mask) + 1), mask)
    spread = _centred(strength, mask)
    summary = [
        np.log(mask.sum(axis=1, keepdims=True) + 1) - _LOG_COUNTS[0],
        np.log(best_in_cell.sum(axis=1, keepdims=True) + 1) - _LOG_COUNTS[1],
        np.log(asked.sum(axis=1, keepdims=True) / scenario.bandwidth_hz + 0.1) - 2,
        np.sqrt(_mean(demand**2, mask)),
        (_mean(strength, mask) - typical * mask.any(axis=1, keepdims=True)) / 5,
        spread.max(axis=1, keepdims=True) / 5,
        about_stations / 2,
    ]
    return Features(
        summary=np.hstack(summary).clip(-_BOUND, _BOUND).astype(np.float32),
        for_bandwidth=np.stack([demand, spread, best_of_band], axis=1),
        for_power=np.stack([demand, spread, best_in_cell], axis=1),
        for_level=stations,
        seen=seen,
    )


def _reach(scenario: Scenario) -> Array:
    """What an entry of one adds to the log of a share or a level, for each unit of its feature.

    Entries go: bandwidth, then power, by demand, strength and being the best; then level by load,
    best SINR and harmlessness. Each reach is about the best fixed tilt on validation networks.
    Without the shield, a strong tilt of the bandwidth would starve the other clusters.
    """
    if scenario.shared:
        return np.array([1.0, 0.4, 0.8, 1.5, 0.2, 0.4, 0.6, 0.3, 0.8])
    return np.array(
        [1.0, 1.0, 3.0, 1.0, 0.5, 1.0] if scenario.shield else [1.0, 0.1, 1.0, 1.0, 0.3, 1.0]
    )


def _rules(scenario: Scenario) -> Array:
    """The rules that a discrete action picks from. The first is the equal split."""
    steps = (0.0, 0.5, 1.0)
    if scenario.shared:
        rules = itertools.product((0.0, 1.0), (0.0, 0.5), steps, steps)
        return np.array([[d, s, s, d, s, s, load, s, harm] for d, s, load, harm in rules])
    return np.tile(list(itertools.product((0.0, 1.0), steps, steps)), 2)


class CompactCodec:
    """Turns batches of observations into summaries, and small actions into the env's."""

    def __init__(self, scenario: Scenario, discrete: bool) -> None:
        self.scenario, self._reach, self._rules = scenario, _reach(scenario), _rules(scenario)
        entries, self._discrete = len(self._reach), flag("discrete", discrete)
        self.observation_space = spaces.Box(
            -_BOUND, _BOUND, (9 if scenario.shared else 6,), np.float32
        )
        self.action_space: Any = spaces.Box(-1.0, 1.0, (entries,), np.float32)
        if discrete:
            self.action_space = spaces.Discrete(len(self._rules))

    @staticmethod
    def has_true_counts(summaries: Array) -> bool:
        """Whether summaries (N, entries) hold whole numbers of clusters and of cells."""
        counts = np.exp(summaries[:, :2] + _LOG_COUNTS)
        return bool(np.abs(counts - np.rint(counts)).max() < 0.01)

    def read(self, observations: Array) -> Features:
        return _features(decode_observation(observations, self.scenario), self.scenario)

    def expand(self, features: Features, action: ArrayLike, batch_shape: tuple[int, ...]) -> Array:
        """The env's actions (B, entries) for small ones of this ``batch_shape``."""
        if self._discrete:
            chosen = self._rules[checked_choice(action, batch_shape, len(self._rules))]
        else:
            chosen = checked_action(action, (*batch_shape, len(self._reach))).clip(-1, 1)
        tilt = chosen.reshape(-1, len(self._reach), 1) * self._reach[:, None]
        parts = [
            (tilt[:, :3] * features.for_bandwidth).sum(axis=1) / LOGIT_SCALE,
            (tilt[:, 3:6] * features.for_power).sum(axis=1) / LOGIT_SCALE,
        ]
        if self.scenario.shares == "linear":
            weights = (np.exp(LOGIT_SCALE * (1 + x.clip(-1, 1))) for x in parts)
            return linear_action_for(Allocation(*weights), features.seen.cell, features.seen.mask)
        if self.scenario.shared:
            parts.append(
                (tilt[:, 6:] * features.for_level).sum(axis=1) * DB_PER_NEPER / LEVEL_SCALE_DB
            )
        return np.hstack(parts).clip(-1, 1).astype(np.float32)
