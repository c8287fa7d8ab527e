"""Analytical policies with Stable-Baselines3's ``predict``. Only ``__all__`` is public."""

import inspect
from typing import Any

from baselines.bound import UpperBound, upper_bound
from baselines.centralized import Centralized
from baselines.dynamic import Clairvoyant, MaxWeight, Robust
from baselines.optimal import Optimal
from baselines.shared_band import Uncoordinated, Wmmse
from baselines.simple import Equal, Proportional, Random
from baselines.subgradient import Subgradient
from noma_gym.checks import unknown
from noma_gym.envs import scenario_of, simulator_of

__all__ = ["NAMES", "UpperBound", "make", "upper_bound"]

_CLASSES: dict[str, Any] = {
    "random": Random,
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
}
NAMES = tuple(_CLASSES)


def make(name: str, env: Any, **options: Any) -> Any:
    """The baseline ``name`` for any wrapped or vector env. See ``docs/baselines.md``."""
    if name not in _CLASSES:
        raise unknown("baseline", name, NAMES)
    parameters = inspect.signature(_CLASSES[name]).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    for option in options:
        if option not in known:
            raise unknown(f"option of {name}:", option, known)
    privileged = [simulator_of(env)] if name == "clairvoyant" else []
    return _CLASSES[name](scenario_of(env), *privileged, **options)
