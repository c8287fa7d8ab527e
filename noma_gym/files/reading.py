"""What the user says about a file of powers, and what a reader has to say back."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.files.text import clean

Name: TypeAlias = str | int  # a column's header, or its place from 0
Flags: TypeAlias = dict[str, Any]  # changes to ``Stated``
EACH_ROW = "each_row"  # as ``point_columns``, makes every row a point of its own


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
    not_heard: tuple[float | str, ...]
    power_unit: str | None
    subcarriers: float
    station_axis: int | None
    array_name: str | None
    macro_column: Name | None
    macro_power_dbm: float
    small_power_dbm: float
    n_subbands: int | None

    @property
    def markers(self) -> set[str]:
        """``not_heard``, as cleaned cells would spell it."""
        return {clean(str(marker)).removesuffix(".0") for marker in self.not_heard}

    @property
    def rows_are_points(self) -> bool:
        return self.point_columns == (EACH_ROW,)

    def refuse_log_flags(self, cause: str) -> None:
        for name in ("cell_columns", "point_columns"):
            if getattr(self, name) not in (None, (EACH_ROW,)):
                raise Refusal(f"{cause}, so it has no {name}. Drop that setting.", {name: None})


@dataclass
class Notes:
    """Sentences about one file."""

    path: str
    found: list[str] = field(default_factory=list)  # what was read
    ignored: list[str] = field(default_factory=list)  # what was not, and why
    doubts: list[str] = field(default_factory=list)  # guesses that could change a result
    lost: list[str] = field(default_factory=list)  # the points and powers that were left out
    roles: dict[str, str] = field(default_factory=dict)  # of a table's columns, by title
    tries: dict[int, tuple[Flags, ...]] = field(default_factory=dict)  # by a doubt's place

    def doubt(self, sentence: str, *tries: Flags) -> None:
        """Each of ``tries`` might settle it, and is offered if it reads the file."""
        self.tries[len(self.doubts)] = tries
        self.doubts.append(f"{self.path}: {sentence}")

    def give(self, role: str, titles: Iterable[str]) -> None:
        self.roles |= dict.fromkeys(titles, role)

    def columns_by_role(self) -> list[str]:
        titles: dict[str, list[str]] = {}
        for title, role in self.roles.items():
            name = title.removeprefix("column ").removesuffix(" (from 0)")
            titles.setdefault(role, []).append(name)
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
    # What to try if the stations look like ranks; and if two lists of values are not one cell's.
    if_ranks: tuple[Flags, ...] = ()
    telling_apart: Callable[[Array, Array], list[Flags]] = lambda _one, _other: []

    def only(self, kept: Array) -> "Readings":
        return self._replace(
            point=self.point[kept],
            station=self.station[kept],
            value=self.value[kept],
            locate=lambda i: self.locate(kept[i]),
            telling_apart=lambda one, other: self.telling_apart(kept[one], kept[other]),
        )


def few(names: Sequence[object], most: int = 6) -> str:
    """The first of many names, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def markers_in(not_heard: float | str | tuple[float | str, ...] | None) -> tuple[float | str, ...]:
    """The field ``not_heard`` as single markers. Text may hold several, with commas between."""
    if not_heard is None:
        return ()
    if not isinstance(not_heard, str):
        return not_heard if isinstance(not_heard, tuple) else (not_heard,)
    parts = [part.strip() for part in not_heard.split(",")]
    return tuple(float(x) if re.fullmatch(r"-?\d+(\.\d*)?", x) else x for x in parts)
