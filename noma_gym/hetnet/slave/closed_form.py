"""The paper's closed-form slave in O(K), with best-effort service and exact prices.

For a cluster with bandwidth share θ and power share ϖ, choose member powers ω to maximise the
sum rate subject to Σω <= ϖ, each member's demand, and each sensitivity gap. One member, the
keeper, takes the surplus. Stronger members get their least S_i (see ``feasibility``); from
S_K = ϖ, weaker ones leave the most that they can:

    S_(i-1) = min((S_i - (q_i - 1)(ε_i (ϖ - S_i) + ρ_i)) / q_i, (S_i - Δ_i) / 2)

Under a cap γ, a member keeps only what brings its SINR to γ, and passes the rest down:

    S_i <- min(S_i, max((S_(i-1) (1 + γ) + γ (ε_i ϖ + ρ_i)) / (1 + γ ε_i), 2 S_(i-1) + Δ_i))

Powers are parts of the station's full power, and rates in bit/s. Tables are (B, K, C): networks,
members and slots. Every quantity is a dual number. Its slopes are its derivatives in θ and in ϖ,
unless the caller passes a ``sloped`` copy of the block, whose own rows carry the slopes.
"""

import math

from noma_gym.compiled import (
    LANES,
    Dual,
    Mask,
    Pack,
    Rows,
    any_lane,
    column,
    constant,
    dual,
    first_slope,
    inline,
    kernel,
    lane_sum,
    load,
    maximum,
    minimum,
    pack,
    routine,
    scratch,
    second_slope,
    where,
)
from noma_gym.core import CLOSED_FORM, DELIVERY, Radio
from noma_gym.hetnet.slave.feasibility import (
    FRACTION,
    airtime,
    find_edge,
    members_that_fit,
    overload,
    total_demand,
)
from noma_gym.hetnet.slave.given_splits import gap_total, given_split, shannon_bps
from noma_gym.hetnet.slave.score import member_score
from noma_gym.hetnet.slave.tables import (
    BANDWIDTH_PRICE,
    FAIRNESS,
    ORTHOGONAL,
    POWER_PRICE,
    RATE,
    RATE_BANDWIDTH_PRICE,
    RATE_POWER_PRICE,
    SCORE,
    SERVED_FRACTION,
    SERVED_SHARE,
    TOTAL_RATE,
    TOTAL_SCORE,
    UNMET,
    Allocation,
    Block,
    Clusters,
    Solution,
    block_at,
)
from noma_gym.world import shortfall

_NEAR_THE_EDGE = 0.5  # a served fraction above this is better guessed from the edge than from afar
_TIE = 1e-13  # keepers this close differ by rounding, and the stronger one stays
_SPARE = 1e-7  # of the power: less is what the search for the edge leaves over
_NO_SHARE = 1e-30  # stands for a share of zero, which would be divided by


@routine
def _pass_surplus_down(
    block: Block, radio: Radio, served: Pack, noise: Dual, power: Dual, powers: Rows, sinr: Rows
) -> None:
    """Cut each member's power to what its cap needs. The last one served keeps the rest."""
    cap, uncut, stronger = radio.max_sinr, constant(0.0), constant(0.0)
    for i in range(block.depth):
        error, uncut = radio.sic_error * block.sic_scale[i], uncut + powers[i]
        rho = noise * block.inverse_effective_rx[i] + radio.distortion * power
        enough = (stronger * (1.0 + cap) + cap * (error * power + rho)) / (1.0 + cap * error)
        if i > 0:
            enough = maximum(enough, gap_total(block, radio, i, stronger))
        total = where(served > i + 1, minimum(uncut, enough), power)
        powers[i] = total - stronger
        sinr[i] = powers[i] / (stronger + error * (power - total) + rho)
        stronger = total


@inline
def _split(
    block: Block,
    radio: Radio,
    served: Pack,
    keeper: Pack,
    bandwidth: Dual,
    power: Dual,
    target_sinr: Rows,
    least: Rows,
    powers: Rows,
    rates: Rows,
) -> Dual:
    """Fill in each member's power and rate for one choice of keeper. Returns the sum rate."""
    noise, total = bandwidth * radio.noise_mw, power
    for i in range(block.depth - 1, -1, -1):
        floor = radio.sic_error * block.sic_scale[i] * (power - total)
        floor += noise * block.inverse_effective_rx[i]
        if radio.distortion > 0:
            floor += radio.distortion * power
        stronger = constant(0.0)
        if i > 0:
            most = minimum(
                (total - target_sinr[i] * floor) / (1.0 + target_sinr[i]),
                0.5 * (total - radio.sensitivity_mw * block.inverse_rx[i]),
            )
            # Only rounding can put the most below the least.
            stronger = where(keeper < i, maximum(most, least[i - 1]), least[i - 1])
            stronger = where(served > i, stronger, total)
        powers[i] = total - stronger
        rates[i] = powers[i] / (stronger + floor)  # the SINR, for now
        total = stronger
    if radio.max_sinr < math.inf:
        _pass_surplus_down(block, radio, served, noise, power, powers, rates)
    sum_rate = constant(0.0)
    for i in range(block.depth):
        rates[i] = shannon_bps(radio, bandwidth, rates[i])
        sum_rate += rates[i]
    return sum_rate


