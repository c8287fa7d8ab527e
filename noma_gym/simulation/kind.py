"""What a kind of problem states, and the two kinds on a flat band."""

from collections.abc import Callable
from typing import Any, NamedTuple

from noma_gym import slave, world
from noma_gym.config import Scenario
from noma_gym.simulation.cluster_search import SearchingSimulator
from noma_gym.simulation.episodes import Episodes
from noma_gym.simulation.outcome import Outcome, as_text
from noma_gym.simulation.placing import PlacingSimulator
from noma_gym.simulation.simulator import Simulator


class Kind(NamedTuple):
    name: str  # the key in other packages' tables. Messages say "the {name} id"
    is_posed_by: Callable[[Any], bool]  # from a scenario's fields
    simulator: Callable[[Scenario], type[Episodes]]  # which knows the spaces
    fields_read: Callable[[Scenario], set[str]]
    repeats_itself: bool = False  # whether every step is the same problem, unless a part changes it
    has_masks: bool = False
    check: Callable[[Scenario], None] = lambda _: None  # refuses fields that it cannot serve
    as_text: Callable[[Outcome, int | None, Scenario], str] = as_text
    drawing: str = "noma_gym.envs.drawing"  # a module with draw(figure, simulator, b)


def _on_a_flat_band(scenario: Scenario) -> set[str]:
    own = {"episode_steps", "clustering", "matching_weights", "shield", "shares", "reward_function"}
    return own | world.fields_read(scenario) | slave.fields_read(scenario)


ALLOCATION = Kind(
    "allocation",
    is_posed_by=lambda _: True,
    simulator=lambda s: SearchingSimulator if s.clustering == "search" else Simulator,
    fields_read=_on_a_flat_band,
    repeats_itself=True,
)
PLACEMENT = Kind(
    "Clustering",
    is_posed_by=lambda s: s.clustering == "agent",
    simulator=lambda _: PlacingSimulator,
    fields_read=lambda s: _on_a_flat_band(s) - {"shield", "episode_steps"},
    has_masks=True,
)
