"""Gymnasium environments for downlink NOMA in a heterogeneous network with imperfect SIC.

Importing the package registers its ids. Only the names in ``__all__`` are public.
"""

from typing import Any

from noma_gym import wrappers
from noma_gym.checks import InputError
from noma_gym.config import Scenario, register_envs
from noma_gym.core import Outcome
from noma_gym.hetnet.action import decode_action, encode_action
from noma_gym.hetnet.observation import Observation, decode_observation
from noma_gym.hetnet.slave import Allocation, ClusterSolution, solve_cluster
from noma_gym.problems import Problem, register

__version__ = "0.1.0"
__all__ = [
    "Allocation",
    "ClusterSolution",
    "InputError",
    "Observation",
    "Outcome",
    "Problem",
    "Scenario",
    "decode_action",
    "decode_observation",
    "encode_action",
    "parallel_env",
    "register",
    "solve_cluster",
    "wrappers",
]


def parallel_env(env_id: Any = "NomaHetNet-v0", **keywords: Any) -> Any:
    """The PettingZoo face of an id. Needs the ``multiagent`` extra.

    An allocation id has an agent for each station, and a ``by_user`` problem one for each user.

    Args:
        env_id: Such an id; or an env from ``gym.make``, to wrap it.
        **keywords: ``render_mode``, and fields, as for ``gym.make``.

    Returns:
        A ``ParallelEnv``. Its agents share the reward.
    """
    from noma_gym.envs.multi_agent import NomaParallelEnv
    from noma_gym.envs.parallel import single_env
    from noma_gym.envs.user_agents import UsersParallelEnv

    env, spec = single_env(env_id, **keywords)
    is_a_problem = isinstance(env.unwrapped.scenario, Problem)
    return UsersParallelEnv(env, spec) if is_a_problem else NomaParallelEnv(env, spec)


register_envs()
