"""Recognises Stable-Baselines3's objects, without importing it."""

import gc
import sys
from typing import Any


def is_sb3(thing: Any, *, or_policy: bool = False) -> bool:
    """Whether it is an SB3 model."""
    base = sys.modules.get("stable_baselines3.common.base_class")
    if base is None:
        return False
    kinds = (base.BaseAlgorithm, base.BasePolicy) if or_policy else base.BaseAlgorithm
    return issubclass(type(thing), kinds)


def bare_model(thing: Any) -> Any:
    """The SB3 model or policy whose very ``predict`` this has, if it has no ``wrap``; or None."""
    if hasattr(thing, "wrap"):
        return None
    if is_sb3(thing, or_policy=True):
        return thing
    owner = getattr(getattr(thing, "predict", None), "__self__", None)
    return owner if is_sb3(owner, or_policy=True) else None


def model_around(policy: Any) -> Any:
    """The model that holds this policy, if it is still in memory; or None."""
    holders = gc.get_referrers(policy)
    holders += gc.get_referrers(*(x for x in holders if type(x) is dict))
    models = (x for x in holders if is_sb3(x))
    return next((x for x in models if any(part is policy for part in vars(x).values())), None)
