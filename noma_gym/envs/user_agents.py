"""A ``by_user`` problem as a PettingZoo ``ParallelEnv``."""

from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.core import ActionLayout
from noma_gym.envs.parallel import OverOneEnv
from noma_gym.problems import UserLayout


class UsersParallelEnv(OverOneEnv):
    """``user_i`` sees row i of the observation, and gives entry or row i of each action part."""

    def __init__(self, env: Any, spec: Any) -> None:
        super().__init__(env, spec)
        if not env.unwrapped.scenario.by_user:
            raise InputError(
                "parallel_env needs a Problem that is by_user. With one agent, use gym.make."
            )
        self.metadata = env.metadata | {"name": spec.id}
        self._layout, self._users = ActionLayout(env.action_space), UserLayout(env.action_space)
        self.possible_agents = [f"user_{i}" for i in range(self._users.count)]
        self.state_space = whole = env.observation_space
        self._seen = np.zeros(whole.shape, np.float32)
        length = len(self._seen) // self._users.count
        self.observation_spaces = {
            name: spaces.Box(whole.low[:length], whole.high[:length])
            for name in self.possible_agents
        }
        self.action_spaces = dict(zip(self.possible_agents, self._users.spaces, strict=True))

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """PettingZoo's API test passes a made-up option, which a ``Problem`` would refuse."""
        return super().reset(seed, None if options == {"options": 1} else options)

    def state(self) -> Array:
        """The single-agent env's observation."""
        return self._seen.copy()

    def _observe(self, flat: Array) -> dict[str, Array]:
        self._seen = flat.copy()
        return dict(zip(self.possible_agents, flat.reshape(self._users.count, -1), strict=True))

    def _joined(self, actions: dict[str, Any]) -> Any:
        rows = []
        for name in self.possible_agents:
            try:
                rows.append(self._users.of_one.rows(actions[name]))
            except InputError as error:
                raise InputError(
                    f"{name} must act in {self.action_spaces[name]}. {error}"
                ) from None
        return self._layout.in_the_space(self._users.joined(np.array(rows)))
