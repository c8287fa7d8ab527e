"""A price of power that sees the score's jumps.

A cluster drops its weakest member once its power no longer covers the sensitivity gaps. That can
cost the member's demand, or free the others from being held back by it. The exact derivative sees
neither. A central difference over a few dB sees both: for each slot (B, C), in bit/s,

    λ = (score(ϖ e^s) - score(ϖ e^-s)) / (2 s ϖ)
"""

import math

from noma_gym.compiled import LANES, column, kernel, load, pack, routine, scratch
from noma_gym.core import Radio
from noma_gym.hetnet.slave.closed_form import safe_share, solve_block
from noma_gym.hetnet.slave.tables import POWER_PRICE, Allocation, Clusters, Solution, block_at


@routine
def smooth_network_prices(
    b: int, radio: Radio, clusters: Clusters, allocation: Allocation, span_db: float, out: Solution
) -> None:
    """Replace each ∂score/∂ϖ by the score's slope from ``span_db`` below to as much above."""
    powers, rates, span = scratch(), scratch(), span_db * math.log(10) / 10
    factor = math.exp(span)
    for c in range(0, clusters.n_slots[b], LANES):
        block, theta = block_at(clusters, b, c), load(allocation.bandwidth_share[b], c)
        varpi = safe_share(block, load(allocation.power_share[b], c))
        louder = pack(solve_block(block, radio, theta, varpi * factor, powers, rates)[0])
        quieter = pack(solve_block(block, radio, theta, varpi * (1 / factor), powers, rates)[0])
        column(out.slot[b], c)[POWER_PRICE] = (louder - quieter) / (2 * span * varpi)


@kernel
def smooth_prices(
    start: int,
    stop: int,
    radio: Radio,
    clusters: Clusters,
    allocation: Allocation,
    span_db: float,
    out: Solution,
) -> None:
    for b in range(start, stop):
        smooth_network_prices(b, radio, clusters, allocation, span_db, out)
