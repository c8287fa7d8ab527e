"""Warns of a paper's number that seems to have been typed into a field of another unit."""

import math
import warnings
from typing import Any

_LEAST_LOSS_DB = 84.0  # at 1 km: that of free space, at 400 MHz
_THERMAL_DBM_PER_HZ = -174.0
_HIGH_NOISE_FIGURE_DB, _ABSURD_NOISE_FIGURE_DB = 30.0, 45.0
_LEAST_BAND_HZ = 1e3  # a narrower band is a normalised one


def warn_of_other_units(fields: Any, uses_path_loss: bool = True) -> None:
    """Of a ``Scenario``, or of a ``SingleCell``, which names these fields alike."""
    s, doubts = fields, []
    if uses_path_loss and s.path_loss_exponent > 0 and s.path_loss_intercept_db < _LEAST_LOSS_DB:
        at_1_km = s.path_loss_intercept_db + 30 * s.path_loss_exponent
        doubts.append(
            f"path_loss_intercept_db is the loss at 1 km, and {s.path_loss_intercept_db:g} dB is "
            "less than that of free space, so users may receive more than a station sends. If it "
            f"is the loss at 1 m, set path_loss_intercept_db={at_1_km:.6g}."
        )
    density = s.noise_dbm_per_hz - 10 * math.log10(s.bandwidth_hz)  # if the field is the total
    noise_figure_db = s.noise_dbm_per_hz - _THERMAL_DBM_PER_HZ
    fits_as_a_total = density > _THERMAL_DBM_PER_HZ - 2
    most_db = _HIGH_NOISE_FIGURE_DB if fits_as_a_total else _ABSURD_NOISE_FIGURE_DB
    if noise_figure_db > most_db and s.bandwidth_hz >= _LEAST_BAND_HZ:
        doubts.append(
            f"noise_dbm_per_hz is the noise in one Hz, and {s.noise_dbm_per_hz:g} dBm is "
            f"{noise_figure_db:.0f} dB above thermal noise. If it is the noise in all "
            f"{s.bandwidth_hz / 1e6:g} MHz, set noise_dbm_per_hz={round(density, 1):g}."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
