"""A few numbers in, and a few tilts of the equal split out."""

from typing import Any

import gymnasium as gym
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs

from noma_gym.arrays import Array
from noma_gym.envs import check_unwrapped_spaces, is_replaced, scenario_of, simulator_of
from noma_gym.kinds import check_allocates, equal_split_is_fair
from noma_gym.wrappers.base import Wrapper, is_a_bandit, reward_is_relative, single
from noma_gym.wrappers.compact_codec import CompactCodec, Features


class Compact(Wrapper, RecordConstructorArgs):
    """A small observation and a handful of actions, whatever the network's size.

    Each action entry tilts all the logits by one feature of a cluster or a station, and zero is
    the equal split. The reward is the gain over the equal split, over 1e8 bit/s, where that is a
    fair baseline. A static episode has one step, unless the reward is a class. A ``Monitor`` inside
    this wrapper, where SB3's ``make_vec_env`` puts it, logs the env's own reward.

    Args:
        env: One env from ``gym.make``. Observations and actions become (6,), or (9,) on a shared
            band.
        discrete: Whether the action picks one of 18 fixed rules instead (36 on a shared band).
    """

    _reward_is_relative = True

    def __init__(self, env: gym.Env, discrete: bool = False) -> None:
        check_allocates(single(env, "Compact"), "Compact")
        RecordConstructorArgs.__init__(self, discrete=discrete)
        gym.Wrapper.__init__(self, env)
        self._discrete = discrete
        self._follow_scenario()
        self._features: Features | None = None
        self.observation_space = self._codec.observation_space
        self.action_space = self._codec.action_space
        check_unwrapped_spaces(env, "Compact")

    def _follow_scenario(self) -> None:
        scenario = scenario_of(self.env)
        self._codec = CompactCodec(scenario, self._discrete)
        self._is_bandit = is_a_bandit(scenario)
        self._subtracts = equal_split_is_fair(scenario) and not reward_is_relative(self.env)

    def _summary(self, seen: Array) -> Array:
        self._features = self._codec.read(seen[None])
        return self._features.summary[0].copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        seen, info = self.env.reset(seed=seed, options=options)
        if is_replaced(self._codec.scenario):
            self._follow_scenario()
        return self._summary(seen), info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self._features is None:
            raise ResetNeeded("There is no episode yet. Call reset() first.")
        whole, simulator = self._codec.expand(self._features, action, ())[0], simulator_of(self.env)
        equal = simulator.equal_reward().item() if self._subtracts else 0.0
        if self._is_bandit:  # the summary would be the same again
            simulator.end_after_one_step()
        seen, reward, terminated, truncated, info = self.env.step(whole)
        summary = self._features.summary[0].copy() if self._is_bandit else self._summary(seen)
        return summary, float(reward) - equal, terminated, truncated and not self._is_bandit, info
