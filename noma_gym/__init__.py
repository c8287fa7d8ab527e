"""Gymnasium environments for downlink NOMA in a heterogeneous network with imperfect SIC.

Importing the package registers its ids. Only the names in ``__all__`` are public.
"""

from typing import Any

from noma_gym.action import decode_action, encode_action
from noma_gym.errors import InputError
from noma_gym.observation import Observation, decode_observation
from noma_gym.registry import register_envs
from noma_gym.scenario import Scenario
from noma_gym.solver import ClusterSolution, solve_cluster
from noma_gym.values import Allocation, Outcome

__version__ = "0.1.0"
__all__ = [
    "Allocation",
    "ClusterSolution",
    "InputError",
    "Observation",
    "Outcome",
    "Scenario",
    "decode_action",
    "decode_observation",
    "encode_action",
    "parallel_env",
    "solve_cluster",
]


def parallel_env(env_id: str = "NomaHetNet-v0", **keywords: Any) -> Any:
    """The PettingZoo face of an id. Takes the keywords of ``gym.make``."""
    from noma_gym.multi_agent import NomaParallelEnv

    return NomaParallelEnv(env_id, **keywords)


register_envs()
