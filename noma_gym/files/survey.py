"""A scenario's files, read and placed on one map."""

import hashlib
import os
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_SMALL_CELLS, MIN_RX_DBM, InputError, check_count
from noma_gym.files.places import PLACES, held_back
from noma_gym.files.positions import Positions, metres_from, read_positions
from noma_gym.files.powers import Powers, read_powers
from noma_gym.files.reading import Notes, Stated, count_of
from noma_gym.files.text import read_bytes

_FARTHEST_M = 100e3  # from the middle of the network
_TOO_WIDE = "That is too wide an area for one network: keep the rows of one area, or correct it."
_LATEST: dict[Any, "Survey"] = {}  # a command builds its scenario many times, but parses it once


@dataclass
class Survey:
    """``None`` stands for what no file gives, and NaN for a single empty cell."""

    extent_m: tuple[float, float]
    sha256: dict[str, str] = field(default_factory=dict)  # by scenario field
    powers: Powers | None = None
    is_macro: Array | None = None
    station_xy: Array | None = None  # (stations, 2), inside the extent
    station_power_dbm: Array | None = None
    user_xy: Array | None = None
    demand_bps: Array | None = None
    notes: tuple[Notes, ...] = ()

    @property
    def n_points(self) -> int | None:
        if self.powers is not None:
            return self.powers.heard_dbm.shape[0]
        return None if self.user_xy is None else len(self.user_xy)

    @property
    def rx_dbm(self) -> Array | None:
        return None if self.powers is None else self.rx_dbm_at(np.arange(self.n_points or 0))

    def rx_dbm_at(self, points: Array) -> Array:
        """(points, stations), with ``MIN_RX_DBM`` for "not heard"."""
        assert self.powers is not None
        heard = self.powers.heard_dbm[points].tocoo()
        dense = np.full(heard.shape, MIN_RX_DBM)
        dense[heard.row, heard.col] = heard.data
        return dense

    @cached_property
    def _is_test(self) -> Array:
        if self.powers is None or self.powers.point_xy is not None:
            xy: Any = self.user_xy if self.powers is None else self.powers.point_xy
            is_test = held_back(xy - xy.mean(axis=0))
            is_unplaced = self.powers is not None and self.powers.unplaced
            if not is_unplaced or len(xy) < PLACES or is_test.mean() > 1 / 8:
                return is_test
        # Without positions, points that hear the stations alike are taken to be neighbours.
        assert self.powers is not None
        above_weakest = self.powers.heard_dbm.copy()
        above_weakest.data -= above_weakest.data.min()
        return held_back(above_weakest)

    def rows(self, points: str | None) -> Array:
        """The points for ``"train"``, for ``"test"``, or else all."""
        if points in ("train", "test"):
            return np.flatnonzero(self._is_test == (points == "test"))
        return np.arange(self.n_points or 0)

    def shared_with(self, other: "Survey", points: str | None) -> Array:
        """Our points that are among the ``points`` of another reading of the same file."""
        if self.powers is None or other.powers is None:  # a file of users has only one reading
            return other.rows(points) if self.powers is other.powers else self.rows("all")
        ours, theirs = self.powers.origin, other.powers.origin
        if ours.along != theirs.along:  # each of our points then holds a part of each of theirs
            return self.rows("all")
        places = np.flatnonzero(np.isin(theirs.point, other.rows(points)))
        return np.setdiff1d(ours.point[places[places < len(ours.point)]], -1)

    def summary(self) -> str:
        """One line on what was read; empty without files."""
        parts = []
        if self.powers is not None:
            parts.append(self.powers.summary())
        if self.station_xy is not None:
            parts.append(count_of(len(self.station_xy), "site"))
        if self.is_macro is not None:
            parts.append(count_of(int(self.is_macro.sum()), "macro"))
        if self.user_xy is not None:
            parts.append(count_of(len(self.user_xy), "user"))
        if doubts := sum(len(notes.doubts) for notes in self.notes):
            parts.append(count_of(doubts, "warning"))
        files = " and ".join(os.path.basename(notes.path) for notes in self.notes)
        return f"Read {files}: {'; '.join(parts)}." if parts else ""


