"""The scenarios that a model was trained on, and where another lies outside them."""

import dataclasses
from typing import Any, TypeAlias

import numpy as np

from noma_gym.config import (
    FILE_FIELDS,
    OF_STORED_STATES,
    SURVEY_FIELDS,
    Scenario,
    plain_fields,
    stored_states_of,
)

# For each field, a pair [least, most], its one value, or its values under _ANY_OF.
Ranges: TypeAlias = dict[str, Any]
_ANY_OF = "any_of"
LOAD = "load_bps_per_hz"  # all users' mean demands over the band, in place of ``demand_bps``
MIXED_USERS = (12, 36, 110, 330, 1000)
_PAPERS_LOAD_BPS = 150e6  # a mix of sizes reaches it, and the scenario's own
_LIGHTEST, _HEAVIEST = 0.5, 1.1  # of the lesser of those two, and of the greater
_UNSEEN = {"episode_steps", "shield", "reward_function", *SURVEY_FIELDS}
_CHECKED = [field.name for field in dataclasses.fields(Scenario) if field.name not in _UNSEEN]


def load_bps(fields: dict[str, Any]) -> float:
    return fields["n_users"] * sum(fields["demand_bps"]) / 2


def ranges_of(fields: dict[str, Any], file_sha256: dict[str, str]) -> Ranges:
    """Of one scenario, from its resolved ``fields``."""
    ranges = {name: file_sha256.get(name) for name in FILE_FIELDS} | {
        n: fields[n] for n in _CHECKED
    }
    return {name: [x, x] if type(x) in (int, float) else x for name, x in ranges.items()}


def of_a_scenario(scenario: Scenario) -> Ranges:
    return ranges_of(plain_fields(scenario), scenario.survey.sha256)


def of_a_problem(problem: Any) -> Ranges:
    fields = {n: str(x) if isinstance(x, list) else x for n, x in plain_fields(problem).items()}
    for name in ("episode_steps", *(OF_STORED_STATES if stored_states_of(problem) else ())):
        fields.pop(name, None)
    return {"the problem": type(problem).__name__} | fields


def mixed_loads_bps(own_load: float) -> tuple[float, float]:
    light, heavy = sorted([own_load or _PAPERS_LOAD_BPS, _PAPERS_LOAD_BPS])
    return _LIGHTEST * light, _HEAVIEST * heavy


def over_sizes(fields: dict[str, Any], file_sha256: dict[str, str]) -> Ranges:
    """What a mix of sizes widens."""
    users = [min(fields["n_users"], MIXED_USERS[0]), max(fields["n_users"], MIXED_USERS[-1])]
    loads = [load / fields["bandwidth_hz"] for load in mixed_loads_bps(load_bps(fields))]
    return ranges_of(fields, file_sha256) | {"n_users": users, "demand_bps": [0, 1e10], LOAD: loads}


def covering(several: list[Ranges]) -> Ranges:
    """What a mix of fields covers. Values that are no numbers are listed."""
    ranges = {}
    for name, first in several[0].items():
        values = [own[name] for own in several]
        if all(x == first for x in values):
            ranges[name] = first
        elif all(type(x) in (int, float, list) for x in values):
            ranges[name] = [np.min(values).item(), np.max(values).item()]
        else:
            ranges[name] = {_ANY_OF: [x for i, x in enumerate(values) if x not in values[:i]]}
    return ranges


def _is_within(here: Any, trained: Any) -> bool:
    if isinstance(trained, dict) and _ANY_OF in trained:
        return here in trained[_ANY_OF]
    if not (type(here) in (int, float, list) and isinstance(trained, list)):
        return here == trained
    least, most = trained
    return least - 1e-9 * abs(least) <= np.min(here) and np.max(here) <= most + 1e-9 * abs(most)


def _text(name: str, value: Any) -> str:
    if name in FILE_FIELDS:
        return "none" if value is None else f"a file with hash {value[:8]}"
    if isinstance(value, dict) and _ANY_OF in value:
        return " or ".join(_text(name, x) for x in value[_ANY_OF])
    if isinstance(value, list):
        return " to ".join(f"{end:g}" for end in dict.fromkeys(value))
    return "none" if value is None else str(value)


def outside(trained: Ranges, here: Ranges, scenario: Scenario) -> dict[str, str]:
    """In words: each range that the ``scenario`` leaves, and its value ``here``."""
    if LOAD in trained:
        here = here | {LOAD: [load_bps(plain_fields(scenario)) / scenario.bandwidth_hz] * 2}
    labels = {LOAD: "a load, from demand_bps, in bit/s/Hz of"}
    return {
        f"{labels.get(name, name)} {_text(name, own)}": _text(name, here[name])
        for name, own in trained.items()
        if name in here and not _is_within(here[name], own)
    }
