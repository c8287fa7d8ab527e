"""Fits a user's stored draws to a problem's state, and refuses those that do not fit."""

from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import StoredStates, problem_fields, stored_states_of
from noma_gym.problems.problem import Problem, State

_CHECKED = 1000  # draws that show the scale


def _sizes(problem: Problem, shape: tuple[int, ...]) -> str:
    """The fields that may set this shape, such as ``n_users=6``."""
    fields = {name: getattr(problem, name) for name in problem_fields(problem)}
    sizes = [name for name, value in fields.items() if type(value) is int and value in shape]
    sizes = [name for name in sizes if name.startswith("n_")] or sizes
    return " and ".join(f"{name}={fields[name]}" for name in sizes) or "its fields"


def overridden_fields(scenario: Any) -> set[str]:
    """Those that have no say in the states, because of ``stored_states``."""
    stored = stored_states_of(scenario)
    return scenario._overridden_by(stored.arrays) if stored else set()


def fitted(stored: StoredStates, problem: Problem, drawn: State) -> dict[str, Array]:
    """All draws, by key, in the shapes and types of a ``drawn`` state."""
    fitting = {}
    for name, array in stored.arrays.items():
        if name not in drawn:
            raise InputError(
                f"stored_states has {name}, which is no key of the state. Its keys are "
                f"{', '.join(drawn)}. Give a dict of arrays under those names."
            )
        like = drawn[name]
        # MATLAB adds axes of length 1, and drops others.
        if [n for n in array.shape[1:] if n > 1] != [n for n in like.shape if n > 1]:
            raise InputError(
                f"stored_states has {name} of shape {array.shape}, so each draw has shape "
                f"{array.shape[1:]}. But with {_sizes(problem, like.shape)} it must have shape "
                f"{like.shape}. Set the fields to fit it, or put the draws on its first axis."
            )
        if array.dtype.kind == "c" and like.dtype.kind != "c":
            raise InputError(f"stored_states has a complex {name}, but the state's is real.")
        is_whole = like.dtype.kind in "iub" and np.array_equal(array, array.astype(like.dtype))
        kind = like.dtype if is_whole else np.result_type(array, like)
        fitting[name] = array.reshape(len(array), *like.shape).astype(kind, copy=False)
    every = stored.n_points // _CHECKED + 1
    problem._check_stored({name: array[::every] for name, array in fitting.items()})
    return fitting
