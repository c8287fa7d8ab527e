"""What a stale report says of the present channel.

Under Clarke's model, a link's amplitude keeps the part J0(2π × distance moved / wavelength) of what
was reported. The rest is drawn anew around the link's mean power.
"""

from functools import partial

import numpy as np

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.hetnet.observation.reader import Observation
from noma_gym.world import wavelength_m


def is_stale(scenario: Scenario) -> bool:
    return scenario.moving and scenario.fading


def correlation(seen: Observation, scenario: Scenario) -> Array:
    from scipy.special import j0

    moved_m = seen.extra["speed_mps"] * scenario.report_delay * scenario.step_s
    return j0(2 * np.pi * moved_m / wavelength_m(scenario))


def expected(seen: Observation, scenario: Scenario, fade_margin_db: float) -> Observation:
    """The report with each serving link's expected power, given its age, less a margin."""
    dbm = seen.rx_power_dbm
    if is_stale(scenario):
        kept = correlation(seen, scenario) ** 2
        reported, mean = (10 ** (x / 10) for x in (dbm, seen.extra["mean_rx_power_dbm"]))
        with np.errstate(divide="ignore"):
            dbm = 10 * np.log10(kept * reported + (1 - kept) * mean)
    dbm = dbm - fade_margin_db
    if scenario.shared:  # there, the levels decide the members' order
        return seen._replace(rx_power_dbm=dbm)
    in_order = partial(np.take_along_axis, indices=np.argsort(-dbm, axis=2, kind="stable"), axis=2)
    return seen._replace(
        rx_power_dbm=in_order(dbm),
        demand_bps=in_order(seen.demand_bps),
        extra={name: in_order(field) for name, field in seen.extra.items()},
    )
