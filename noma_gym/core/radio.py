"""A scenario's radio in linear units, as kernels take it."""

import math
from typing import NamedTuple

from noma_gym.config import Scenario

SUM_RATE, PROPORTIONAL_FAIR, DELIVERY = range(3)  # values of Radio.objective
OBJECTIVES = {"sum_rate": SUM_RATE, "proportional_fair": PROPORTIONAL_FAIR}
CLOSED_FORM, FIXED, FTPA, BY_AGENT = range(4)  # values of Radio.split
SPLITS = {"closed_form": CLOSED_FORM, "fixed": FIXED, "ftpa": FTPA, "agent": BY_AGENT}


class Radio(NamedTuple):
    """What a slave needs from a scenario, in linear units."""

    bandwidth_hz: float
    noise_mw: float  # noise and inter-cell interference over the whole band
    sensitivity_mw: float
    sic_error: float
    shared: bool  # each cell has the whole band to split, in place of one split for the network
    best_surplus: bool
    hybrid: bool
    objective: int
    unmet_penalty: float
    late_penalty: float
    distortion: float  # EVM²: the part of what a cluster sends that is noise to its own members
    max_sinr: float  # γ, above which the rate does not grow; infinite without a cap
    strongest_first: bool
    split: int
    split_setting: float  # the fixed share, or FTPA's exponent
    linear: bool  # whether actions set linear shares, which may leave power unused

    @property
    def is_ideal(self) -> bool:
        return self.distortion == 0 and self.max_sinr == math.inf


def radio_of(scenario: Scenario) -> Radio:
    s = scenario
    ici = 0.0 if s.ici_over_noise_db is None else 10 ** (s.ici_over_noise_db / 10)
    queues = s.queued
    return Radio(
        bandwidth_hz=s.bandwidth_hz,
        noise_mw=10 ** (s.noise_dbm_per_hz / 10) * s.bandwidth_hz * (1 + ici),
        sensitivity_mw=10 ** (s.sensitivity_dbm / 10),
        sic_error=s.sic_error,
        shared=s.shared,
        best_surplus=s.surplus == "best",
        hybrid=s.access == "hybrid",
        objective=DELIVERY if queues else OBJECTIVES[s.objective],
        # An unsent bit waits, at delay_penalty, unless it expires, at drop_penalty.
        unmet_penalty=s.delay_penalty if queues else s.unmet_penalty,
        late_penalty=s.drop_penalty - s.delay_penalty,
        distortion=s.evm**2,
        max_sinr=math.inf if s.max_bps_per_hz is None else 2**s.max_bps_per_hz - 1,
        strongest_first=s.best_effort == "strongest_first",
        split=SPLITS[s.power_split],
        split_setting=s.fixed_share if s.power_split == "fixed" else s.ftpa_exponent,
        linear=s.shares == "linear",
    )
