"""Reads from ``gym.make`` what it keeps from the env: its id, and ``max_episode_steps``.

Gymnasium states the limit to a single env in no way. It passes no keyword, the ``spec`` that it
assigns has ``max_episode_steps=None``, and a wrapper in the registry would bar ``make_vec`` from
our vector env. So this reads ``gym.make``'s variables, and the tests of every id fail if they
change.
"""

import inspect
import numbers
from typing import Any

import gymnasium as gym

from noma_gym.checks import as_callable
from noma_gym.config import PROBLEM, Scenario, beyond_preset, is_ours, problem_fields
from noma_gym.envs.plain_spec import with_arrays


def _calls_that_make() -> list[dict[str, Any]]:
    """The variables of ``gym.make`` and ``gym.make_vec``, innermost first, if they are at work."""
    frame, calls = inspect.currentframe(), []
    while frame := frame and frame.f_back:
        if frame.f_code in (gym.make.__code__, gym.make_vec.__code__):
            calls.append(frame.f_locals)
    return calls


def as_asked_for(fields: dict[str, Any], limit: Any = None) -> tuple[dict[str, Any], list[str]]:
    """The fields, and the names of those that the user chose.

    ``gym.make`` only adds a wrapper that can cut episodes short, so a longer ``max_episode_steps``
    raises ``episode_steps`` here. An ``episode_steps`` that the user gave stands. A vector env is
    told its ``limit``.
    """
    fields, calls = with_arrays(fields), _calls_that_make()
    if not calls or not is_ours(spec := calls[0].get("env_spec")) or spec is None:
        return fields, list(fields)
    chosen = beyond_preset(spec.id, fields)
    # make_vec empties its spec, and hands gym.make the id's own fields among the user's.
    users_call = [call for call in calls if call.get("env_spec") is spec][-1]
    knows_what_was_given = spec.kwargs or "num_envs" in users_call
    given = users_call["kwargs"] if knows_what_was_given else {}
    limit = limit or calls[0].get("max_episode_steps") or spec.max_episode_steps
    owner: Any = as_callable(fields[PROBLEM]) if PROBLEM in fields else Scenario
    if "episode_steps" not in problem_fields(owner):
        return fields, chosen
    usual = fields.get("episode_steps", owner.episode_steps)
    if isinstance(limit, numbers.Integral) and limit > usual:
        fields = fields | ({} if "episode_steps" in (*given, *chosen) else {"episode_steps": limit})
    return fields, chosen
