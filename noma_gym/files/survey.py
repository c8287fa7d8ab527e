"""What a scenario's files give: stations and points on one map, some of them held back."""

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
from noma_gym.files.readings import UNITS, HowToRead
from noma_gym.files.text import count_of, read_bytes

_FARTHEST_M = 100e3  # from the middle of the network
_TOO_WIDE = "That is too wide an area for one network: keep the rows of one area, or correct it."
_OPTIONAL = {"sites_file": ("tier", "power"), "users_file": ("demand",)}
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
    read_as: dict[str, list[str]] = field(default_factory=dict)  # lines on each file, by path
    losses: list[str] = field(default_factory=list)  # what could not be used

    @property
    def n_points(self) -> int | None:
        if self.powers is not None:
            return self.powers.heard_dbm.shape[0]
        return None if self.user_xy is None else len(self.user_xy)

    @property
    def unit(self) -> str | None:
        """That the powers were read in."""
        return self.powers.unit if self.powers else None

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

    def strongest_station(self) -> Array:
        """For each point."""
        assert self.powers is not None
        above_silence = self.powers.heard_dbm.copy()
        above_silence.data -= MIN_RX_DBM
        return np.ravel(above_silence.argmax(axis=1))

    @property
    def nothing_interferes(self) -> bool:
        """Whether there are several stations, but each point hears only one."""
        powers = self.powers
        return bool(powers and len(powers.stations) > 1 and powers.heard_dbm.nnz == self.n_points)

    @cached_property
    def _is_test(self) -> Array:
        if self.powers is None or self.powers.point_xy is not None:
            xy: Any = self.user_xy if self.powers is None else self.powers.point_xy
            is_test = held_back(xy - xy.mean(axis=0))
            is_unplaced = self.powers is not None and self.powers.is_unplaced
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

    def fewest_points(self) -> int:
        """Of the training points and the test points."""
        return min(len(self.rows("train")), len(self.rows("test")))

    def shared_with(self, other: "Survey", points: str | None) -> Array:
        """Our points that are among the ``points`` of another reading of the same file."""
        ours, theirs = self.powers, other.powers
        if ours is None or theirs is None:  # a file of users has only one reading
            return other.rows(points) if ours is theirs else self.rows("all")
        if ours.along != theirs.along:  # each point then holds a part of each
            return self.rows("all")
        places = theirs.places[np.isin(theirs.point_of_row, other.rows(points))]
        return np.setdiff1d(ours.point_of_row[np.isin(ours.places, places)], -1)

    def summary(self) -> str:
        """One line on what was read; empty without files."""
        parts = []
        if self.powers is not None:
            (points, stations), dbm = self.powers.heard_dbm.shape, self.powers.heard_dbm.data
            parts.append(
                f"{count_of(points, 'point')} by {count_of(stations, 'station')}, "
                f"{dbm.min():.0f} to {dbm.max():.0f} dBm, read as {UNITS[self.powers.unit]}"
            )
        if self.station_xy is not None:
            parts.append(count_of(len(self.station_xy), "site"))
        if self.is_macro is not None:
            parts.append(count_of(int(self.is_macro.sum()), "macro"))
        if self.user_xy is not None:
            parts.append(count_of(len(self.user_xy), "user"))
        if self.losses:
            parts.append(count_of(len(self.losses), "warning"))
        files = " and ".join(map(os.path.basename, self.read_as))
        return f"Read {files}: {'; '.join(parts)}." if parts else ""


def _on_one_map(files: list[Positions]) -> list[Array]:
    """Each file's points in metres from a central point of the first file."""
    first = files[0]
    if files[-1].in_degrees != first.in_degrees:
        raise InputError(
            f"One of {first.table.path} and {files[-1].table.path} is in metres and the other in "
            "degrees. Use the same kind of coordinates in both."
        )
    centre = np.quantile(first.xy, 0.5, axis=0, method="lower")
    placed = [metres_from(centre, file.xy, first.in_degrees) for file in files]
    for file, metres in zip(files, placed, strict=True):
        distance = np.hypot(*metres.T)
        for i in np.flatnonzero(distance > _FARTHEST_M):
            swapped = metres_from(centre, file.xy[[i], ::-1], first.in_degrees)
            near = np.hypot(*swapped[0]) <= _FARTHEST_M
            fix = "Its coordinates look swapped: exchange them." if near else _TOO_WIDE
            problem = f"it is {distance[i] / 1e3:,.0f} km from the middle of {first.table.path}."
            raise file.table.error(f"{problem} {fix}", row=int(i))
    return placed


def _of_positions(files: dict[str, Positions], area_m: float) -> Survey:
    placed = dict(zip(files, _on_one_map(list(files.values())), strict=True))
    every = np.concatenate(list(placed.values()))
    extent = np.maximum(np.ptp(every, axis=0), area_m)
    corner = (every.min(axis=0) + every.max(axis=0) - extent) / 2
    survey = Survey((float(extent[0]), float(extent[1])))
    survey.read_as = {file.table.path: file.summary for file in files.values()}
    if sites := files.get("sites_file"):
        check_count(f"The sites in {sites.table.path}", len(sites.xy), MAX_SMALL_CELLS)
        survey.station_xy = placed["sites_file"] - corner
        survey.is_macro = sites.optional.get("tier", np.zeros(len(sites.xy), bool))
        survey.station_power_dbm = sites.optional.get("power")
    if users := files.get("users_file"):
        survey.user_xy = placed["users_file"] - corner
        survey.demand_bps = users.optional.get("demand")
    return survey


def _parsed(paths: dict[str, str], raws: dict[str, bytes], how: HowToRead, area_m: float) -> Survey:
    if "rx_power_file" not in paths:
        files = {name: read_positions(paths[name], raws[name], _OPTIONAL[name]) for name in paths}
        return _of_positions(files, area_m)
    path = paths["rx_power_file"]
    powers = read_powers(path, raws["rx_power_file"], how)
    survey = Survey((area_m, area_m), powers=powers, is_macro=powers.is_macro)
    survey.read_as = {path: powers.summary}
    survey.losses = [f"{path}: {loss}" for loss in powers.losses]
    return survey


def read_survey(paths: dict[str, str], how: HowToRead, area_m: float, one_cell: bool) -> Survey:
    """What the files in ``paths``, by scenario field, hold. It warns of what could not be used.

    In a scenario of ``one_cell``, a file's only station is the macro.
    """
    if not paths:
        return Survey((area_m, area_m))
    raws = {name: read_bytes(path) for name, path in paths.items()}
    digests = {name: hashlib.sha256(raw).hexdigest() for name, raw in raws.items()}
    key = (*paths.items(), *digests.values(), how, area_m, one_cell)
    if (survey := _LATEST.get(key)) is None:
        survey = _parsed(paths, raws, how, area_m)
        if one_cell and np.array_equal(survey.is_macro, [False]):  # type: ignore[arg-type]
            survey = _parsed(paths, raws, replace(how, macro_column=0), area_m)
            survey.is_macro = np.ones(1, bool)
        survey.sha256 = digests
        _LATEST.clear()
        _LATEST[key] = survey
    for loss in survey.losses:
        warnings.warn(loss, stacklevel=1)
    return survey