@routine
def _largest_fraction(
    block: Block,
    sloped: Block,
    radio: Radio,
    served: Pack,
    bandwidth: Dual,
    power: Dual,
    excess: Pack,
) -> Dual:
    """The largest feasible common fraction of the demands, differentiated implicitly."""
    theta, short, asked = pack(bandwidth), excess > 1.0, total_demand(block, served)
    # Near the edge, the power needed doubles with each bit/s/Hz. Far from it, guess that the
    # cluster carries what its strongest member could.
    near = 1.0 - shannon_bps(radio, theta, excess - 1.0) / asked
    floor = where(served > 1.0, radio.sic_error, 0.0) + radio.distortion
    floor += theta * radio.noise_mw * block.inverse_effective_rx[0] / pack(power)
    far = minimum(shannon_bps(radio, theta, 1.0 / floor) / asked, 1.0)
    guess = where(short, where(near > _NEAR_THE_EDGE, minimum(near, far), far), 1.0)
    fraction, along = find_edge(block, radio, served, theta, pack(power), FRACTION, guess, short)
    across = overload(
        sloped, radio, served, bandwidth, power, constant(fraction), scratch(), scratch(), True
    )
    scale = where(short & (first_slope(along) > 0.0), -1.0 / first_slope(along), 0.0)
    return dual(fraction, first_slope(across) * scale, second_slope(across) * scale)


@inline
def _served_in_turn(block: Block, radio: Radio, served: Pack, power: Pack, least: Rows) -> Pack:
    """How many members are reached, if each gets its least S_i while the next gap still fits."""
    reached = pack(1.0)
    for i in range(1, block.depth):
        fits = gap_total(block, radio, i, pack(least[i - 1])) < power
        reached = where(fits & (served > i) & (reached == i), i + 1, reached)
    return reached


@inline
def _superpose(
    block: Block,
    sloped: Block,
    radio: Radio,
    bandwidth: Dual,
    power: Dual,
    powers: Rows,
    rates: Rows,
) -> Mask:
    """Serve the members by NOMA. Returns the lanes that miss a demand."""
    served = members_that_fit(block, radio, pack(power))
    if radio.split != CLOSED_FORM:
        given_split(sloped, radio, served, bandwidth, power, powers, rates)
        return served < block.size
    sinr, least = scratch(), scratch()
    excess = pack(overload(sloped, radio, served, bandwidth, power, pack(1.0), sinr, least, False))
    short, fraction = excess > 1.0, constant(1.0)
    if any_lane(short) and not radio.strongest_first:
        fraction = _largest_fraction(block, sloped, radio, served, bandwidth, power, excess)
    if any_lane(short) or radio.best_surplus:
        overload(sloped, radio, served, bandwidth, power, fraction, sinr, least, True)
    # A cluster that is short only of the cap has power to spare, as any feasible one does.
    lacks_power = short
    if radio.max_sinr < math.inf and any_lane(short):
        lacks_power = short & (pack(least[block.depth - 1]) > pack(power) * (1 - _SPARE))
    if radio.strongest_first and any_lane(lacks_power):
        reached = _served_in_turn(block, radio, served, pack(power), least)
        served = where(lacks_power, reached, served)

    # Try each keeper in turn if asked to, and end on the chosen one.
    trials = block.depth if radio.best_surplus else 0
    chosen, best = pack(0.0), pack(0.0)
    for trial in range(trials + 1):
        keeper = where(lacks_power, block.depth, chosen if trial == trials else pack(trial))
        sum_rate = pack(
            _split(sloped, radio, served, keeper, bandwidth, power, sinr, least, powers, rates)
        )
        better = sum_rate > best * (1 + _TIE)
        chosen, best = where(better, keeper, chosen), where(better, sum_rate, best)
    return short | (served < block.size)


@inline
def _score(block: Block, radio: Radio, rates: Rows) -> Dual:
    total = constant(0.0)
    for i in range(block.depth):
        total += member_score(block, radio, i, rates[i])
    return total


