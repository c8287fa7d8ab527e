"""The fields of a user's ``Problem``. An instance of one is its env's scenario."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from noma_gym.checks import InputError, check_count, unknown
from noma_gym.config.plain import like_its_default

PROBLEM = "_problem"  # the keyword that hands an env the class


def problem_fields(problem: Any) -> dict[str, dataclasses.Field[Any]]:
    """Of a class or an instance, by name."""
    fields = dataclasses.fields(problem) if dataclasses.is_dataclass(problem) else ()
    return {field.name: field for field in fields if field.init}


def default_of(field: dataclasses.Field[Any]) -> Any:
    return field.default_factory() if callable(field.default_factory) else field.default


def check_problem_fields(problem_class: type, given: Iterable[str]) -> None:
    for name in (x for x in given if x not in problem_fields(problem_class)):
        raise unknown(f"field of {problem_class.__name__}:", name, problem_fields(problem_class))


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
    return problem
