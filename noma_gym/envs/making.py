"""Reads from ``gym.make`` what it keeps from the env: its id, and ``max_episode_steps``."""

import inspect
import numbers
from typing import Any

import gymnasium as gym

from noma_gym.config import PRESETS, Scenario, is_ours


def as_asked_for(fields: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The fields, and the names of those that the user chose.

    ``gym.make`` only adds a wrapper that can cut episodes short, so a longer ``max_episode_steps``
    raises ``episode_steps`` here. An ``episode_steps`` that the user gave stands.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code not in (gym.make.__code__, gym.make_vec.__code__):
        frame = frame.f_back
    if frame is None or not is_ours(spec := frame.f_locals.get("env_spec")) or spec is None:
        return fields, list(fields)
    given, ours = frame.f_locals["kwargs"], PRESETS.get(spec.id, {})
    chosen = [name for name in fields if name not in ours or not _same(fields[name], ours[name])]
    limit = (
        frame.f_locals.get("max_episode_steps")
        or given.get("max_episode_steps")
        or spec.max_episode_steps
    )
    usual = fields.get("episode_steps", Scenario.episode_steps)
    if isinstance(limit, numbers.Integral) and limit > usual:
        fields = fields | ({} if "episode_steps" in (*given, *chosen) else {"episode_steps": limit})
    return fields, chosen


def _same(one: Any, other: Any) -> bool:
    """A stored spec holds a pair as a list."""
    return repr(tuple(one) if isinstance(one, list) else one) == repr(other)