@routine
def _offer_orthogonal(
    block: Block,
    radio: Radio,
    bandwidth: Dual,
    power: Dual,
    missed: Mask,
    powers: Rows,
    rates: Rows,
) -> Pack:
    """Switch to orthogonal access where only it meets the demands, or else scores higher."""
    parts, offers = scratch(), scratch()
    needed = airtime(block, radio, bandwidth, power, offers)
    fraction, left = 1.0 / maximum(needed, 1.0), constant(1.0)
    for i in range(block.depth):
        part = fraction * block.demand_bps[i] / offers[i]
        if radio.strongest_first:
            part = minimum(block.demand_bps[i] / offers[i], left)
            left -= part
        if i == 0:
            part += maximum(1.0 - needed, 0.0)
        parts[i] = where(block.size > i, part, 0.0)
        offers[i] = parts[i] * offers[i]
    advantage = where(missed, 1.0, 0.0) - where(pack(needed) > 1.0, 1.0, 0.0)
    gain = pack(_score(block, radio, offers) - _score(block, radio, rates))
    switch = (block.size > 1.0) & ((advantage > 0.0) | ((advantage == 0.0) & (gain > 0.0)))
    for i in range(block.depth):
        powers[i] = where(switch, parts[i] * power, powers[i])
        rates[i] = where(switch, offers[i], rates[i])
    return where(switch, 1.0, 0.0)


@inline
def safe_share(block: Block, share: Pack) -> Pack:
    return where(block.size > 0.0, maximum(share, _NO_SHARE), 1.0)


@inline
def serve_members(
    block: Block, sloped: Block, radio: Radio, theta: Dual, varpi: Dual, powers: Rows, rates: Rows
) -> tuple[Dual, Pack]:
    """Fill in the members' powers and rates. Returns the score, and 1 where orthogonal."""
    missed = _superpose(block, sloped, radio, theta, varpi, powers, rates)
    rates[0] = where(block.size > 0.0, rates[0], 0.0)
    orthogonal = pack(0.0)
    if radio.hybrid:
        orthogonal = _offer_orthogonal(sloped, radio, theta, varpi, missed, powers, rates)
    return _score(block, radio, rates), orthogonal


@routine
def solve_block(
    block: Block, radio: Radio, bandwidth: Pack, power: Pack, powers: Rows, rates: Rows
) -> tuple[Dual, Pack]:
    """``serve_members``, with slopes in θ and in ϖ."""
    theta = dual(safe_share(block, bandwidth), 1.0, 0.0)
    varpi = dual(safe_share(block, power), 0.0, 1.0)
    return serve_members(block, block, radio, theta, varpi, powers, rates)


@inline
def solve_network(
    b: int, radio: Radio, clusters: Clusters, allocation: Allocation, out: Solution
) -> None:
    powers, rates = scratch(), scratch()
    score = useful = squares = unmet = missed = members = pack(0.0)
    for c in range(0, clusters.n_slots[b], LANES):
        block = block_at(clusters, b, c)
        theta, varpi = load(allocation.bandwidth_share[b], c), load(allocation.power_share[b], c)
        value, orthogonal = solve_block(block, radio, theta, varpi, powers, rates)
        out_power, out_rate = column(out.power_share[b], c), column(out.rate_bps[b], c)
        sum_rate, asked, lacking = constant(0.0), pack(0.0), pack(0.0)
        for i in range(block.depth):
            rate, demand = pack(rates[i]), block.demand_bps[i]
            out_power[i], out_rate[i] = powers[i], rate
            lack = shortfall(demand, rate)
            sum_rate, asked, lacking = sum_rate + rates[i], asked + demand, lacking + lack
            if radio.objective == DELIVERY:
                rate = demand - lack
            useful, squares = useful + rate, squares + rate * rate
            missed += where(lack > 0.0, 1.0, 0.0)
        score, unmet, members = score + pack(value), unmet + lacking, members + block.size

        slot = column(out.slot[b], c)
        slot[RATE], slot[SCORE] = sum_rate, value
        slot[RATE_BANDWIDTH_PRICE] = first_slope(sum_rate)
        slot[RATE_POWER_PRICE] = second_slope(sum_rate)
        slot[BANDWIDTH_PRICE] = first_slope(value)
        slot[POWER_PRICE] = second_slope(value)
        slot[SERVED_FRACTION] = 1.0 - where(lacking > 0.0, lacking / asked, 0.0)
        slot[ORTHOGONAL] = orthogonal

    users, total, spread = lane_sum(members), lane_sum(useful), lane_sum(squares)
    out.totals[b, TOTAL_SCORE] = lane_sum(score)
    out.totals[b, TOTAL_RATE] = total
    out.totals[b, UNMET] = lane_sum(unmet)
    out.totals[b, SERVED_SHARE] = 1.0 - lane_sum(missed) / max(users, 1.0)
    out.totals[b, FAIRNESS] = min(total * total / (users * spread), 1.0) if spread > 0.0 else 1.0


@kernel
def solve_slaves(
    start: int, stop: int, radio: Radio, clusters: Clusters, allocation: Allocation, out: Solution
) -> None:
    """Run every cluster's slave."""
    for b in range(start, stop):
        solve_network(b, radio, clusters, allocation, out)
