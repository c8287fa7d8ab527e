"""The fields of a user's ``Problem``. An instance of one is its env's scenario."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from noma_gym.checks import InputError, check_count, unknown
from noma_gym.config.plain import like_its_default
from noma_gym.config.stored_states import read_stored_states

PROBLEM = "_problem"  # the keyword that hands an env the class
OF_STORED_STATES = ("stored_states", "points")  # keywords of every id, unless they are its fields


def problem_fields(problem: Any) -> dict[str, dataclasses.Field[Any]]:
    """Of a class or an instance, by name."""
    fields = dataclasses.fields(problem) if dataclasses.is_dataclass(problem) else ()
    return {field.name: field for field in fields if field.init}


def default_of(field: dataclasses.Field[Any]) -> Any:
    return field.default_factory() if callable(field.default_factory) else field.default


def check_problem_fields(problem_class: type, given: Iterable[str]) -> None:
    known = [*problem_fields(problem_class), *OF_STORED_STATES]
    for name in (x for x in given if x not in known):
        raise unknown(f"field of {problem_class.__name__}:", name, known)


def make_problem(problem_class: Any, given: dict[str, Any]) -> Any:
    check_problem_fields(problem_class, given)
    values = {}
    for name, field in problem_fields(problem_class).items():
        if name in given:
            values[name] = like_its_default(name, given[name], default_of(field))
        elif field.default is field.default_factory:  # both are missing
            raise InputError(f"{problem_class.__name__} needs {name}. Set it, as a field.")
    problem = problem_class(**values)
    check_count("episode_steps", problem.episode_steps, 10**9)
    has_own_points = "points" in problem_fields(problem_class)
    if given.get("stored_states") is not None:
        if has_own_points:
            raise InputError(
                f"To use stored_states, rename {problem_class.__name__}'s field points."
            )
        stored = read_stored_states(given["stored_states"], given.get("points"))
        vars(problem)["_stored_states"] = stored
    elif not has_own_points and given.get("points") not in (None, "all"):
        raise InputError("points chooses among stored draws: give stored_states too.")
    return problem
