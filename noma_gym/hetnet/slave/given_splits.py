"""Splits that the slave does not choose: a fixed one, FTPA, and the agent's.

Each is a list of ratios r_i = S_(i-1) / S_i, where S_i is the power of the i strongest members.
From S_K = ϖ, each S_(i-1) = r_i S_i is clipped to what the sensitivity gaps allow. Powers are parts
of the station's full power and rates are in bit/s, with a row for each member.
"""

import math

from noma_gym.compiled import (
    Dual,
    Pack,
    Rows,
    constant,
    exp,
    inline,
    log,
    log1p,
    maximum,
    minimum,
    routine,
    scratch,
    where,
)
from noma_gym.core import FIXED, FTPA, LN2, Radio
from noma_gym.hetnet.slave.tables import Block


@inline
def shannon_bps(radio: Radio, bandwidth: Dual, sinr: Dual) -> Dual:
    if radio.max_sinr < math.inf:
        sinr = minimum(sinr, radio.max_sinr)
    return bandwidth * (radio.bandwidth_hz / LN2) * log1p(sinr)


@inline
def gap_total(block: Block, radio: Radio, i: int, stronger: Dual) -> Dual:
    """The least S_i that keeps member i's sensitivity gap over the ``stronger`` members."""
    return 2.0 * stronger + radio.sensitivity_mw * block.inverse_rx[i]


@routine
def given_split(
    block: Block,
    radio: Radio,
    served: Pack,
    bandwidth: Dual,
    power: Dual,
    powers: Rows,
    rates: Rows,
) -> None:
    """Fill in the powers and the rates of the ``served`` strongest members."""
    ratio, for_gaps, weights = scratch(), scratch(), constant(0.0)
    for i in range(block.depth):
        for_gaps[i] = gap_total(block, radio, i, for_gaps[i - 1]) if i else constant(0.0)
        if radio.split == FTPA:  # powers in proportion to ρ^α
            weight = exp(radio.split_setting * log(constant(0.0) + block.inverse_effective_rx[i]))
            ratio[i], weights = weights / (weights + weight), weights + weight
        elif radio.split == FIXED:
            ratio[i] = constant(radio.split_setting)
        else:
            ratio[i] = constant(block.split_ratio[i])
    total = power
    for i in range(block.depth - 1, -1, -1):
        stronger = constant(0.0)
        if i > 0:
            most = 0.5 * (total - radio.sensitivity_mw * block.inverse_rx[i])
            stronger = maximum(minimum(ratio[i] * total, most), for_gaps[i - 1])
            stronger = where(served > i, stronger, total)
        floor = radio.sic_error * block.sic_scale[i] * (power - total) + radio.distortion * power
        floor += bandwidth * radio.noise_mw * block.inverse_effective_rx[i]
        powers[i] = total - stronger
        rates[i] = shannon_bps(radio, bandwidth, powers[i] / (stronger + floor))
        total = stronger


@routine
def given_overload(block: Block, radio: Radio, served: Pack, bandwidth: Dual, power: Dual) -> Dual:
    """The largest ratio of a demand to its rate, or of the gaps' need to the power."""
    powers, rates, worst, for_gaps = scratch(), scratch(), constant(0.0), constant(0.0)
    given_split(block, radio, served, bandwidth, power, powers, rates)
    for i in range(block.depth):
        if i > 0:
            for_gaps = gap_total(block, radio, i, for_gaps)
        own = maximum(block.demand_bps[i] / maximum(rates[i], 1e-30), for_gaps / power)
        worst = where(served > i, maximum(worst, own), worst)
    return worst
