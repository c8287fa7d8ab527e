"""Takes the differences between networks out of the reward."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from noma_gym.checks import InputError
from noma_gym.envs import simulator_of
from noma_gym.simulation import equal_split_is_fair
from noma_gym.wrappers.base import Wrapper, single


class RelativeReward(Wrapper, RecordConstructorArgs):
    """The reward less what the equal split would have earned in the same step.

    Networks differ far more than policies do, and this takes that noise out of the reward.
    ``info`` is unchanged. It refuses queues and a ``reward_function``, where it would mislead.

    Args:
        env: One env from ``gym.make``.
    """

    def __init__(self, env: gym.Env) -> None:
        if not equal_split_is_fair(single(env, "RelativeReward")):
            raise InputError(
                "The equal split is no fair baseline with queues, a reward_function or "
                "clustering='agent'. Leave RelativeReward out."
            )
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        first = self.env.reset(seed=seed, options=options)
        simulator_of(self.env).is_relative = True  # so that rewards_of agrees with step
        return first

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        equal = simulator_of(self.env).equal_reward().item()
        seen, reward, terminated, truncated, info = self.env.step(action)
        return seen, float(reward) - equal, terminated, truncated, info
