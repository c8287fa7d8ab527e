"""Local search over one network's clusterings, on the score that the quick rule earns."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MIN_RX_DBM
from noma_gym.config import SURVEY_FIELDS, Scenario
from noma_gym.hetnet.clustering import isolate_labels, regroup
from noma_gym.hetnet.placing.quick_rule import quick_action
from noma_gym.hetnet.simulation import Simulator

_ROUNDS, _MOVES = 10, 96  # a fixed effort, so that time grows only as a score's does
_MOST_BYTES = 2**27  # large networks try fewer moves in a round
# The quick rule is not the best allocation, so a smaller lead under it may be a loss in truth.
_SURE_GAIN = 0.01


class ClusterSearch:
    """Clusterings are given as in ``Ranking``: the slot of each user, by cell and strength."""

    def __init__(self, scenario: Scenario) -> None:
        # The probe only replays networks, so it needs none of their sources.
        sources: dict[str, Any] = dict.fromkeys(
            ["channel", "matching_weights", "reward_function", *SURVEY_FIELDS]
        )
        plain = dataclasses.replace(
            scenario,
            clustering="rank",
            shield=True,
            n_small_cells=scenario.n_stations - 1,
            **sources,
        )
        fitting = _MOST_BYTES // Simulator.bytes_per_network(scenario)
        self._probe = Simulator(plain, int(np.clip(fitting, 4, _MOVES)))

    def _scores(self, candidates: Array) -> Array:
        probe = self._probe
        probe.ranking.slot[:] = np.resize(candidates, probe.ranking.slot.shape)
        probe.lay_out()
        return probe.score(quick_action(probe.scenario, probe.present))[: len(candidates)]

    def _neighbours(self, slot: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Random changes within one cell, and that cell: a user moves, or swaps with another."""
        probe, count = self._probe, self._probe.batch
        start = probe.ranking.cell_start[0]
        user = rng.integers(len(slot), size=count)
        cell = np.searchsorted(start, user, side="right") - 1
        other = rng.integers(start[cell], start[cell + 1])
        has_room = np.bincount(slot)[slot[other]] < probe.scenario.cluster_size
        swap, row = ~has_room | (rng.random(count) < 0.5), np.arange(count)
        changed = np.tile(slot, (count, 1))
        changed[row, user] = slot[other]
        changed[row[swap], other[swap]] = slot[user[swap]]
        return changed, cell

    def best(self, rx_dbm: Array, demand_bps: Array, cell: Array, least_gain: float) -> Array:
        """Search from the better of ``rank`` and ``isolate``, given each user's serving link.

        Returns ``rank`` unless the gain on it is over ``least_gain``, as a part of its score.
        """
        probe, rng = self._probe, np.random.default_rng(0)
        table = np.where(
            cell[:, None] == np.arange(probe.scenario.n_stations), rx_dbm[:, None], MIN_RX_DBM
        )
        probe.start({"rx_power_dbm": table, "demand_bps": demand_bps, "cell": cell})
        start, by_rank = probe.ranking.cell_start[0], probe.ranking.slot[0].astype(int)
        world, size = probe.world, probe.scenario.cluster_size
        regroup(isolate_labels, size, world.keys[:1], 0, world.present, probe.ranking)
        starts = np.array([by_rank, probe.ranking.slot[0]])
        first = self._scores(starts)
        slot, score = starts[first.argmax()], first.max()
        for _ in range(_ROUNDS):
            changed, changed_cell = self._neighbours(slot, rng)
            scores, together = self._scores(changed), slot.copy()
            for k in np.argsort(scores)[np.sort(scores) > score]:  # each cell's best comes last
                users = slice(start[changed_cell[k]], start[changed_cell[k] + 1])
                together[users] = changed[k, users]
            options = np.array([slot, changed[scores.argmax()], together])
            scores = self._scores(options)
            slot, score = options[scores.argmax()], scores.max()
        return slot if score - first[0] > least_gain * abs(first[0]) else by_rank


class SearchingSimulator(Simulator):
    """For ``clustering="search"``."""

    @staticmethod
    def is_posed_by(scenario: Scenario) -> bool:
        return scenario.clustering == "search"

    @cached_property
    def _search(self) -> ClusterSearch:
        return ClusterSearch(self.scenario)

    def _cluster_by_rule(self) -> None:
        links, users = self.world.reported, self.scenario.n_users
        for b in range(self.batch):
            network = (table[b, :users] for table in (links.rx_dbm, links.demand_bps, links.cell))
            rx_dbm, demand_bps, cell = network
            self.ranking.slot[b] = self._search.best(rx_dbm, demand_bps, cell, _SURE_GAIN)
