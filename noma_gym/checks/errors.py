"""The error for bad input, and helpers that make its message name the fix."""

import difflib
import importlib
import os
import sys
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any

from noma_gym.checks.name_clashes import hidden_by_ours


class InputError(ValueError):
    """A field, file, action or command is wrong. The message names the cause and the fix."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names)}."
    return InputError(f"Unknown {kind} {name!r}. {hint if names else 'There are none.'}")


def require(module: str, purpose: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{purpose} needs {error.name}, which is not installed. "
            f'In the noma-gym checkout, run: pip install ".[{extra}]"',
            name=error.name,
        ) from error


def imported(module: str) -> ModuleType:
    """A user's module, which may be in the working directory."""
    if not module or module.startswith("."):
        raise InputError(f"{module!r} is no module's name. Write it as Python's import takes it.")
    if module not in sys.modules and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"Cannot import {module}: {hidden_by_ours(module) or error}") from error


class NamedClass(str):
    """``"module:name"``, which JSON can hold, with the class itself for this process."""

    named: type

    @classmethod
    def of(cls, named: type) -> "NamedClass":
        name = cls(f"{named.__module__}:{named.__qualname__}")
        name.named = named
        return name


def as_callable(target: Callable[..., Any] | str) -> Callable[..., Any]:
    """Resolve ``"module:name"``, also from the working directory. A callable passes through."""
    if callable(target):
        return target
    if isinstance(target, NamedClass):
        return target.named
    module, _, name = target.partition(":")
    try:
        found: Any = imported(module)
        for part in name.split("."):
            found = getattr(found, part)
    except (AttributeError, ValueError, TypeError) as error:
        fix = "Write module:function, for a module that is installed or in the working directory."
        why = hidden_by_ours(module) or f"{error}. {fix}"
        raise InputError(f"Cannot load {target!r}: {why}") from error
    if not callable(found):
        raise InputError(f"{target!r} is not a function. Name a function or a class.")
    return found
