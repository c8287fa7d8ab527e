"""Takes the differences between networks out of the reward."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.envs import has_wrapper, simulator_of
from noma_gym.kinds import allocates, equal_split_is_fair, kind_of
from noma_gym.wrappers.base import Wrapper, reward_is_relative, single
from noma_gym.wrappers.by_station import ByStation


def _check_is_fair(scenario: Scenario) -> None:
    if not equal_split_is_fair(scenario):
        where = f"on {kind_of(scenario).title()}"
        if allocates(scenario):
            where = "with queues or a reward_function"
        raise InputError(f"The equal split is no fair baseline {where}. Leave RelativeReward out.")


class RelativeReward(Wrapper, RecordConstructorArgs):
    """The reward less what the equal split would have earned in the same step.

    Networks differ far more than policies do, and this takes that noise out of the reward.
    ``info`` is unchanged. It refuses queues and a ``reward_function``, where it would mislead.
    A reward that is relative already, as that of ``Compact`` or ``ByStation`` is, stays as it is.

    Args:
        env: One env from ``gym.make``.
    """

    _reward_is_relative = True
    _subtracts = True

    def __init__(self, env: gym.Env) -> None:
        _check_is_fair(single(env, "RelativeReward"))
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._subtracts = not reward_is_relative(env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        first = self.env.reset(seed=seed, options=options)
        simulator = simulator_of(self.env)
        _check_is_fair(simulator.scenario)  # which change_scenario may have replaced
        simulator.is_relative |= not has_wrapper(self.env, ByStation)  # for rewards_of
        return first

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        equal = simulator_of(self.env).equal_reward().item() if self._subtracts else 0.0
        seen, reward, terminated, truncated, info = self.env.step(action)
        return seen, float(reward) - equal, terminated, truncated, info
