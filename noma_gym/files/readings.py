"""What the user says about a file of powers, and the values that any shape of file gives."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array

UNITS = {
    "dbm": "dBm",
    "dbw": "dBW",
    "mw": "mW",
    "w": "W",
    "rsrp": "RSRP in dBm for each subcarrier",
    "gain_db": "path gain in dB",
    "loss_db": "path loss in dB",
    "gain": "linear path gain",
}
EACH_ROW = "each_row"  # as ``point_columns``, makes every row a point of its own
NOTHING_ELSE = "nothing_else"  # among ``not_heard``, says that all other values are powers


@dataclass(frozen=True)
class HowToRead:
    """The scenario's fields that bear on ``rx_power_file``. ``None`` leaves a thing to the file."""

    station_columns: tuple[str | int, ...] | None
    cell_columns: tuple[str | int, ...] | None
    point_columns: tuple[str | int, ...] | None
    not_heard: float | str | tuple[float | str, ...] | None
    power_unit: str | None
    subcarriers: float
    station_axis: int | None
    array_name: str | None
    macro_column: str | int | None
    macro_power_dbm: float
    small_power_dbm: float
    n_subbands: int | None

    @property
    def markers(self) -> tuple[float | str, ...]:
        """``not_heard``, one by one. Text may hold several, with commas between."""
        if isinstance(self.not_heard, str):
            parts = [part.strip() for part in self.not_heard.split(",")]
            return tuple(float(x) if re.fullmatch(r"-?\d+(\.\d*)?", x) else x for x in parts)
        if isinstance(self.not_heard, tuple):
            return self.not_heard or (NOTHING_ELSE,)
        return () if self.not_heard is None else (self.not_heard,)

    def unmarked(self, values: Array) -> Array:
        """With NaN for "not heard", which is matched to the precision that the values have."""
        precision = max(np.finfo(values.dtype).eps / 2, 1e-6) if values.dtype.kind == "f" else 0.0
        values = values.astype(np.float64)
        for marker in (x for x in self.markers if not isinstance(x, str)):
            values[abs(values - marker) <= float(precision) * abs(marker)] = np.nan
        return values


class Readings(NamedTuple):
    """A file's values, in its own unit. Each row has a value for each of its columns of powers."""

    value: Array  # (rows, columns), with NaN for "not heard"
    station: Array  # (rows, columns)
    point: Array  # (rows,)
    stations: list[str]  # their names; empty where the file has none
    along: str  # what a row is in the file, such as a line
    places: Array  # (rows,), counted along that. They are the same however the file is read
    titles: list[str]  # of the columns
    unit: str
    summary: list[str]  # for ``inspect``
    point_xy: Array | None  # (points, 2), in metres or in a map's cells
    to_confirm: str  # the setting that states these stations
    losses: list[str]  # what could not be used
    is_unplaced: bool = False  # whether many points have a stand-in position, such as (-1, -1)
