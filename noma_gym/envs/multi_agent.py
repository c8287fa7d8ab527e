"""The paper's hierarchy as a PettingZoo ``ParallelEnv``."""

from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.arrays import Array
from noma_gym.checks import check_memory
from noma_gym.core import checked_action
from noma_gym.envs.lookup import simulator_of
from noma_gym.envs.parallel import OverOneEnv
from noma_gym.envs.render_modes import RENDER_METADATA
from noma_gym.hetnet.action import action_length
from noma_gym.hetnet.observation import (
    BANDWIDTH_COLUMN,
    CELL_COLUMN,
    MASK_COLUMN,
    SERVED_COLUMN,
    UTILITY_COLUMN,
    decode_observation,
    observation_space,
)
from noma_gym.kinds import check_allocates

BANDWIDTH_AGENT = "bandwidth"
_REPORTED = [MASK_COLUMN, CELL_COLUMN, BANDWIDTH_COLUMN, UTILITY_COLUMN, SERVED_COLUMN]


class NomaParallelEnv(OverOneEnv):
    """``station_i`` splits its own power, and ``bandwidth`` splits the band. All share a reward.

    A station sees the observation rows of its own clusters. The bandwidth agent sees only what
    stations report of each slot: its mask, cell, last bandwidth, utility and served fraction.

    On a shared band there is no bandwidth agent. A station's action is then a bandwidth logit for
    each of its rows, a power logit for each, and last its level. A station's ``info`` has its own
    cell's part of the score, as ``cell_score_bps``.
    """

    metadata = {**RENDER_METADATA, "name": "noma_hetnet_v0"}

    def __init__(self, env: Any, spec: Any) -> None:
        super().__init__(env, spec)
        check_allocates(self._played_scenario, "parallel_env", "there is one agent: use gym.make")
        self._stations = [f"station_{s}" for s in range(self.scenario.n_stations)]
        self.possible_agents = [*self._stations]
        if not self.scenario.shared:
            self.possible_agents.insert(0, BANDWIDTH_AGENT)
        slots = self.scenario.n_slots
        self._most = -(-self.scenario.n_users // self.scenario.cluster_size)  # in one cell
        self.state_space = whole = observation_space(self.scenario)
        low, high = whole.low.reshape(slots, -1), whole.high.reshape(slots, -1)
        self._rows = np.zeros_like(low)
        # A caller holds two steps' observations at once, and each has room for every user.
        check_memory(
            "The stations' observations", 2 * len(self._stations) * low[: self._most].nbytes
        )
        local = spaces.Box(low[: self._most].ravel(), high[: self._most].ravel())
        self.observation_spaces = dict.fromkeys(self._stations, local)
        if self.scenario.shared:
            self._lengths = dict.fromkeys(self._stations, 2 * self._most + 1)
        else:
            reports = spaces.Box(low[:, _REPORTED].ravel(), high[:, _REPORTED].ravel())
            self.observation_spaces = {BANDWIDTH_AGENT: reports} | self.observation_spaces
            self._lengths = {BANDWIDTH_AGENT: slots} | dict.fromkeys(self._stations, self._most)
        self.action_spaces = {name: spaces.Box(-1, 1, (n,)) for name, n in self._lengths.items()}

    def state(self) -> Array:
        """The single-agent env's observation."""
        return self._rows.flatten()

    def _slots(self) -> dict[str, Array]:
        seen = decode_observation(self.state(), self.scenario)
        owner = np.where(seen.mask, seen.cell, -1)
        return {name: np.flatnonzero(owner == s) for s, name in enumerate(self._stations)}

    def _local(self, whole: Array) -> dict[str, Array]:
        """Each station's rows of ``whole``, moved to the front and padded with zeros."""
        parts = {}
        for name, slots in self._slots().items():
            part = np.zeros((self._most, *whole.shape[1:]), np.float32)
            part[: len(slots)] = whole[slots]
            parts[name] = part.ravel()
        return parts

    def _observe(self, flat: Array) -> dict[str, Array]:
        self._rows = flat.reshape(self._rows.shape)
        if self.scenario.shared:
            return self._local(self._rows)
        return {BANDWIDTH_AGENT: self._rows[:, _REPORTED].ravel(), **self._local(self._rows)}

    def split_action(self, action: Array) -> dict[str, Array]:
        """A single-agent action as each agent's part. It drops the entries of unused slots."""
        whole, slots = checked_action(action, (action_length(self.scenario),)), len(self._rows)
        bandwidth, power, levels = np.split(whole.astype(np.float32), [slots, 2 * slots])
        if not self.scenario.shared:
            return {BANDWIDTH_AGENT: bandwidth, **self._local(power)}
        bands, powers = self._local(bandwidth), self._local(power)
        return {
            name: np.concatenate([bands[name], powers[name], levels[s : s + 1]])
            for s, name in enumerate(self._stations)
        }

    def _joined(self, actions: dict[str, Any]) -> Array:
        parts = {name: checked_action(x, (self._lengths[name],)) for name, x in actions.items()}
        bandwidth, power = np.zeros((2, len(self._rows)))
        if not self.scenario.shared:
            for name, slots in self._slots().items():
                power[slots] = parts[name][: len(slots)]
            return np.concatenate([parts[BANDWIDTH_AGENT], power])
        for name, slots in self._slots().items():
            bandwidth[slots], power[slots] = parts[name][:-1].reshape(2, -1)[:, : len(slots)]
        return np.concatenate([bandwidth, power, [parts[name][-1] for name in self._stations]])

    def _begin(self) -> None:
        super()._begin()
        self._cell_scores = simulator_of(self._env).cell_scores = np.zeros((1, len(self._stations)))

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        infos = super()._infos(info)
        for name, score in zip(self._stations, self._cell_scores[0].tolist(), strict=True):
            infos[name]["cell_score_bps"] = score
        return infos
