"""Upper bounds on a cluster's sum rate over a box of shares (θ, ϖ), where it meets its demands.

Boxes are given by their corners ``low`` and ``high``, each (boxes, 2). Rates are in bit/s/Hz of the
whole band, and -inf stands for a box with no feasible point.

The proof. Write s_i for the sum of the first i members' powers over ϖ.

1. For fixed s, every rate and every gap rises with θ and with ϖ. So a feasible point's s is
   feasible at the top corner, and earns at least as much there. Orthogonal capacities rise
   likewise. A box whose top corner is infeasible is thus empty.
2. The slave makes every s_i as large as the constraints allow. So within the box, s_i is at most
   the top corner's. It is at least the bottom corner's if that is feasible, and the least that
   meets the demands at the top.
3. Put the top corner's s_(i+1) into each residual interference, which can only raise the rates.
   The sum rate is then a sum of these terms, one for each s_i:

       log((s_i (1 - ε) + ε + ρ_i) / (s_i + ε (1 - s_(i+1)) + ρ_(i+1)))

   Each is monotone, so it is largest at one end of that range. At ε = 0 each rises, and the
   ceiling is the top corner's value.
4. A last member that asks for nothing can be dropped, so the ceiling is the largest with and
   without such members.
5. With surplus="best" the bound is that for ε = 0, which no split of the power can beat.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import LANES, column, constant, kernel, load, pack, padded, scratch
from noma_gym.core import Radio
from noma_gym.hetnet.optimiser import MasterProblem
from noma_gym.hetnet.slave import RATE, SERVED_FRACTION, Allocation, Clusters, block_at, overload


def copies_of(problem: MasterProblem, slot: Array) -> MasterProblem:
    """A network whose clusters are copies of the given slots."""
    source, n = problem.clusters, len(slot)
    copies = Clusters.empty(1, source.user.shape[1], n)
    copies.n_slots[0], copies.size[0, :n] = n, source.size[0, slot]
    copies.inverse_rx[0, :, :n] = source.inverse_rx[0][:, slot]
    copies.demand_bps[0, :, :n] = source.demand_bps[0][:, slot]
    return MasterProblem(problem.radio, copies)


def as_row(x: Array) -> Array:
    return np.pad(x, (0, padded(len(x)) - len(x)), constant_values=1.0)[None]


@kernel
def _least_totals(radio: Radio, clusters: Clusters, shares: Allocation, out: Array) -> None:
    target, least = scratch(), scratch()
    for c in range(0, clusters.n_slots[0], LANES):
        block, rows = block_at(clusters, 0, c), column(out, c)
        theta = constant(load(shares.bandwidth_share[0], c))
        varpi = constant(load(shares.power_share[0], c))
        overload(block, radio, block.size, theta, varpi, pack(1.0), target, least, False)
        for i in range(block.depth):
            rows[i] = least[i]


class _Corner(NamedTuple):
    shares: Allocation
    value: Array  # (boxes,)
    totals: Array  # (K, boxes) the sums S_i of the first powers, over ϖ


def _corner(copies: MasterProblem, point: Array) -> _Corner:
    n, shares = len(point), Allocation(as_row(point[:, 0]), as_row(point[:, 1]))
    solved, band = copies.solve(shares), copies.radio.bandwidth_hz
    value = np.where(
        solved.slot[0, SERVED_FRACTION, :n] == 1, solved.slot[0, RATE, :n] / band, -np.inf
    )
    totals = solved.power_share[0, :, :n].cumsum(axis=0) / np.maximum(point[:, 1], 1e-30)
    return _Corner(shares, value, totals)


def _with_sic_error(copies: MasterProblem, low: Array, high: Array, top: _Corner) -> Array:
    """The top corner's value, and what each S_i could add by being as small as the box allows."""
    (radio, clusters), n, bottom = copies, len(low), _corner(copies, low)
    least = np.zeros(clusters.inverse_rx.shape[1:])
    _least_totals(radio, clusters, top.shares, least)
    (theta, power), epsilon = high.T, radio.sic_error
    fewest = np.maximum(least[:, :n] / power, np.where(bottom.value > -np.inf, bottom.totals, 0))
    rho = theta * radio.noise_mw * clusters.inverse_rx[0, :, :n] / power
    next_floor = epsilon * (1 - top.totals[1:]).clip(min=0) + rho[1:]

    def term(totals: Array) -> Array:
        """All of the sum rate that depends on S_i: its own signal, and the next member's noise."""
        return np.log2(
            (totals[:-1] * (1 - epsilon) + epsilon + rho[:-1]) / (totals[:-1] + next_floor)
        )

    has_next = np.arange(1, len(least))[:, None] < clusters.size[0, :n]
    return top.value + theta * (has_next * np.maximum(term(fewest) - term(top.totals), 0)).sum(
        axis=0
    )


def ceilings(problem: MasterProblem, slot: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """For the cluster in each ``slot``: its value at the top corner, and a ceiling over the box."""
    copies, n = copies_of(problem, slot), len(slot)
    value = ceiling = np.full(n, -np.inf)
    if problem.radio.hybrid:  # orthogonal rates rise with both shares
        value = ceiling = _corner(copies, high).value
        copies = copies._replace(radio=copies.radio._replace(hybrid=False))
    size, demand = copies.clusters.size[0, :n], copies.clusters.demand_bps[0, :, :n]
    while True:
        top = _corner(copies, high)
        rising = copies.radio.sic_error == 0 or low is high
        value = np.maximum(value, top.value)
        ceiling = np.maximum(
            ceiling, top.value if rising else _with_sic_error(copies, low, high, top)
        )
        # A last member that asks for nothing can be dropped with every demand still met.
        droppable = (size > 1) & (demand[size.astype(int) - 1, np.arange(n)] == 0)
        if not droppable.any():
            return value, ceiling
        size -= droppable
