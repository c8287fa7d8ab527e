"""The step, as a list of stages.

Offers ``Simulator``, which the allocation ids wrap; ``Episodes`` and ``Kind``, on which another
kind of problem builds; and the per-user ``Outcome`` of a step.
"""

from noma_gym.simulation.cluster_search import ClusterSearch
from noma_gym.simulation.episodes import Episodes, Transition
from noma_gym.simulation.kind import ALLOCATION, PLACEMENT, Kind
from noma_gym.simulation.outcome import Outcome, Tables, carried_bps, outcome_of
from noma_gym.simulation.own_rewards import reward_remembers
from noma_gym.simulation.pipeline import StepPipeline
from noma_gym.simulation.simulator import Simulator

__all__ = [
    "ALLOCATION",
    "PLACEMENT",
    "ClusterSearch",
    "Episodes",
    "Kind",
    "Outcome",
    "Simulator",
    "StepPipeline",
    "Tables",
    "Transition",
    "carried_bps",
    "outcome_of",
    "reward_remembers",
]
