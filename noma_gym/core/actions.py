"""Checks a user's action before a simulator gets it, and draws random ones."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array


def choices_in(space: Any) -> Any:
    """How many values each entry of a discrete action can take; None for a ``Box``."""
    if isinstance(space, Box):
        return None
    return space.nvec if space.shape else space.n


def random_actions(space: Any, rng: np.random.Generator, count: int) -> Array:
    shape = (count, *space.shape)
    if (choices := choices_in(space)) is None:
        return rng.uniform(space.low, space.high, shape).astype(space.dtype)
    return rng.integers(choices, size=shape)


def checked_action(action: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = as_array("The action", action, shape, "See env.action_space.")
    if not np.isfinite(array).all():
        raise InputError("The action holds NaN or infinity. Pass finite numbers.")
    return array


def checked_choice(action: ArrayLike, shape: tuple[int, ...], choices: Any) -> Array:
    advice = f"Pass whole numbers from 0 to {choices - 1}."
    chosen = as_array("The action", action, shape, advice)
    if not ((chosen >= 0) & (chosen < choices) & (chosen == np.rint(chosen))).all():
        raise InputError(f"The action is not in the action space. {advice}")
    return chosen.astype(np.int64)
