"""What the user says about a file of powers, and what a reader has to say back."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError

Name: TypeAlias = str | int  # a column's header, or its place from 0
Flags: TypeAlias = dict[str, Any]  # changes to ``Stated``


class Refusal(InputError):
    """The file cannot be read so. Each of ``tries`` might settle it, and is offered if it does."""

    def __init__(self, message: str, *tries: Flags) -> None:
        super().__init__(message)
        self.tries = tries


@dataclass(frozen=True)
class Stated:
    """The scenario's fields that bear on ``rx_power_file``. ``None`` leaves a thing to the file."""

    station_columns: tuple[Name, ...] | None
    cell_columns: tuple[Name, ...] | None
    point_columns: tuple[Name, ...] | None
    not_heard: float | str | None
    power_unit: str | None
    subcarriers: float
    station_axis: int | None
    array_name: str | None
    macro_column: Name | None
    macro_power_dbm: float
    small_power_dbm: float


@dataclass
class Notes:
    """Sentences about one file."""

    path: str
    found: list[str] = field(default_factory=list)  # what was read
    ignored: list[str] = field(default_factory=list)  # what was not, and why
    doubts: list[str] = field(default_factory=list)  # guesses that could change a result
    roles: dict[str, str] = field(default_factory=dict)  # of a table's columns, by title

    def doubt(self, sentence: str) -> None:
        self.doubts.append(f"{self.path}: {sentence}")

    def give(self, role: str, titles: Iterable[str]) -> None:
        self.roles |= dict.fromkeys(titles, role)

    def columns_by_role(self) -> list[str]:
        titles: dict[str, list[str]] = {}
        for title, role in self.roles.items():
            titles.setdefault(role, []).append(title.removeprefix("column "))
        return [f"{role}: {few(names, 40)}" for role, names in titles.items()]


class Origin(NamedTuple):
    """Where in its file each point comes from, which is the same however the file is read."""

    along: str  # what is counted, such as lines
    point: Array  # for each of those; -1 where it gave none

    @classmethod
    def of(cls, along: str, places: Sequence[int], points: Array) -> "Origin":
        point = np.full(max(places) + 1, -1)
        point[places] = points
        return cls(along, point)


class Readings(NamedTuple):
    """Values in the file's own unit, whatever its shape: one for each point and station given."""

    point: Array
    station: Array
    value: Array
    n_points: int
    stations: list[str]  # their names; empty where the file has none
    locate: Callable[[int], str]  # where in the file a value stands
    locate_point: Callable[[int], str]
    origin: Origin
    unit: str | None = None  # as the header has it
    measure: str = ""  # as the header names it
    point_xy: Array | None = None  # (points, 2)
    in_degrees: bool = False


def few(names: Sequence[object], most: int = 6) -> str:
    """The first of many names, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
