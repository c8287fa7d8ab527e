"""Random actions, and random changes to them. All can be held by the action space's own types.

A continuous entry moves in an angle from 0 to 1, which resolves both ends of its range finely.
"""

import math

import numpy as np

from noma_gym.arrays import Array
from noma_gym.core import ActionLayout

_PAST_THE_ENDS = 0.1  # so that some random entries lie at a bound


def angles_of(layout: ActionLayout, actions: Array) -> Array:
    part = (actions - layout.low) / np.maximum(layout.high - layout.low, 1e-300)
    return np.arcsin(np.sqrt(part.clip(0, 1))) * 2 / np.pi


def at_angles(layout: ActionLayout, angles: Array) -> Array:
    part = np.sin(np.pi / 2 * angles.clip(0, 1)) ** 2
    return layout.inside(layout.low + (layout.high - layout.low) * part)


def anywhere(layout: ActionLayout, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    even = rng.random((*shape, len(layout.low)))
    numbers = at_angles(layout, even + _PAST_THE_ENDS * (2 * even - 1))
    return layout.rounded(np.where(layout.is_choice, np.floor(even * (layout.high + 1)), numbers))


def spread_out(layout: ActionLayout, rng: np.random.Generator, count: int, tries: int) -> Array:
    """For each of ``count`` states: every action if ``tries`` are enough, or else random ones."""
    choices = [int(x) + 1 for x in layout.high]
    if not (layout.is_choice.all() and math.prod(choices) <= tries):
        return anywhere(layout, rng, (count, tries))
    return np.tile(1.0 * np.array([*np.ndindex(*choices)]), (count, 1, 1))


def near(
    layout: ActionLayout, rng: np.random.Generator, actions: Array, noise: Array, chance: float
) -> Array:
    """With ``noise`` on each angle, and with this ``chance`` that a choice is drawn anew."""
    angles = angles_of(layout, actions) + noise * rng.standard_normal(actions.shape)
    drawn = np.floor(rng.random(actions.shape) * (layout.high + 1))
    choices = np.where(rng.random(actions.shape) < chance, drawn, actions)
    return layout.rounded(np.where(layout.is_choice, choices, at_angles(layout, angles)))
