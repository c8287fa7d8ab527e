"""Warns of fields that do nothing in a scenario, and says what would make them work."""

import contextlib
import dataclasses
import warnings
from collections.abc import Collection
from typing import Any

from noma_gym.checks import InputError
from noma_gym.config import Scenario, problem_fields
from noma_gym.kinds import kind_of

_SWITCHES = {"dynamics", "fading", "cluster_size", "clustering"}  # which turn other fields on
# Tried in turn, to tell a user what would make a field work.
_REMEDIES: list[dict[str, Any]] = [
    *({"dynamics": name} for name in ("static", "mobile", "traffic")),
    {"fading": True},
    *({"power_split": name} for name in ("closed_form", "fixed", "ftpa")),
    {"n_small_cells": 1},
    {"cluster_size": 2},
    {"clustering": "rank"},
    {"channel": None},
    {"rx_power_file": None},
    {"dynamics": "mobile", "fading": True},
    *({"cluster_size": 2, "power_split": name} for name in ("fixed", "ftpa")),
]


def _remedy_for(name: str, scenario: Scenario) -> str:
    """Only a change that the env would accept is offered."""
    for change in _REMEDIES:
        with contextlib.suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they would be of a scenario that is only tried
            kind = kind_of(other := dataclasses.replace(scenario, **change))
            kind.check(other)
            if name in kind.fields_read(other):
                fix = " and ".join(f"{n}={x!r}" for n, x in change.items())
                return f" It works with {fix}."
    return ""


def warn_of_idle_fields(scenario: Scenario, given: Collection[str]) -> None:
    """One warning for all the fields that the same change would make work."""
    idle, by_remedy = {*given} - kind_of(scenario).fields_read(scenario), dict[str, list[str]]()
    for name in (x for x in problem_fields(scenario) if x in idle):
        if getattr(scenario, name) is not None:
            by_remedy.setdefault(_remedy_for(name, scenario), []).append(name)
    for remedy, (name, *others) in by_remedy.items():
        sentence = f"{name} has no effect in this scenario.{remedy}"
        if others:
            sentence += f" The same goes for {', '.join(others)}."
        if "fading" in (name, *others):
            sentence += " For a static drop, set block_fading=True."
        warnings.warn(sentence, stacklevel=1)


def asked_for(scenario: Scenario, fields: dict[str, Any], chosen: Collection[str]) -> list[str]:
    """Those of the ``chosen`` fields by which their user asks for something.

    Whoever sets all the switches, as a scenario file does, has said which parts of the model act.
    A field that then only repeats its default asks for nothing.
    """
    known = problem_fields(scenario)
    chosen = [name for name in chosen if name in known]
    # episode_steps is idle only where a kind puts its own in its place.
    if fields.keys() >= _SWITCHES:
        changed = (n for n in chosen if getattr(scenario, n) != getattr(Scenario, n, None))
        return [name for name in changed if name != "episode_steps"]
    is_replaced = fields.get("episode_steps") != scenario.episode_steps
    return [name for name in chosen if name != "episode_steps" or is_replaced]
