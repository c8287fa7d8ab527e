"""A user's ``Problem`` with its fields set, which stands wherever a ``Scenario`` would."""

import dataclasses
import numbers
from collections.abc import Iterable
from typing import Any

from noma_gym.checks import InputError, check_count, unknown
from noma_gym.files import Survey

PROBLEM = "_problem"  # the keyword that hands an env the class


def problem_fields(problem: Any) -> dict[str, dataclasses.Field[Any]]:
    """Of a class or an instance, by name."""
    fields = dataclasses.fields(problem) if dataclasses.is_dataclass(problem) else ()
    return {field.name: field for field in fields if field.init}


def check_problem_fields(problem_class: type, given: Iterable[str]) -> None:
    for name in (x for x in given if x not in problem_fields(problem_class)):
        raise unknown(f"field of {problem_class.__name__}:", name, problem_fields(problem_class))


@dataclasses.dataclass(frozen=True)
class ProblemScenario:
    """It answers only what is asked of every kind. A problem's own fields may have any name."""

    problem: Any

    # It has none of these parts of our models.
    shield = shared = moving = queued = False
    reward_function = channel_process = None
    survey = Survey(extent_m=(0.0, 0.0))

    @classmethod
    def of(cls, problem_class: Any, given: dict[str, Any]) -> "ProblemScenario":
        check_problem_fields(problem_class, given)
        for name, field in problem_fields(problem_class).items():
            value, usual = given.get(name), field.default
            if name not in given and usual is field.default_factory:  # both are missing
                raise InputError(f"{problem_class.__name__} needs {name}. Set it, as a field.")
            if isinstance(value, str) and isinstance(usual, numbers.Number):
                raise InputError(f"{name} must be like its default, {usual!r}, and not {value!r}.")
            if isinstance(value, list) and isinstance(usual, tuple):  # as from a flag or a file
                given = given | {name: tuple(value)}
        problem = problem_class(**given)
        check_count("episode_steps", problem.episode_steps, 10**9)
        return cls(problem)

    @property
    def episode_steps(self) -> int:
        return self.problem.episode_steps
