"""Checks a user's action before a simulator gets it, and draws random ones."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array


def choices_in(space: Any) -> Any:
    """How many values each entry of a discrete action can take; None for a ``Box``."""
    if isinstance(space, spaces.Box):
        return None
    if isinstance(space, spaces.MultiBinary):
        return 2
    return space.nvec if space.shape else space.n


def random_actions(space: Any, rng: np.random.Generator, count: int) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: random_actions(part, rng, count) for name, part in space.items()}
    shape = (count, *space.shape)
    if (choices := choices_in(space)) is None:
        return rng.uniform(space.low, space.high, shape).astype(space.dtype)
    return rng.integers(choices, size=shape).astype(space.dtype)


def checked_action(action: ArrayLike, shape: tuple[int, ...], name: str = "The action") -> Array:
    array = as_array(name, action, shape, "See env.action_space.")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than all, on a few
        raise InputError(f"{name} holds NaN or infinity. Pass finite numbers.")
    return array


def checked_choice(
    action: ArrayLike, shape: tuple[int, ...], choices: Any, name: str = "The action"
) -> Array:
    advice = f"Pass whole numbers from 0 to {choices - 1}."
    chosen = as_array(name, action, shape, advice, kinds="fiub")
    if not ((chosen >= 0) & (chosen < choices) & (chosen == np.rint(chosen))).all():
        raise InputError(f"{name} is not in the action space. {advice}")
    return chosen.astype(np.int64)


def tries_in(actions: Any, space: Any) -> int:
    """How many actions a user gives for each env. Whatever their shape lacks is refused later."""
    shape = np.shape(np.asarray(actions, object) if isinstance(actions, list) else actions)
    axes = len(space.shape)
    return shape[-1 - axes] if len(shape) > axes else 1
