"""Users measure their links at every step, and the masters get those reports some steps late."""

from noma_gym.arrays import Array
from noma_gym.compiled import LANES, kernel, load, store
from noma_gym.config import Scenario
from noma_gym.world.association import measure
from noma_gym.world.part import Part
from noma_gym.world.state import State
from noma_gym.world.tables import Links, Network


@kernel
def _report(
    start: int, stop: int, network: Network, newest: Links, arriving_cell: Array, present: Links
) -> None:
    for b in range(start, stop):
        measure(b, network, network.cell, newest)
        for u in range(0, arriving_cell.shape[1], LANES):
            store(newest.demand_bps[b], u, load(present.demand_bps[b], u))
            for row in range(present.extra.shape[1]):
                store(newest.extra[b, row], u, load(present.extra[b, row], u))
        # A user stays with its station until the masters hear of its handover.
        measure(b, network, arriving_cell, present)


class Reports(Part):
    def __init__(self, world: State, first_row: int) -> None:
        super().__init__(world, first_row)
        world.lead_steps = world.scenario.report_delay
        self._on_their_way = [world.new_links() for _ in range(world.lead_steps + 1)]
        world.reported = self._on_their_way[0]  # the oldest

    @staticmethod
    def fields_read(_scenario: Scenario) -> set[str]:
        return {"report_delay"}

    def advance(self, world: State) -> None:
        newest = self._on_their_way.pop(0)
        self._on_their_way.append(newest)
        world.reported = self._on_their_way[0]
        world.workers.run(_report, world.network, newest, world.reported.cell, world.present)
