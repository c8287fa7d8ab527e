"""The kinds of problem, and all that follows from a scenario's kind and its parts."""

import contextlib
import dataclasses
import warnings
from collections.abc import Collection
from typing import Any

from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.interface import split_entries
from noma_gym.simulation import ALLOCATION, PLACEMENT, Kind
from noma_gym.subbands import PAIRING, SUBBANDS
from noma_gym.world import parts_of

KINDS = [PAIRING, SUBBANDS, PLACEMENT, ALLOCATION]  # the first that a scenario poses is its kind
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


def kind_of(scenario: Any) -> Kind:
    return next(kind for kind in KINDS if kind.is_posed_by(scenario))


def make_simulator(scenario: Scenario, batch: int = 1, threads: int = 1) -> Any:
    kind = kind_of(scenario)
    kind.check(scenario)
    return kind.simulator(scenario)(scenario, batch, threads)


def own_spaces(scenario: Scenario) -> tuple[Any, Any]:
    """The observation and action spaces of one env, before any wrapper."""
    return kind_of(scenario).simulator(scenario).spaces(scenario)


def could_show(scenario: Scenario, observations: Any) -> bool:
    return kind_of(scenario).simulator(scenario).could_show(scenario, observations)


def bytes_per_network(scenario: Scenario) -> int:
    return kind_of(scenario).simulator(scenario).bytes_per_network(scenario)


def is_frozen(scenario: Scenario) -> bool:
    """Whether every step of an episode poses the same problem."""
    return kind_of(scenario).repeats_itself and not parts_of(scenario)


def allocates(scenario: Scenario) -> bool:
    """Whether observations and actions go by slot, as our wrappers and most networks need."""
    return kind_of(scenario) is ALLOCATION


def check_allocates(scenario: Scenario, user: str, instead: str = "play it as it is") -> None:
    if not allocates(scenario):
        name = kind_of(scenario).name
        raise InputError(f"{user} needs an allocation id. On the {name} id, {instead}.")
    if split_entries(scenario):
        raise InputError(f"{user} cannot serve power_split='agent'. Use the env's own actions.")


def equal_split_is_fair(scenario: Scenario) -> bool:
    """Whether its score can be taken from the reward without changing the best policy.

    With queues it depends on past actions, and a ``reward_function`` is on another scale.
    """
    return allocates(scenario) and not (scenario.queued or scenario.reward_function)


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
    for name in (field.name for field in dataclasses.fields(scenario) if field.name in idle):
        if getattr(scenario, name) is not None:
            by_remedy.setdefault(_remedy_for(name, scenario), []).append(name)
    for remedy, (name, *others) in by_remedy.items():
        sentence = f"{name} has no effect in this scenario.{remedy}"
        if others:
            sentence += f" The same goes for {', '.join(others)}."
        if "fading" in (name, *others):
            sentence += " For a static drop, set block_fading=True."
        warnings.warn(sentence, stacklevel=1)
