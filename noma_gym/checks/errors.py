"""The error for bad input, and helpers that make its message name the fix."""

import difflib
import importlib
import os
import sys
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any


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
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"Cannot import {module}: {error}") from error


def importable_name(thing: Any) -> str | None:
    """The ``"module:name"`` by which another process could load it, if there is one."""
    is_found = getattr(sys.modules.get(thing.__module__), thing.__name__, None) is thing
    return (
        f"{thing.__module__}:{thing.__name__}"
        if is_found and thing.__module__ != "__main__"
        else None
    )


def as_callable(target: Callable[..., Any] | str) -> Callable[..., Any]:
    """Resolve ``"module:name"``, also from the working directory. A callable passes through."""
    if callable(target):
        return target
    module, _, name = target.partition(":")
    try:
        found: Any = imported(module)
        for part in name.split("."):
            found = getattr(found, part)
    except (AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot load {target!r}: {error}. Write module:function, for a module that is "
            "installed or in the working directory."
        ) from error
    if not callable(found):
        raise InputError(f"{target!r} is not a function. Name a function or a class.")
    return found
