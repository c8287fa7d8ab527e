"""What a stale report says of the present channel.

Under Clarke's model, a link's amplitude keeps the part J0(2π × distance moved / wavelength) of what
was reported. The rest is drawn anew around the link's mean power.
"""

import math
from functools import partial

import numpy as np

from baselines.problem import Problem
from baselines.search.fades import Fades
from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.interface import Observation
from noma_gym.world import macro_flags, wavelength_m

# Only the serving link's mean is reported. Half of all fades leave under ln 2 of the mean.
_MEAN_OVER_REPORT = 1 / math.log(2)


def is_stale(scenario: Scenario) -> bool:
    return scenario.moving and scenario.fading


def _correlation(seen: Observation, scenario: Scenario) -> Array:
    from scipy.special import j0

    moved_m = seen.extra["speed_mps"] * scenario.report_delay * scenario.step_s
    return j0(2 * np.pi * moved_m / wavelength_m(scenario))


def expected(seen: Observation, scenario: Scenario, fade_margin_db: float) -> Observation:
    """The report with each serving link's expected power, given its age, less a margin."""
    dbm = seen.rx_power_dbm
    if is_stale(scenario):
        kept = _correlation(seen, scenario) ** 2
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


def cautious(
    seen: Observation, scenario: Scenario, fade_margin_db: float, demand_margin: float
) -> Observation:
    """With weaker signals and larger demands than the report promises."""
    seen = expected(seen, scenario, fade_margin_db)
    return seen._replace(demand_bps=seen.demand_bps * (1 + demand_margin))


def fades_of(
    seen: Observation, problem: Problem, scenario: Scenario, fade_margin_db: float
) -> Fades:
    """The law of every link on a shared band. ``problem`` holds the report as it came."""
    radio, clusters = problem
    slots, own_mw = seen.mask.shape[1], 1 / clusters.inverse_rx
    kept, mean_mw = np.ones_like(own_mw), own_mw.copy()
    kept[..., :slots] = _correlation(seen, scenario).swapaxes(1, 2)
    present = np.isfinite(seen.rx_power_dbm).swapaxes(1, 2)
    reported_mean = 10 ** (seen.extra["mean_rx_power_dbm"].swapaxes(1, 2) / 10)
    np.copyto(mean_mw[..., :slots], reported_mean, where=present)

    # A user chose its station by biased mean power, so no other's is much above that one's.
    bias = np.where(macro_flags(scenario), max(scenario.macro_bias, 1e-10), 1.0)
    ceiling = (mean_mw * bias[clusters.cell][:, None])[:, None] / bias[:, None, None]
    others_mean = np.minimum(clusters.cross_gain * _MEAN_OVER_REPORT, ceiling / radio.noise_mw)

    margin = 10 ** (-fade_margin_db / 10)
    reported = np.concatenate([clusters.cross_gain, margin * own_mw[:, None]], axis=1)
    mean = np.concatenate([others_mean, margin * mean_mw[:, None]], axis=1)
    kept = kept[:, None]
    return Fades(kept * np.sqrt(reported), np.sqrt((1 - kept**2) / 2 * mean))
