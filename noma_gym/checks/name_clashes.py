"""Explains a clash between our packages ``agents`` and ``baselines`` and others of those names."""

import importlib
import importlib.util
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]  # which holds our four packages
_EXPORTS = {"agents": "NomaVecEnv", "baselines": "upper_bound"}  # a name that only ours has
_OTHERS = {"agents": "openai-agents", "baselines": "OpenAI's baselines"}


def check_is_ours(package: str) -> None:
    """Before it is imported. A user's own module of that name is not run."""
    spec = importlib.util.find_spec(package)
    found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    if found and Path(found).resolve() != _ROOT / package / "__init__.py":
        raise ImportError(
            f"{found} hides noma-gym's package {package}. If it is yours, rename it, for example "
            f"to my_{package}. If it comes from {_OTHERS[package]}, give noma-gym a virtual "
            "environment without that."
        )
    exports = getattr(importlib.import_module(package), "__all__", ()) if found else ()
    if _EXPORTS[package] not in exports:
        raise ImportError(
            f"Another package, such as {_OTHERS[package]}, has replaced or removed noma-gym's "
            f"{_ROOT / package}. Install noma-gym again, in a virtual environment without that."
        )


def hidden_by_ours(module: str) -> str:
    """A sentence, if a user's module in the working directory has the name of a package of ours."""
    package = module.partition(".")[0]
    for own in (Path(f"{package}.py"), Path(package)):
        if package in _EXPORTS and own.exists() and own.resolve() != _ROOT / package:
            return f"noma-gym's package {package} hides your {own}. Rename yours, to my_{own}."
    return ""