def _on_one_map(files: list[Positions]) -> list[Array]:
    """Each file's points in metres from a central point of the first file."""
    first = files[0]
    if files[-1].in_degrees != first.in_degrees:
        raise InputError(
            f"One of {first.table.path} and {files[-1].table.path} is in metres and the other in "
            "degrees. Use the same kind of coordinates in both."
        )
    given = [file.coordinates() for file in files]
    centre = np.quantile(given[0], 0.5, axis=0, method="lower")
    placed = [metres_from(centre, points, first.in_degrees) for points in given]
    for file, points, metres in zip(files, given, placed, strict=True):
        distance = np.hypot(*metres.T)
        for i in np.flatnonzero(distance > _FARTHEST_M)[:1]:
            swapped = metres_from(centre, points[[i], ::-1], first.in_degrees)
            near = np.hypot(*swapped[0]) <= _FARTHEST_M
            raise file.table.error(
                file.table.rows[i],
                None,
                f"the point is {distance[i] / 1e3:,.0f} km from the middle of {first.table.path}. "
                + ("Its coordinates look swapped: exchange them." if near else _TOO_WIDE),
            )
    return placed


def _place(survey: Survey, files: dict[str, Positions], area_m: float) -> None:
    placed = dict(zip(files, _on_one_map(list(files.values())), strict=True))
    every = np.concatenate(list(placed.values()))
    extent = np.maximum(np.ptp(every, axis=0), area_m)
    corner = (every.min(axis=0) + every.max(axis=0) - extent) / 2
    survey.extent_m = float(extent[0]), float(extent[1])
    if sites := files.get("sites_file"):
        check_count(f"The sites in {sites.table.path}", len(sites.table.rows), MAX_SMALL_CELLS)
        survey.station_xy, survey.is_macro = placed["sites_file"] - corner, sites.is_macro()
        survey.station_power_dbm = sites.power_dbm()
    if users := files.get("users_file"):
        survey.user_xy, survey.demand_bps = placed["users_file"] - corner, users.demand_bps()


def _parsed(paths: dict[str, str], raws: dict[str, bytes], stated: Stated, area_m: float) -> Survey:
    notes = {name: Notes(path) for name, path in paths.items()}
    survey = Survey((area_m, area_m), notes=tuple(notes.values()))
    if "rx_power_file" in paths:
        survey.powers = read_powers(notes["rx_power_file"], raws["rx_power_file"], stated)
        survey.is_macro = survey.powers.is_macro
    else:
        optional = {"sites_file": ("tier", "power"), "users_file": ("demand",)}
        _place(survey, {x: read_positions(notes[x], raws[x], optional[x]) for x in paths}, area_m)
    # By what they hear, points are slow to place among many stations, and seldom alike.
    powers = survey.powers
    is_quick = powers is None or powers.point_xy is not None or len(powers.stations) <= 100
    if is_quick and (survey.n_points or 0) >= 2 * PLACES and not len(survey.rows("test")):
        survey.notes[-1].doubt("its points lie in so few places that none is held back for tests.")
    return survey


def read_survey(paths: dict[str, str], stated: Stated, area_m: float, one_cell: bool) -> Survey:
    """What the files in ``paths``, by scenario field, hold. Each doubt about them is a warning.

    In a scenario of ``one_cell``, a file's only station is the macro.
    """
    if not paths:
        return Survey((area_m, area_m))
    raws = {name: read_bytes(path) for name, path in paths.items()}
    digests = {name: hashlib.sha256(raw).hexdigest() for name, raw in raws.items()}
    key = (*paths.items(), *digests.values(), stated, area_m, one_cell)
    if (survey := _LATEST.get(key)) is None:
        survey = _parsed(paths, raws, stated, area_m)
        if one_cell and np.array_equal(survey.is_macro, [False]):  # type: ignore[arg-type]
            survey = _parsed(paths, raws, replace(stated, macro_column=0), area_m)
            survey.is_macro = np.ones(1, bool)
        survey.sha256 = digests
        _LATEST.clear()
        _LATEST[key] = survey
    for doubt in (doubt for notes in survey.notes for doubt in notes.doubts):
        warnings.warn(doubt, stacklevel=1)
    return survey
