"""A scenario's files, read and placed on one map."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MAX_SMALL_CELLS, MIN_RX_DBM, InputError, check_count
from noma_gym.files.places import held_back
from noma_gym.files.positions import Positions, read_positions
from noma_gym.files.power_table import read_power_table
from noma_gym.files.text import read_bytes

_EARTH_RADIUS_M = 6_371_008.8
_FARTHEST_M = 100e3  # from the middle of the network


@dataclass
class Survey:
    """``None`` stands for what no file gives, and NaN for a single empty cell."""

    extent_m: tuple[float, float]
    sha256: dict[str, str] = field(default_factory=dict)  # by scenario field
    rx_dbm: Array | None = None  # (points, stations)
    is_macro: Array | None = None
    station_xy: Array | None = None  # (stations, 2), inside the extent
    station_power_dbm: Array | None = None
    user_xy: Array | None = None
    demand_bps: Array | None = None

    @property
    def n_points(self) -> int | None:
        points = self.user_xy if self.rx_dbm is None else self.rx_dbm
        return None if points is None else len(points)

    @cached_property
    def _is_test(self) -> Array:
        if self.user_xy is not None:
            return held_back(self.user_xy)
        assert self.rx_dbm is not None
        # Without positions, points that hear the stations alike are taken to be neighbours.
        return held_back(np.maximum(self.rx_dbm, self.rx_dbm[self.rx_dbm > MIN_RX_DBM].min()))

    def rows(self, points: str | None) -> Array:
        """The points for ``"train"``, for ``"test"``, or else all."""
        if points in ("train", "test"):
            return np.flatnonzero(self._is_test == (points == "test"))
        return np.arange(self.n_points or 0)


def _metres_from(centre: Array, points: Array, in_degrees: bool) -> Array:
    offset = points - centre
    if not in_degrees:
        return offset
    offset[:, 0] = ((offset[:, 0] + 180) % 360 - 180) * np.cos(np.radians(centre[1]))
    return np.radians(offset) * _EARTH_RADIUS_M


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
    placed = [_metres_from(centre, points, first.in_degrees) for points in given]
    for file, points, metres in zip(files, given, placed, strict=True):
        distance = np.hypot(*metres.T)
        for i in np.flatnonzero(distance > _FARTHEST_M)[:1]:
            swapped = _metres_from(centre, points[[i], ::-1], first.in_degrees)
            near = np.hypot(*swapped[0]) <= _FARTHEST_M
            raise file.table.error(
                file.table.rows[i],
                None,
                f"the point is {distance[i] / 1e3:,.0f} km from the middle of {first.table.path}. "
                + ("Its coordinates look swapped: exchange them." if near else "Correct it."),
            )
    return placed


def read_survey(
    rx_power_file: str | None,
    macro_column: str | int | None,
    sites_file: str | None,
    users_file: str | None,
    area_m: float,
) -> Survey:
    survey = Survey((area_m, area_m))

    def fetch(name: str, path: str) -> bytes:
        raw = read_bytes(path)
        survey.sha256[name] = hashlib.sha256(raw).hexdigest()
        return raw

    if rx_power_file is not None:
        raw = fetch("rx_power_file", rx_power_file)
        survey.rx_dbm, survey.is_macro = read_power_table(rx_power_file, raw, macro_column)
    named = {"sites_file": sites_file, "users_file": users_file}
    files = [read_positions(p, fetch(name, p)) for name, p in named.items() if p is not None]
    if files:
        placed = _on_one_map(files)
        every = np.concatenate(placed)
        extent = np.maximum(np.ptp(every, axis=0), area_m)
        corner = (every.min(axis=0) + every.max(axis=0) - extent) / 2
        survey.extent_m = float(extent[0]), float(extent[1])
        if sites_file is not None:
            check_count(f"The sites in {sites_file}", len(placed[0]), MAX_SMALL_CELLS)
            survey.station_xy, survey.is_macro = placed[0] - corner, files[0].is_macro()
            survey.station_power_dbm = files[0].power_dbm()
        if users_file is not None:
            survey.user_xy, survey.demand_bps = placed[-1] - corner, files[-1].demand_bps()
    return survey
