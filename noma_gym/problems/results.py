"""The results of ``play`` that the env acts on: ``reward``, ``slack`` and ``terminated``."""

import math
import numbers
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.problems.problem import State

_OF_OTHERS = ("episode", "final_obs", "final_info", "terminal_observation")  # keys of info
_FROM_SLACK = ("feasible", "violation")
OF_EARLY_ENDS = ("episode_return", "episode_length")  # columns of a table
_ACTED_ON = ("reward", "slack", "terminated")


def what_is_wrong(problem: Any, result: State) -> str:
    """With the names and the kinds of a first result. It follows the word ``play``."""
    for name in result:
        if not isinstance(name, str) or name[:1] in "_" or name in _OF_OTHERS:
            return f"returns {name!r}, which info cannot hold. Rename it."
        if name in ("done", "truncated"):
            return (
                f'returns {name}, which would end nothing. To end an episode, return "terminated". '
                "Its time limit is the field episode_steps."
            )
    ends = result.get("terminated", np.False_)
    if ends.ndim or ends not in (0, 1):
        return f"returns terminated = {ends}. Return one True or False, for the whole episode."
    for name in result.keys() & (OF_EARLY_ENDS if "terminated" in result else ()):
        return f"returns {name}, which a table works out from terminated. Rename it."
    if "slack" not in result:
        return ""
    if result["slack"].dtype.kind not in "fi":
        return (
            f"returns slack = {result['slack']}. Return a real number for each constraint, which "
            "is at least 0 where that holds, such as rate - demand."
        )
    for name in result.keys() & _FROM_SLACK:
        return f"returns {name}, which the env works out from slack. Leave it out, or rename it."
    penalty = getattr(problem, "violation_penalty", None)
    if not (isinstance(penalty, numbers.Real) and 0 <= float(penalty) < math.inf):
        return (
            f"returns slack, but violation_penalty is {penalty}. Add a field with what a unit of "
            "shortfall costs, from 0 up, such as violation_penalty: float = 100.0."
        )
    return ""


def numbers_in(result: State) -> tuple[str, ...]:
    """The keys of ``info``."""
    single = [name for name, x in result.items() if not x.ndim and x.dtype.kind != "c"]
    own = [name for name in single if name not in _ACTED_ON]
    return tuple(dict.fromkeys(["feasible", *own] if "slack" in result else own))


def violation_of(slack: Array) -> Array:
    """The sum of the shortfalls, over the last axis."""
    return np.maximum(-slack, 0.0).sum(axis=-1)


def with_violation(result: State) -> State:
    """Of one state, or of a batch."""
    if "slack" not in result:
        return result
    violation = violation_of(result["slack"].reshape(*np.shape(result["reward"]), -1))
    return result | {"feasible": violation == 0, "violation": violation}
