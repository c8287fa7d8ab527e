"""Whether a cluster can meet its demands, and where the edge of feasibility lies.

Members are sorted strongest first, and S_i is the sum of the first i powers. With
q_i = 2^(demand_i / W), ρ_i = (noise + interference) / rx_i and Δ_i = sensitivity / rx_i, the
least S_i is

    S_i = max((q_i S_(i-1) + (q_i - 1)(ε_i ϖ + ρ_i)) / (1 + (q_i - 1) ε_i), 2 S_(i-1) + Δ_i)

where the first member has no second term. The cluster is feasible if S_K <= ϖ. W is its band in Hz,
demands are in bit/s, and S, ρ and Δ are parts of the station's full power: a row for each member.
A real radio adds EVM² ϖ to each ρ_i, and needs each q_i - 1 to be at most its cap γ.
"""

import math

from noma_gym.compiled import (
    Dual,
    Mask,
    Pack,
    Rows,
    absolute,
    any_lane,
    constant,
    dual,
    expm1,
    first_slope,
    inline,
    log,
    log1p,
    maximum,
    minimum,
    pack,
    routine,
    scratch,
    second_slope,
    where,
)
from noma_gym.core import CLOSED_FORM, LN2, Radio
from noma_gym.hetnet.slave.given_splits import gap_total, given_overload, shannon_bps
from noma_gym.hetnet.slave.tables import Block

UNREACHABLE = 2.0  # the need of a cluster that the whole resource cannot satisfy
FRACTION, BANDWIDTH, POWER = range(3)  # the axes along which an edge is sought

_MAX_NATS = 100.0  # with _MAX_TOTAL, keeps q and the running sum from overflowing
_MAX_TOTAL = 1e100
_INSIDE = 1e-10  # an edge is returned about this far, in log power, on its feasible side
_LEAST_SHARE = 1e-12  # far below any share that an action can ask for
_MOST_STEPS = 80  # enough for bisection alone; Newton's method takes about five
_NARROW = 1e-9  # a bracket this tight, relative to its end, is the answer
_MOST_GROWTH = 16.0  # of x in one step, since the upper end of a bracket can be huge


@inline
def total_demand(block: Block, served: Pack) -> Pack:
    total = pack(0.0)
    for i in range(block.depth):
        total += where(served > i, block.demand_bps[i], 0.0)
    return total


@inline
def members_that_fit(block: Block, radio: Radio, power: Pack) -> Pack:
    """How many of the strongest members have room for their sensitivity gaps."""
    served, total = minimum(block.size, 1.0), pack(0.0)
    for i in range(1, block.depth):
        total = gap_total(block, radio, i, total)
        fits = (block.size > i) & (total < power * (1 - 10 * _INSIDE))
        served = where(fits, i + 1, served)
    return served


@inline
def overload(
    block: Block,
    radio: Radio,
    served: Pack,
    bandwidth: Dual,
    power: Dual,
    fraction: Dual,
    target_sinr: Rows,
    least: Rows,
    slopes: bool,
) -> Dual:
    """S_K / ϖ for a ``fraction`` of the demands. Stores q_i - 1 and the least S_i.

    Under a cap, the q_i stop there, and the result is at least each demand over its capped rate.
    Without ``slopes``, the S_i have no derivatives, and the compiler drops their cost.
    """
    nats_per_bps = fraction * (LN2 / radio.bandwidth_hz) / bandwidth
    for i in range(block.depth):
        target_sinr[i] = expm1(minimum(nats_per_bps * block.demand_bps[i], _MAX_NATS))
    if radio.max_sinr < math.inf:
        for i in range(block.depth):
            target_sinr[i] = minimum(target_sinr[i], radio.max_sinr)
    noise, total = bandwidth * radio.noise_mw, constant(0.0)
    for i in range(block.depth):
        sinr = target_sinr[i]
        error = where(served > i + 1, radio.sic_error * block.sic_scale[i], 0.0)
        floor = (error + radio.distortion) * power + noise * block.inverse_effective_rx[i]
        needed = (total + sinr * (total + floor)) / (1.0 + sinr * error)
        if i > 0:
            needed = maximum(needed, gap_total(block, radio, i, total))
        total = where(served > i, minimum(needed, _MAX_TOTAL), total)
        least[i] = total = total if slopes else constant(total)
    if radio.max_sinr == math.inf:
        return total / power
    largest_bps = pack(0.0)
    for i in range(block.depth):
        largest_bps = where(served > i, maximum(largest_bps, block.demand_bps[i]), largest_bps)
    return maximum(total / power, nats_per_bps * largest_bps / log1p(pack(radio.max_sinr)))


