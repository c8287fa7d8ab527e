"""What our wrappers share."""

from typing import Any

import gymnasium as gym

from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.core import reward_remembers
from noma_gym.envs import layers_of, scenario_of
from noma_gym.kinds import is_frozen


def single(env: Any, wrapper: str) -> Scenario:
    if not isinstance(env, gym.Env):
        raise InputError(
            f"{wrapper} wraps one env from gym.make. For many, pass it as wrapper_class to SB3's "
            "make_vec_env, or in wrappers to gym.make_vec with vectorization_mode='sync'."
        )
    return scenario_of(env)


def is_a_bandit(scenario: Scenario) -> bool:
    """Whether an episode's steps would all be the same, to a wrapper that hides the feedback."""
    return is_frozen(scenario) and not reward_remembers(scenario)


def reward_is_relative(env: Any) -> bool:
    return any(isinstance(x, Wrapper) and x._reward_is_relative for x in layers_of(env))


class Wrapper(gym.Wrapper):
    """SB3's ``set_attr`` writes to the outermost wrapper, so ours pass it on to be refused."""

    _reward_is_relative = False  # whether the equal split's is already out of it

    @property
    def scenario(self) -> Scenario:
        return scenario_of(self.env)

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self.unwrapped.scenario = scenario  # type: ignore[attr-defined]
