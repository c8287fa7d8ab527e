"""Which points of users' files a model was trained on. Every form that we write carries it."""

import contextlib
import warnings
from typing import Any, TypeAlias

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import FILE_FIELDS, SURVEY_FIELDS, Scenario, data_of, file_digests

# One entry for each file: its ``sha256``, and the fields that it was ``read_with``.
TrainedOn: TypeAlias = list[dict[str, Any]]
_POINT_FILES = ("rx_power_file", "users_file", "stored_states")
READING_FIELDS = [name for name in SURVEY_FIELDS if name not in FILE_FIELDS]
READING_FIELDS += ["macro_power_dbm", "small_power_dbm", "bandwidth_hz"]  # for gains and RSRP


def trained_on(fields: dict[str, Any], file_sha256: dict[str, str]) -> TrainedOn:
    """The record of training on a scenario with these resolved ``fields``."""
    read_with = {name: fields[name] for name in READING_FIELDS if fields.get(name) is not None}
    digests = (file_sha256[name] for name in _POINT_FILES if name in file_sha256)
    return [{"sha256": digest, "read_with": read_with} for digest in digests]


def of_file(record: TrainedOn, scenario: Any) -> TrainedOn:
    """The entries that concern the file which holds the scenario's points."""
    digests = [file_digests(scenario).get(name) for name in _POINT_FILES]
    return [entry for entry in record if entry["sha256"] in digests]


def points_seen(entry: dict[str, Any], scenario: Any) -> Array | None:
    """The scenario's points that were trained on, even if the file was then read another way.

    None if that reading is now refused, so that they are unknown.
    """
    # Only these, since a stranger's record could name a function to import.
    read_with = {name: x for name, x in entry["read_with"].items() if name in READING_FIELDS}
    points = read_with.pop("points", "all")
    if not isinstance(scenario, Scenario):
        return data_of(scenario).rows(points)
    files = {name: getattr(scenario, name) for name in FILE_FIELDS}
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.filterwarnings("ignore", module="noma_gym.files")  # training has shown them
        then = Scenario(**files, **read_with, points="all", n_users=1, area_m=scenario.area_m)
        return scenario.survey.shared_with(then.survey, points)
    return None
