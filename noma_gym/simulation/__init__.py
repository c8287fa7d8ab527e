"""The step, as a list of stages.

Offers ``Simulator``, which every env wraps, and the per-user ``Outcome`` of a step.
"""

from noma_gym.simulation.outcome import Outcome
from noma_gym.simulation.simulator import Simulator, bytes_per_network

__all__ = ["Outcome", "Simulator", "bytes_per_network"]
