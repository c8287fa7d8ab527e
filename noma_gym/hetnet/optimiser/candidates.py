"""Candidate (θ, ϖ) points for each cluster, valued by the env's own slave and score."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import (
    LANES,
    Pack,
    column,
    exp,
    inline,
    load,
    log,
    maximum,
    minimum,
    pack,
    routine,
    scratch,
    store,
    where,
)
from noma_gym.core import PROPORTIONAL_FAIR, Radio
from noma_gym.hetnet.action import LEAST_RATIO
from noma_gym.hetnet.optimiser.mixture import Candidates
from noma_gym.hetnet.slave import (
    BANDWIDTH,
    Block,
    Clusters,
    block_at,
    gap_total,
    least_share,
    members_that_fit,
    solve_block,
)

# The survey: power levels from the whole station down, and at each the bandwidths below, at
# and above the edge of feasibility.
_POWER_LEVELS = 7
_BELOW_EDGE = (0.0, 0.3, 1.0)  # parts of the edge
_ABOVE_EDGE = 8  # steps, even in log, from a third of an equal share up to the whole band
_PER_LEVEL = len(_BELOW_EDGE) + _ABOVE_EDGE
_MOST_DROPPED = 4  # members whose loss the survey tries on purpose
# Just above its gaps' need, a cluster's power goes to its weaker members, which the fair score
# rewards. These are multiples of that need.
_STARVED = (1.02, 1.1, 1.3, 1.8, 3.0, 8.0)
SURVEY_SIZE = (_POWER_LEVELS + _MOST_DROPPED + len(_STARVED)) * _PER_LEVEL
STENCIL_SIZE = 12
_CLEAR = 1e-4  # how far from a gap threshold a candidate stays
_LEAST_POWER = 30.0  # the survey's power levels reach down to an equal share over this

# Rows of a point: each cluster's shares, the stencil's radii in log units, its value and prices.
THETA, POWER_SHARE, THETA_RADIUS, POWER_RADIUS, VALUE, NU, MU = range(7)
POINT_ROWS = MU + 1


@routine
def value_at(block: Block, radio: Radio, theta: Pack, power: Pack) -> Pack:
    """The clusters' scores over the band's width: bit/s/Hz."""
    score, _ = solve_block(block, radio, theta, power, scratch(), scratch())
    return pack(score) / radio.bandwidth_hz


@inline
def _within(x: Pack, low: Pack, high: Pack) -> Pack:
    return minimum(maximum(x, low), high)


@routine
def edge_at(block: Block, radio: Radio, power: Pack, guess: Pack) -> Pack:
    """The least bandwidth that satisfies the members whose sensitivity gaps fit in ``power``."""
    served = block.size if radio.hybrid else members_that_fit(block, radio, power)
    return least_share(block, radio, served, BANDWIDTH, power, guess)[0]


@routine
def power_range(block: Block, radio: Radio, served: Pack) -> tuple[Pack, Pack]:
    """The power shares at which the slave serves exactly ``served`` members."""
    low, high, total = pack(LEAST_RATIO), pack(1.0), pack(0.0)
    for i in range(1, 1 if radio.hybrid else block.depth):
        total = gap_total(block, radio, i, total)
        low = where(served > i, maximum(low, total * (1 + _CLEAR)), low)
        high = where((served == i) & (block.size > i), minimum(high, total * (1 - _CLEAR)), high)
    return minimum(low, 1.0), maximum(high, LEAST_RATIO)


@routine
def survey(
    b: int, radio: Radio, clusters: Clusters, peers: Array, table: Candidates, served: Array
) -> int:
    """Cover each cluster's whole range. ``peers`` counts the clusters of its cell.

    Returns the number of candidates, and puts each one's served members in ``served``.
    """
    n, drops = clusters.n_slots[b], min(clusters.user.shape[1] - 1, _MOST_DROPPED)
    usual = _POWER_LEVELS + (0 if radio.hybrid else drops)
    levels = usual + (len(_STARVED) if radio.objective == PROPORTIONAL_FAIR else 0)
    for c in range(0, n, LANES):
        block, company = block_at(clusters, b, c), load(peers, c)
        theta, power, value = column(table.theta, c), column(table.power, c), column(table.value, c)
        least, _ = power_range(block, radio, members_that_fit(block, radio, pack(1.0)))
        ratio, edge = log(company * _LEAST_POWER) * (-1 / (_POWER_LEVELS - 2)), pack(1.0 / n)
        for level in range(levels):
            share = least + (1.0 - least) * exp(ratio * level)
            if level >= usual:
                share = least * _STARVED[level - usual]
            elif level >= _POWER_LEVELS:
                # The slave drops a member only if the power is just short of that member's gap.
                kept = maximum(block.size - (level - _POWER_LEVELS + 1), 1.0)
                kept = pack(1.0) if level == usual - 1 else kept
                _, share = power_range(block, radio, kept)
            elif level == _POWER_LEVELS - 1:
                share = pack(LEAST_RATIO)
            share = where(company > 1.0, minimum(share, 1.0), 1.0)
            edge = minimum(edge_at(block, radio, share, edge), 1.0)
            members = block.size if radio.hybrid else members_that_fit(block, radio, share)
            for j in range(_PER_LEVEL):
                m = level * _PER_LEVEL + j
                if j < len(_BELOW_EDGE):
                    width = edge * _BELOW_EDGE[j]
                else:
                    # A cluster that cannot be satisfied still needs a spread of bandwidths.
                    base = where(edge < 1.0, edge, 0.0)
                    width = base + (1.0 - base) * (3.0 * n) ** (
                        (j + 1 - _PER_LEVEL) / (_ABOVE_EDGE - 1)
                    )
                theta[m], power[m] = maximum(width, LEAST_RATIO), share
                value[m] = value_at(block, radio, theta[m], share)
                store(served[m], c, members)
    return levels * _PER_LEVEL


@routine
def stencil(
    b: int, radio: Radio, clusters: Clusters, peers: Array, at: Array, table: Candidates
) -> None:
    """Surround the point ``at``.

    The stencil follows the edge of feasibility, and keeps the members that are served.
    """
    for c in range(0, clusters.n_slots[b], LANES):
        block, point = block_at(clusters, b, c), column(at, c)
        theta, power, value = column(table.theta, c), column(table.power, c), column(table.value, c)
        low, high = power_range(block, radio, members_that_fit(block, radio, point[POWER_SHARE]))
        low, high = minimum(low, point[POWER_SHARE]), maximum(high, point[POWER_SHARE])
        stretch, edge = exp(point[THETA_RADIUS]), point[THETA]
        least = maximum(point[THETA] / stretch, LEAST_RATIO)
        most = minimum(point[THETA] * stretch, 1.0)
        for level in range(3):
            share = _within(point[POWER_SHARE] * exp(point[POWER_RADIUS] * (level - 1)), low, high)
            share = where(load(peers, c) > 1.0, share, 1.0)
            edge = edge_at(block, radio, share, edge)
            widths = (
                least,
                point[THETA],
                most,
                _within(edge, maximum(least / stretch, LEAST_RATIO), minimum(most * stretch, 1.0)),
            )
            for j in range(4):
                m = 4 * level + j
                theta[m], power[m] = widths[j], share
                value[m] = value_at(block, radio, widths[j], share)


@routine
def total_value(b: int, radio: Radio, clusters: Clusters, at: Array, values: Array) -> float:
    for c in range(0, clusters.n_slots[b], LANES):
        point = column(at, c)
        store(
            values, c, value_at(block_at(clusters, b, c), radio, point[THETA], point[POWER_SHARE])
        )
    total = 0.0
    for c in range(clusters.n_slots[b]):
        total += values[c]
    return total if np.isfinite(total) else -np.inf
