"""The step, as a list of stages.

Offers ``Simulator``, which every env wraps, and the per-user ``Outcome`` of a step.
"""

from noma_gym.config import Scenario
from noma_gym.simulation.attempt import Attempt
from noma_gym.simulation.cluster_search import ClusterSearch, SearchingSimulator
from noma_gym.simulation.outcome import Outcome
from noma_gym.simulation.own_rewards import reward_remembers
from noma_gym.simulation.placing import PlacingSimulator, action_masks_of
from noma_gym.simulation.relative import equal_split_is_fair
from noma_gym.simulation.simulator import Simulator, bytes_per_network

__all__ = [
    "Attempt",
    "ClusterSearch",
    "Outcome",
    "Simulator",
    "action_masks_of",
    "bytes_per_network",
    "equal_split_is_fair",
    "make_simulator",
    "reward_remembers",
]


def make_simulator(scenario: Scenario, batch: int = 1, threads: int = 1) -> Simulator:
    if scenario.agent_clusters:
        return PlacingSimulator(scenario, batch, threads)
    kind = SearchingSimulator if scenario.clustering == "search" else Simulator
    return kind(scenario, batch, threads)
