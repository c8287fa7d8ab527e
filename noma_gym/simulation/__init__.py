"""The step, as a list of stages.

Offers ``Simulator``, which every env wraps, and the per-user ``Outcome`` of a step.
"""

from noma_gym.simulation.attempt import Attempt
from noma_gym.simulation.outcome import Outcome
from noma_gym.simulation.placing import action_masks_of, make_simulator
from noma_gym.simulation.relative import equal_split_is_fair
from noma_gym.simulation.simulator import Simulator, bytes_per_network, make_search

__all__ = [
    "Attempt",
    "Outcome",
    "Simulator",
    "action_masks_of",
    "bytes_per_network",
    "equal_split_is_fair",
    "make_search",
    "make_simulator",
]
