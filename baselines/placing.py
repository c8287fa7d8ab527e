"""The Clustering id's baselines. Each plans a whole clustering, and then places users by it."""

from typing import Any

import numpy as np

from baselines.policy import Baseline
from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.hetnet.clustering import isolate_labels, rank_labels
from noma_gym.hetnet.placing import ClusterSearch, Unplaced, read_unplaced


class Placer(Baseline):
    one_shot = False

    def actions_for(self, observations: Array) -> Array:
        networks = (read_unplaced(one, self.scenario) for one in observations)
        return np.array([self.cluster_for(network) for network in networks])

    def cluster_for(self, network: Unplaced) -> int:
        raise NotImplementedError


class _ByRule(Placer):
    rule: Any

    def cluster_for(self, network: Unplaced) -> int:
        peers = np.flatnonzero(network.cell == network.cell[network.turn])
        labels = self.rule(network.rx_dbm[peers], self.scenario.cluster_size, None)
        return labels[network.turn - peers[0]]


class Rank(_ByRule):
    rule = staticmethod(rank_labels)


class Isolate(_ByRule):
    rule = staticmethod(isolate_labels)


class Search(Placer):
    """It keeps each network's plan until the last user is placed, so it searches once."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._search = ClusterSearch(scenario)
        self._plans: dict[bytes, Array] = {}

    def cluster_for(self, network: Unplaced) -> int:
        key = b"".join(
            table.tobytes() for table in (network.cell, network.rx_dbm, network.demand_bps)
        )
        if (slot := self._plans.pop(key, None)) is None:
            slot = self._search.best(network.rx_dbm, network.demand_bps, network.cell, least_gain=0)
        if network.turn < len(slot) - 1:
            self._plans[key] = slot
        return slot[network.turn] - slot[network.cell == network.cell[network.turn]].min()