@routine
def airtime(block: Block, radio: Radio, bandwidth: Dual, power: Dual, capacity: Rows) -> Dual:
    """The part of its band that a cluster needs to serve its members orthogonally.

    The power density is flat, so a member with part t of the band gets t times ``capacity``.
    """
    density, total = power / (bandwidth * radio.noise_mw), constant(0.0)
    for i in range(block.depth):
        sinr = density / (block.inverse_effective_rx[i] + radio.distortion * density)
        capacity[i] = shannon_bps(radio, bandwidth, sinr)
        total += where(block.size > i, block.demand_bps[i] / capacity[i], 0.0)
    return total


@inline
def log_overload(
    block: Block,
    radio: Radio,
    served: Pack,
    theta: Dual,
    varpi: Dual,
    fraction: Dual,
    either_mode: bool,
) -> Dual:
    """Zero on the edge of feasibility. With ``either_mode``, orthogonal access counts too."""
    first, second = scratch(), scratch()
    if radio.split == CLOSED_FORM:
        result = overload(block, radio, served, theta, varpi, fraction, first, second, True)
    else:
        result = given_overload(block, radio, served, theta, varpi)
    if either_mode:
        result = minimum(result, airtime(block, radio, theta, varpi, first))
    return log(maximum(result, 1e-300))


@routine
def _overload_along(
    block: Block, radio: Radio, served: Pack, bandwidth: Pack, power: Pack, axis: int, x: Pack
) -> Dual:
    """The log overload at x, which is the fraction, 1 / θ or 1 / ϖ. Slopes: x, then ϖ."""
    moving = dual(x, 1.0, 0.0)
    theta = 1.0 / moving if axis == BANDWIDTH else constant(bandwidth)
    varpi = 1.0 / moving if axis == POWER else dual(power, 0.0, 1.0)
    fraction = moving if axis == FRACTION else constant(1.0)
    either_mode = radio.hybrid and axis != FRACTION
    return log_overload(block, radio, served, theta, varpi, fraction, either_mode)


@routine
def find_edge(
    block: Block,
    radio: Radio,
    served: Pack,
    bandwidth: Pack,
    power: Pack,
    axis: int,
    guess: Pack,
    searching: Mask,
) -> tuple[Pack, Dual]:
    """The largest feasible x in the ``searching`` lanes, and the log overload there.

    It rises with x, almost linearly, so a bracketed Newton's method is quick.
    """
    low = pack(0.0 if axis == FRACTION else 1.0)
    high = pack(1.0 if axis == FRACTION else 1 / _LEAST_SHARE)
    x, result = guess, constant(0.0)
    for _ in range(_MOST_STEPS):
        result = _overload_along(block, radio, served, bandwidth, power, axis, x)
        miss, slope = pack(result) + _INSIDE, first_slope(result)
        low, high = where(miss < 0.0, x, low), where(miss < 0.0, high, x)
        settled = (miss < 0.0) & (high - low < _NARROW * high)
        searching = searching & (where(settled, 0.0, absolute(miss)) > 0.9 * _INSIDE)
        if not any_lane(searching):
            break
        step = x - miss / slope
        step = where(searching, where((step > low) & (step < high), step, -1.0), x)
        if any_lane(step < 0.0):
            # Newton's step on the power itself, not its log, is shorter from above.
            short = x + expm1(0.0 - miss) / slope
            middle = minimum(0.5 * (low + high), _MOST_GROWTH * x)
            step = where(step < 0.0, where((short > low) & (short < high), short, middle), step)
        x = step
    return where(searching, low, x), result


@routine
def least_share(
    block: Block, radio: Radio, served: Pack, axis: int, other: Pack, guess: Pack
) -> tuple[Pack, Pack]:
    """The least BANDWIDTH (or POWER) share that meets the demands, given the ``other`` share.

    Also returns the least bandwidth's derivative with respect to the power share.
    """
    whole = _overload_along(block, radio, served, other, other, axis, pack(1.0))
    reachable = (block.size > 0.0) & (pack(whole) < -2 * _INSIDE)
    start = 1.0 / minimum(maximum(guess, 2 * _LEAST_SHARE), 1.0)
    x, result = find_edge(block, radio, served, other, other, axis, start, reachable)
    steep = reachable & (first_slope(result) > 0.0) & (x < 0.5 / _LEAST_SHARE)
    slope = where(steep, second_slope(result) / (first_slope(result) * x * x), 0.0)
    return where(reachable, 1.0 / x, where(block.size > 0.0, UNREACHABLE, 0.0)), slope
