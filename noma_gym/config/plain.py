"""A field's value as JSON and TOML can hold it, and the way back."""

import ast
import contextlib
import enum
import functools
import numbers
from typing import Any

import numpy as np

from noma_gym.checks import InputError


def is_plain(value: Any) -> bool:
    """Whether it is a number, a text or None, or a list of such."""
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, str | numbers.Real | None) and not isinstance(value, enum.Enum)


def plain_value(value: Any) -> Any:
    """A function becomes its name, and any other object that is not plain becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_value(x) for x in value]
    if isinstance(value, set | frozenset) and any(isinstance(x, str) for x in value):
        return f"{{{', '.join(sorted(map(repr, value)))}}}"  # or its order would vary by process
    if isinstance(value, enum.Enum) and isinstance(value, str | int | float):
        return value.value
    if isinstance(value, functools.partial):
        given = [repr(plain_value(x)) for x in value.args]
        given += [f"{name}={plain_value(x)!r}" for name, x in value.keywords.items()]
        return f"{plain_value(value.func)}({', '.join(given)})"
    if callable(value):
        return f"{value.__module__}:{getattr(value, '__qualname__', type(value).__name__)}"
    return value if isinstance(value, str | int | float | None) else str(value)


def short_name(thing: Any) -> str:
    """Of a function, a class or an object, with a ``partial``'s arguments."""
    if isinstance(thing, functools.partial):
        return short_name(thing.func) + plain_value(thing).removeprefix(plain_value(thing.func))
    return getattr(thing, "__name__", type(thing).__name__)


def like_its_default(name: str, value: Any, default: Any) -> Any:
    """A plain value, as from a flag or a file, in the type of its field's default."""
    if value is None or not is_plain(value):
        return value
    if isinstance(default, enum.Enum):
        for member in type(default):
            if value in (member.name, member.value, str(member)):
                return member
        raise InputError(f"{name} must be one of {', '.join(type(default).__members__)}.")
    if isinstance(value, list) and isinstance(default, np.ndarray):
        return np.array(value)
    if isinstance(value, list) and isinstance(default, tuple):
        return tuple(value)
    if isinstance(value, str) and type(default) in (dict, set, frozenset):
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            found = ast.literal_eval(value.removeprefix("frozenset"))
            if isinstance(found, dict if type(default) is dict else set):
                return type(default)(found)
    is_a_collection = isinstance(default, dict | set | frozenset | np.ndarray)
    if isinstance(value, str) and (is_a_collection or isinstance(default, numbers.Number)):
        raise InputError(f"{name} must be like its default, {default!r}, and not {value!r}.")
    return value


def comes_back(value: Any, default: Any) -> bool:
    """Whether ``like_its_default`` makes the same value again of its ``plain_value``."""
    if is_plain(value):
        return True
    try:
        again = like_its_default("", plain_value(value), default)
    except InputError:
        return False
    if isinstance(value, np.ndarray):
        return isinstance(again, np.ndarray) and again.dtype == value.dtype
    return type(again) is type(value) and not isinstance(value, list | tuple) and again == value
