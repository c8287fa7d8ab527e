"""The tables of a batch of networks, which the world's parts read and change."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import Workers
from noma_gym.config import Scenario
from noma_gym.world.association import associate, measure_links
from noma_gym.world.propagation import propagation_of
from noma_gym.world.tables import Links, Network


class State:
    """``present`` holds the links as they are, and ``reported`` as the masters know them.

    They are one object unless a part delays the reports.
    """

    def __init__(self, scenario: Scenario, batch: int, workers: Workers, extra_rows: int) -> None:
        self.scenario, self.batch, self.workers = scenario, batch, workers
        self._extra_rows, self.propagation = extra_rows, propagation_of(scenario)
        self.network = Network.empty(
            batch, scenario.n_stations, scenario.n_users, scenario.n_levels
        )
        self.shadow_db = self.network.rx_dbm  # a part that needs the shadowing gives it a table
        self.present = self.reported = self.new_links()
        self.keys = np.zeros(batch, np.uint64)  # of each network's episode
        self.replayed_cell: Array | None = None
        self.tick = 0  # steps since the networks were drawn
        self.lead_steps = 0  # that they run before an episode's first observation

    @property
    def step(self) -> int:
        """Steps since the episode's first observation; negative while the world leads up to it."""
        return self.tick - self.lead_steps

    def new_links(self) -> Links:
        s = self.scenario
        return Links.empty(self.batch, s.n_users, self._extra_rows, s.n_levels)

    def associate(self) -> None:
        """Join each user to its best station, or to the replayed one, and measure that link."""
        self.workers.run(associate, self.propagation, self.network, self.present)
        if self.replayed_cell is not None:
            self.network.cell[:, : len(self.replayed_cell)] = self.replayed_cell
            self.workers.run(measure_links, self.network, self.present)
