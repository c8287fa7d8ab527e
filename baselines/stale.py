"""How the baselines allow for stale reports: by margins, or by the law of every link."""

import math

import numpy as np

from baselines.search.fades import Fades
from noma_gym.config import Scenario
from noma_gym.hetnet.observation import Observation, correlation, expected
from noma_gym.hetnet.optimiser import MasterProblem
from noma_gym.world import macro_flags

# Only the serving link's mean is reported. Half of all fades leave under ln 2 of the mean.
_MEAN_OVER_REPORT = 1 / math.log(2)


def cautious(
    seen: Observation, scenario: Scenario, fade_margin_db: float, demand_margin: float
) -> Observation:
    """With weaker signals and larger demands than the report promises."""
    seen = expected(seen, scenario, fade_margin_db)
    return seen._replace(demand_bps=seen.demand_bps * (1 + demand_margin))


def fades_of(
    seen: Observation, problem: MasterProblem, scenario: Scenario, fade_margin_db: float
) -> Fades:
    """The law of every link on a shared band. ``problem`` holds the report as it came."""
    radio, clusters = problem
    slots, own_mw = seen.mask.shape[1], 1 / clusters.inverse_rx
    kept, mean_mw = np.ones_like(own_mw), own_mw.copy()
    kept[..., :slots] = correlation(seen, scenario).swapaxes(1, 2)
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
