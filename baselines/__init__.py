"""Analytical policies with Stable-Baselines3's ``predict``. Only ``__all__`` is public."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from baselines.bound import UpperBound, upper_bound
from baselines.centralized import Centralized
from baselines.dynamic import Clairvoyant, MaxWeight, Robust
from baselines.evolution import Evolution
from baselines.on_problems import policies_of, rows_of
from baselines.optimal import Optimal
from baselines.placing import Isolate, Rank, Search
from baselines.shared_band import Uncoordinated, Wmmse
from baselines.simple import Equal, Proportional, Random
from baselines.subbands import FOR_PAIRING, ON_SUBBANDS
from baselines.subgradient import Subgradient
from noma_gym.checks import InputError, unknown
from noma_gym.config import Scenario, problem_fields
from noma_gym.envs import check_unwrapped_spaces, scenario_of, simulator_of
from noma_gym.kinds import kind_of

__all__ = ["NAMES", "UpperBound", "make", "upper_bound"]

_ALLOCATORS: dict[str, Any] = {
    "equal": Equal,
    "proportional": Proportional,
    "subgradient": Subgradient,
    "centralized": Centralized,
    "optimal": Optimal,
    "uncoordinated": Uncoordinated,
    "wmmse": Wmmse,
    "robust": Robust,
    "max_weight": MaxWeight,
    "clairvoyant": Clairvoyant,
    "evolution": Evolution,
}
_PLACERS = {"rank": Rank, "isolate": Isolate, "search": Search}
_ON_SUBBANDS = ON_SUBBANDS | {"evolution": Evolution}
_HOME = dict.fromkeys(_ALLOCATORS, "allocation") | dict.fromkeys(_PLACERS, "Clustering")
_HOME |= {name: "Subbands" for name in _ON_SUBBANDS if name not in _HOME}
_HOME |= {name: "Pairing" for name in FOR_PAIRING if name not in _HOME}


class _OfAKind(NamedTuple):
    classes: Callable[[Scenario], dict[str, Any]] = lambda _: {}
    rows: Callable[[Scenario], dict[str, str]] = lambda _: {}  # of compare, with their own fields


_BY_KIND = {
    "allocation": _OfAKind(lambda _: _ALLOCATORS),
    "Clustering": _OfAKind(lambda _: _PLACERS),
    "Subbands": _OfAKind(lambda _: _ON_SUBBANDS),
    "Pairing": _OfAKind(lambda _: FOR_PAIRING),
    "Problem": _OfAKind(policies_of, rows_of),
}

NAMES = ("random", *_HOME)
"""The names that ``make`` takes."""


def _classes_for(scenario: Scenario) -> dict[str, Any]:
    return {"random": Random} | _BY_KIND.get(kind_of(scenario).name, _OfAKind()).classes(scenario)


def _rows_for(scenario: Scenario) -> dict[str, str]:
    return _BY_KIND.get(kind_of(scenario).name, _OfAKind()).rows(scenario)


def make(name: str, env: Any, **options: Any) -> Any:
    """An analytical policy.

    Args:
        name: One of ``NAMES``. On a ``Problem``: ``"optimal"``, ``"clairvoyant"``, ``"greedy"``,
            ``"random"``, or one of its rules.
        env: Any wrapped or vector env of this package, whose scenario the policy plans for.
        **options: The baseline's own, such as ``steps=60`` for ``optimal``.

    Returns:
        An object whose ``predict(observation)`` maps (..., length) to ``(action, state)``, with
            actions (..., actions).
    """
    scenario = scenario_of(env)
    classes = _classes_for(scenario)
    if name in kind_of(scenario).opponents and name not in classes:
        raise InputError(
            f"{name} is a row of compare, with an env of its own. Here, make optimal on an env "
            "with cluster_size=1 and shares='softmax', or with power_split='fixed' or 'ftpa'."
        )
    if name not in classes and name in (rows := _rows_for(scenario)):
        policy, *settings = rows[name].split("@")
        raise InputError(
            f"{name} is a row of compare, with an env of its own. Here, make {policy} on an env "
            f"with {' and '.join(settings)}."
        )
    if name not in (*NAMES, *classes):
        raise unknown("baseline", name, classes)
    check_unwrapped_spaces(env, name)
    if name not in classes:
        choices = ", ".join(classes)
        raise InputError(f"{name} is for the {_HOME[name]} id. Here, choose from {choices}.")
    parameters = inspect.signature(classes[name]).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    for option in options:
        if option in problem_fields(scenario) and option not in known:
            raise InputError(f"{option} is a field. Give it to gym.make.")
        if option not in known:
            raise unknown(f"option of {name}:", option, [*known, *problem_fields(scenario)])
    privileged = [simulator_of(env)] if classes[name].reads_its_env else []
    return classes[name](scenario, *privileged, **options)
