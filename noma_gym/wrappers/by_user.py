"""A row for each user, which stays that user's for a whole episode."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, flag
from noma_gym.envs import NomaVectorEnv, check_unwrapped_spaces, scenario_of, simulator_of
from noma_gym.kinds import check_allocates
from noma_gym.wrappers.base import Wrapper, single
from noma_gym.wrappers.user_rows import Shown, UserRows, shown_in


class WithUserRows:
    """What both forms share. ``_batch`` is () for one env, and (envs,) for a vector env."""

    env: Any
    _batch: tuple[int, ...]

    def _set_up(self, categorical: bool) -> UserRows:
        check_allocates(scenario_of(self.env), "ByUser")
        check_unwrapped_spaces(self.env, "ByUser")
        self._rows = UserRows(scenario_of(self.env), flag("categorical", categorical))
        return self._rows

    def _observe(self, plain: Array) -> dict[str, Array]:
        simulator = simulator_of(self.env)
        if simulator.scenario is not self._rows.scenario:  # after change_scenario
            self._rows = UserRows(simulator.scenario, self._rows.categorical)
        seen = self._rows.observe(np.atleast_2d(plain), simulator.reported.user)
        return seen if self._batch else {name: table[0] for name, table in seen.items()}

    def _now_shown(self) -> Shown:
        """From the simulator, so that it is right in a wrapper that a policy only holds."""
        simulator = simulator_of(self.env)
        if simulator.steps is None:
            raise ResetNeeded("There is no episode yet. Call reset() first.")
        return shown_in(simulator.reported)

    def _checked(self, action: ArrayLike) -> Array:
        return np.atleast_2d(self._rows.checked(action, self._batch))

    def _for_clusters(self, action: ArrayLike) -> Array:
        own = self._rows.for_clusters(self._checked(action), self._now_shown())
        return own.reshape(*self._batch, -1)

    def rewards_of(self, actions: ArrayLike) -> Array:
        """As the env's: the rewards (..., tries) of actions (..., tries, entries)."""
        tries = np.shape(actions)[-2] if np.ndim(actions) > 1 else 1
        each = np.moveaxis(self._rows.checked(actions, (*self._batch, tries)), -2, 0)
        return self.env.unwrapped.rewards_of(np.stack([self._for_clusters(x) for x in each], -2))

    def score_gradient(self, action: ArrayLike) -> tuple[Any, Array]:
        """As the env's: the score of this wrapper's action, and its exact gradient."""
        score, of_clusters = self.env.unwrapped.score_gradient(self._for_clusters(action))
        found = self._rows.gradient(
            self._checked(action), self._now_shown(), np.atleast_2d(of_clusters)
        )
        return score, found.reshape(*self._batch, -1)


class ByUser(WithUserRows, Wrapper, RecordConstructorArgs):
    """Row u of the observation, and entry u of the action, are one user for a whole episode.

    The observation is a ``Dict`` of ``users`` (U, features), ``links`` (U, stations), and ``mask``,
    ``station`` and ``cluster`` (U,). A user whom the env's own observation does not show is zeros.
    The action has U bandwidth entries, U power entries, and on a shared band each station's level.
    A cluster takes its members' mean, and zero is the equal split.

    Args:
        env: An allocation env from ``gym.make``, or the native vector env of ``gym.make_vec``,
            for which a vector wrapper is returned.
        categorical: Whether ``station`` and ``cluster`` are ``MultiDiscrete``. With ``False`` every
            key is a ``Box``, as ``RecurrentPPO``, ``VecFrameStack`` and ``VecNormalize`` need.
    """

    _batch = ()

    def __new__(cls, env: Any = None, categorical: bool = True) -> Any:
        is_vector = isinstance(env, VectorEnv)
        return _VectorByUser(env, categorical) if is_vector else super().__new__(cls)

    def __init__(self, env: Any, categorical: bool = True) -> None:
        single(env, "ByUser")
        RecordConstructorArgs.__init__(self, categorical=categorical)
        gym.Wrapper.__init__(self, env)
        rows = self._set_up(categorical)
        self.observation_space, self.action_space = rows.observation_space, rows.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        plain, info = self.env.reset(seed=seed, options=options)
        return self._observe(plain), info

    def step(self, action: Any) -> tuple[dict[str, Array], Any, bool, bool, dict[str, Any]]:
        plain, reward, terminated, truncated, info = self.env.step(self._for_clusters(action))
        return self._observe(plain), reward, terminated, truncated, info


class _VectorByUser(WithUserRows, VectorWrapper):
    def __init__(self, env: VectorEnv, categorical: bool) -> None:
        if not isinstance(env.unwrapped, NomaVectorEnv):
            raise InputError(
                "ByUser wraps only the native vector env whole. Leave out vectorization_mode, or "
                "pass wrappers=[ByUser] to gym.make_vec."
            )
        VectorWrapper.__init__(self, env)
        rows, self._batch = self._set_up(categorical), (env.num_envs,)
        self.single_observation_space = rows.observation_space
        self.single_action_space = rows.action_space
        self.observation_space = batch_space(rows.observation_space, env.num_envs)
        self.action_space = batch_space(rows.action_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        plain, info = self.env.reset(seed=seed, options=options)
        return self._observe(plain), info

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        plain, reward, terminated, truncated, info = self.env.step(self._for_clusters(actions))
        if "final_obs" in info:  # under SameStep, the envs have already been reset
            members = self.env.unwrapped._final_members
            last = self._rows.observe(np.stack(info["final_obs"]), members)
            each = ({name: x[b] for name, x in last.items()} for b in range(self.num_envs))
            info["final_obs"] = np.fromiter(each, object, self.num_envs)
        return self._observe(plain), reward, terminated, truncated, info
