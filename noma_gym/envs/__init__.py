"""The envs that users make: single, vector and multi-agent faces of one simulator.

Also offers rendering, and ways to find the scenario behind a wrapped env.
"""

from noma_gym.envs.idle_fields import warn_of_idle_fields
from noma_gym.envs.lookup import (
    check_unwrapped_spaces,
    has_simulator,
    has_wrapper,
    id_of,
    layers_of,
    same_space,
    scenario_of,
    simulator_of,
)
from noma_gym.envs.render_modes import Viewer, render_metadata
from noma_gym.envs.simulated import Simulated, is_replaced
from noma_gym.envs.single import NomaEnv
from noma_gym.envs.vector import NomaVectorEnv
