"""Warns of a paper's number that seems to have been typed into a field of another unit."""

import math
import warnings
from typing import Any

_LEAST_LOSS_DB = 84.0  # at 1 km: that of free space, at 400 MHz
_MOST_NOISE_DBM_PER_HZ = -140.0  # a noise figure of 34 dB
_LEAST_BAND_HZ, _LEAST_DEMAND_BPS = 1e3, 100.0


def warn_of_other_units(scenario: Any) -> None:
    s, doubts = scenario, []
    has_path_loss = s.channel is None and s.rx_power_file is None and s.path_loss_exponent > 0
    if has_path_loss and s.path_loss_intercept_db < _LEAST_LOSS_DB:
        at_1_km = s.path_loss_intercept_db + 30 * s.path_loss_exponent
        doubts.append(
            f"path_loss_intercept_db is the loss at 1 km, and {s.path_loss_intercept_db:g} dB is "
            "less than that of free space, so users may receive more than a station sends. If it "
            f"is the loss at 1 m, set path_loss_intercept_db={at_1_km:.6g}."
        )
    if s.noise_dbm_per_hz > _MOST_NOISE_DBM_PER_HZ and s.bandwidth_hz >= _LEAST_BAND_HZ:
        density = s.noise_dbm_per_hz - 10 * math.log10(s.bandwidth_hz)
        doubts.append(
            f"noise_dbm_per_hz is the noise in one Hz, and {s.noise_dbm_per_hz:g} dBm is "
            f"{s.noise_dbm_per_hz + 174:.0f} dB above thermal noise. If it is the noise in all "
            f"{s.bandwidth_hz / 1e6:g} MHz, set noise_dbm_per_hz={round(density, 1):g}."
        )
    least, most = s.demand_bps
    if s.bandwidth_hz < _LEAST_BAND_HZ and most > 1e3 * s.bandwidth_hz:
        doubts.append(
            f"bandwidth_hz is in Hz, and {s.bandwidth_hz:g} Hz cannot carry the users' demands. "
            f"If it is in MHz, set bandwidth_hz={s.bandwidth_hz * 1e6:g}."
        )
    if 0 < most < _LEAST_DEMAND_BPS and s.bandwidth_hz >= 100 * _LEAST_BAND_HZ:
        doubts.append(
            f"demand_bps is in bit/s, and {most:g} bit/s is next to nothing. If it is in Mbit/s, "
            f"set demand_bps=({least * 1e6:g},{most * 1e6:g}). Multiply bit/s/Hz by the bandwidth."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
