"""One ``Box`` or one ``Discrete`` in place of an action with choices, or with several parts."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from noma_gym.arrays import Array
from noma_gym.checks import InputError, flag
from noma_gym.core import ActionLayout, checked_action, checked_choice, is_playable
from noma_gym.wrappers.base import Wrapper

LEVELS, MOST_ACTIONS = 5, 4096  # of a continuous entry, and in all, in one Discrete


class FlatCodec:
    """Turns the actions of its flat ``action_space`` into those of the env's own ``space``."""

    def __init__(self, space: Any, discrete: bool = False) -> None:
        if not is_playable(space):
            raise InputError(
                f"FlatAction cannot flatten {space}. It takes the action spaces of a Problem."
            )
        self._layout = layout = ActionLayout(space)
        self._discrete = flag("discrete", discrete)
        self._counts = np.where(layout.is_choice, layout.high + 1, LEVELS).astype(int)
        self.has_levels = discrete and not layout.is_choice.all()
        self._has_scores = layout.is_choice & (self._counts != 2)
        widths = np.where(self._has_scores, self._counts, 1)
        self._firsts = widths.cumsum() - widths  # of each entry, in the flat Box
        self.action_space: Any = spaces.Box(-1.0, 1.0, (int(widths.sum()),))
        if discrete:
            self.action_space = spaces.Discrete(self._few_actions())
        self.action_space.stands_for = str(space)  # so that a stored model tells how it acts

    def _few_actions(self) -> int:
        count = math.prod(self._counts.tolist())
        if count > MOST_ACTIONS:
            levels = f", with {LEVELS} levels for each continuous entry," * self.has_levels
            raise InputError(
                f"One Discrete for {self._layout.space}{levels} would have more than "
                f"{MOST_ACTIONS:,} actions, which is too many for DQN. Use PPO or SAC, with "
                "discrete=False."
            )
        return count

    def expand(self, flat: Any, batch_shape: tuple[int, ...] = ()) -> Any:
        return self._layout.in_the_space(self._layout.rounded(self.rows(flat, batch_shape)))

    def flat(self, rows: Array) -> Array:
        """The inverse of ``rows``. In a ``Discrete``, a continuous entry takes a near level."""
        layout = self._layout
        part = (rows - layout.low) / np.maximum(layout.high - layout.low, 1e-300)
        if self._discrete:
            digits = np.rint(part * (self._counts - 1)).astype(int)
            return np.ravel_multi_index([*np.moveaxis(digits, -1, 0)], self._counts)
        flat = np.empty((*rows.shape[:-1], *self.action_space.shape), np.float32)
        flat[..., self._firsts] = 2 * part - 1
        for entry in np.flatnonzero(self._has_scores):
            first, values = self._firsts[entry], np.arange(self._counts[entry])
            flat[..., first + values] = np.where(rows[..., entry, None] == values, 1, -1)
        return flat

    def rows(self, flat: Any, batch_shape: tuple[int, ...]) -> Array:
        """As the env's ``ActionLayout`` holds them."""
        layout, space = self._layout, self.action_space
        if self._discrete:
            number = checked_choice(flat, batch_shape, space.n)
            digits = np.stack(np.unravel_index(number, self._counts), axis=-1)
            levels = layout.low + (layout.high - layout.low) * digits / (LEVELS - 1)
            return np.where(layout.is_choice, digits, levels)
        flat = checked_action(flat, (*batch_shape, *space.shape))
        entries = flat[..., self._firsts].clip(-1, 1)
        middle, half = (layout.high + layout.low) / 2, (layout.high - layout.low) / 2
        rows = np.where(layout.is_choice, entries > 0, layout.inside(middle + half * entries))
        for entry in np.flatnonzero(self._has_scores):
            first = self._firsts[entry]
            rows[..., entry] = flat[..., first : first + self._counts[entry]].argmax(axis=-1)
        return rows


class FlatAction(Wrapper, gym.ActionWrapper, RecordConstructorArgs):
    """One ``Box`` from -1 to 1 in place of the env's action, since SB3 takes no ``Dict``.

    The parts keep their order. A continuous entry is scaled to its bounds. A choice of two is one
    entry, and is 1 above zero. Any other has an entry for each value, and the largest wins.

    Args:
        env: An env from ``gym.make``, or a vector env of ``gym.make_vec``, for which a vector
            wrapper is returned.
        discrete: One ``Discrete`` instead, for DQN, which counts through every combination. A
            continuous entry then has five even levels. More than 4,096 actions are refused.
    """

    def __new__(cls, env: Any = None, discrete: bool = False) -> Any:
        is_vector = isinstance(env, VectorEnv)
        return VectorFlatAction(env, discrete) if is_vector else super().__new__(cls)

    def __init__(self, env: Any, discrete: bool = False) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(
                "FlatAction wraps an env from gym.make or gym.make_vec. For SB3's vector envs, "
                "pass it as wrapper_class to make_vec_env."
            )
        RecordConstructorArgs.__init__(self, discrete=discrete)
        gym.ActionWrapper.__init__(self, env)
        self.codec = FlatCodec(env.action_space, discrete)
        self.action_space = self.codec.action_space

    def action(self, action: Any) -> Any:
        """The env's own action."""
        return self.codec.expand(action)


class VectorFlatAction(VectorActionWrapper):
    def __init__(self, env: VectorEnv, discrete: bool) -> None:
        super().__init__(env)
        self.codec = FlatCodec(env.single_action_space, discrete)
        self.single_action_space = self.codec.action_space
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def actions(self, actions: Any) -> Any:
        return self.codec.expand(actions, (self.num_envs,))
