"""Which of a user's points, or stored draws, a scenario plays.

``gym.make``, ``train`` and ``tune`` use the training points, and ``compare`` and ``sweep`` the test
points, unless the field ``points`` says otherwise.
"""

from typing import Any

from noma_gym.arrays import Array
from noma_gym.config.scenario import Scenario
from noma_gym.config.stored_states import stored_states_of


def data_of(scenario: Any) -> Any:
    """Its ``Survey`` or its ``StoredStates``; None if it reads no file."""
    if isinstance(scenario, Scenario):
        return scenario.survey if scenario.survey.sha256 else None
    return stored_states_of(scenario)


def file_digests(scenario: Any) -> dict[str, str]:
    """The SHA-256 of each file that it reads, by field."""
    data = data_of(scenario)
    return data.sha256 if data else {}


def has_points(scenario: Any) -> bool:
    data = data_of(scenario)
    return bool(data) and data.n_points is not None


def points_of(scenario: Any) -> tuple[str | None, str]:
    """The field ``points`` of one that ``has_points``: as it was given, and as it is played."""
    owner = stored_states_of(scenario) or scenario
    return owner.points, owner.points_played


def rows_played(scenario: Any) -> Array:
    return data_of(scenario).rows(points_of(scenario)[1])


def files_note(scenario: Any) -> str:
    """One line on what the files hold, and which of their points are used; empty without files."""
    data = data_of(scenario)
    if not has_points(scenario):
        return data.summary() if data else ""
    given, played = points_of(scenario)
    is_a_survey, total = isinstance(scenario, Scenario), data.n_points
    if played == "all" and given:
        note = f"all {total:,}, with none held back from training"
    elif played == "all" and is_a_survey:
        note = f"all {total:,}. They are too few to split for {scenario.n_users:,} users, so "
        note += "training and tests share one fixed network"
    elif played == "all":
        note = f"all {total:,}. They are too few to split, so training and tests share them"
    else:
        purpose = "for training" if played == "train" else "held back from training"
        where = "in the places " if is_a_survey else ""
        note = f"{len(data.rows(played)):,} of {total:,}, {where}{purpose}"
    return f"{data.summary()} {'Points' if is_a_survey else 'Draws'}: {note}."
