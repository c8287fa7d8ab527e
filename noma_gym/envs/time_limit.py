"""Lets ``max_episode_steps`` lengthen an episode, as Gymnasium's users expect."""

import inspect
import numbers
from typing import Any

import gymnasium as gym

from noma_gym.config import PRESETS, Scenario


def lengthened(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields, with ``episode_steps`` raised to the caller's ``max_episode_steps``.

    ``gym.make`` keeps that argument from the env, and only adds a wrapper that can cut episodes
    short. So it is read from the calling frame. An ``episode_steps`` that the user gave stands.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code not in (gym.make.__code__, gym.make_vec.__code__):
        frame = frame.f_back
    if frame is None or (spec := frame.f_locals.get("env_spec")) is None or spec.id not in PRESETS:
        return fields
    given = frame.f_locals["kwargs"]
    limit = (
        frame.f_locals.get("max_episode_steps")
        or given.get("max_episode_steps")
        or spec.max_episode_steps
    )
    usual = PRESETS[spec.id].get("episode_steps", Scenario.episode_steps)
    chosen = "episode_steps" in given or fields.get("episode_steps", usual) != usual
    longer = isinstance(limit, numbers.Integral) and limit > usual
    return fields | {"episode_steps": limit} if longer and not chosen else fields
