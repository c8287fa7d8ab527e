"""Analytical policies with Stable-Baselines3's ``predict``. Only ``__all__`` is public."""

import inspect
from typing import Any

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
from noma_gym.config import ProblemScenario, Scenario, plain_fields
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
_BY_KIND: dict[str, dict[str, Any]] = {
    "allocation": _ALLOCATORS,
    "Clustering": _PLACERS,
    "Subbands": ON_SUBBANDS | {"evolution": Evolution},
    "Pairing": FOR_PAIRING,
}


def _reads_its_env(name: str, scenario: Scenario) -> bool:
    found = _classes_for(scenario).get(name, Random)
    if isinstance(scenario, ProblemScenario):
        return found is not Random
    return found in (Clairvoyant, Evolution)


def _classes_for(scenario: Scenario) -> dict[str, Any]:
    if isinstance(scenario, ProblemScenario):
        return {"random": Random} | policies_of(scenario.problem)
    return {"random": Random} | _BY_KIND.get(kind_of(scenario).name, {})


def _rows_for(scenario: Scenario) -> dict[str, str]:
    return rows_of(scenario.problem) if isinstance(scenario, ProblemScenario) else {}


def _names() -> tuple[str, ...]:
    return ("random", *dict.fromkeys(name for classes in _BY_KIND.values() for name in classes))


NAMES = _names()
"""The names that ``make`` takes."""


def make(name: str, env: Any, **options: Any) -> Any:
    """An analytical policy.

    Args:
        name: One of ``NAMES``. On a ``Problem``: ``"optimal"``, ``"greedy"``, ``"random"``, or one
            of its rules.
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
    if name not in classes and isinstance(scenario, ProblemScenario):
        why = "With advance, the search sees one step. Use greedy. " if name == "optimal" else ""
        raise InputError(f"This Problem has no {name}. {why}Choose from {', '.join(classes)}.")
    if name not in (*_names(), *classes):
        raise unknown("baseline", name, _names())
    check_unwrapped_spaces(env, name)
    if name not in classes:
        home = next(kind for kind, theirs in _BY_KIND.items() if name in theirs)
        raise InputError(f"{name} is for the {home} id. Here, choose from {', '.join(classes)}.")
    parameters = inspect.signature(classes[name]).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    for option in options:
        if option not in known:
            fields = plain_fields(scenario) if isinstance(scenario, ProblemScenario) else ()
            if option in fields:
                raise InputError(f"{option} is a field. Give it to gym.make.")
            raise unknown(f"option of {name}:", option, [*known, *fields])
    privileged = [simulator_of(env)] if _reads_its_env(name, scenario) else []
    return classes[name](scenario, *privileged, **options)
