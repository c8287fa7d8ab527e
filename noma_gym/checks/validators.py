"""Checks for fields and arrays. Each returns the value in plain form or says what is wrong."""

import dataclasses
import numbers
import os
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks.errors import InputError, as_callable, unknown
from noma_gym.checks.limits import check_count

Check: TypeAlias = Callable[[str, Any], Any]


def checked(default: Any, check: Check) -> Any:
    return dataclasses.field(default=default, metadata={"check": check})


def whole(least: int, most: int) -> Check:
    def check(name: str, value: Any) -> int:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        check_count(name, value, most, least)
        return int(value)

    return check


def number(least: float, most: float) -> Check:
    def check(name: str, value: Any) -> float:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or not least <= value <= most:
            raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")
        return float(value)

    return check


def interval(least: float, most: float) -> Check:
    def check(name: str, value: Any) -> tuple[float, float]:
        is_pair = isinstance(value, list | tuple) or np.ndim(value) == 1
        ends = [number(least, most)(name, end) for end in (value if is_pair else (value, value))]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise InputError(f"{name} must be one number or a pair (low, high), not {value!r}.")
        return ends[0], ends[1]

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def function(name: str, value: Any) -> Any:
    if not callable(value) and not (isinstance(value, str) and ":" in value):
        raise InputError(f"{name} must be a function or 'module:function', not {value!r}.")
    as_callable(value)
    return value


def choice(*names: str, or_function: bool = False) -> Check:
    def check(name: str, value: Any) -> Any:
        if or_function and (callable(value) or ":" in str(value)):
            return function(name, value)
        if not isinstance(value, str) or value not in names:
            raise unknown(name, value, names)
        return value

    return check


def path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be the path of a file, not a {type(value).__name__}.")
    return os.path.expanduser(os.fspath(value))


def name_or_place(name: str, value: Any) -> Any:
    return value if isinstance(value, str) else whole(0, 2**31)(name, value)


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def as_array(
    name: str, value: Any, shape: tuple[int, ...], advice: str, kinds: str = "fiu"
) -> Array:
    """Real numbers of the given shape, or an error that ends with ``advice``."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} must be an array of real numbers with shape {shape}. {advice}")
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but must have shape {shape}. {advice}")
    return array.astype(np.float64, order="C")


def names_or_places(name: str, value: Any) -> tuple[str | int, ...]:
    """One column or several: a list, or text with commas between them. Slots may share an id."""
    parts = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
    parts = list(parts) if isinstance(parts, list | tuple | range | np.ndarray) else [parts]
    if not parts or "" in parts or (len(set(parts)) < len(parts) and name != "cell_columns"):
        raise InputError(f"{name} must name each column once, not {value!r}.")
    return tuple(name_or_place(name, part) for part in parts)


def numbers_or_texts(name: str, value: Any) -> Any:
    """One, or a tuple of several."""
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1:
        return tuple(numbers_or_texts(name, part) for part in value)
    return str(value) if isinstance(value, str) else number(-1e300, 1e300)(name, value)


def any_text(_name: str, value: Any) -> str:
    return str(value)
