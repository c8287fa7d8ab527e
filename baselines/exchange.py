"""Local search by transfers between two clusters, which needs no concavity."""

from baselines.candidates import total_value
from noma_gym.arrays import Array
from noma_gym.compiled import routine
from noma_gym.interface import LEAST_RATIO
from noma_gym.slave import Clusters, Radio, cell_end

_LARGEST, _RATIO, _SIZES = 0.6, 0.45, 10  # the ladder of amounts


@routine
def _best_transfer(
    share: Array, now: Array, more: Array, less: Array, first: int, end: int, amount: float
) -> float:
    """Make the most profitable transfer of ``amount`` within a budget. Returns its gain."""
    gain, giver, taker, keenest, second = 1e-7, -1, -1, first, first + 1
    if end - first < 2:
        return 0.0
    for c in range(first + 1, end):
        if more[c] - now[c] > more[keenest] - now[keenest]:
            keenest, second = c, keenest
        elif more[c] - now[c] > more[second] - now[second]:
            second = c
    for c in range(first, end):
        other = second if c == keenest else keenest
        change = less[c] - now[c] + more[other] - now[other]
        if share[c] - amount >= LEAST_RATIO and change > gain:
            gain, giver, taker = change, c, other
    if giver < 0:
        return 0.0
    share[giver], share[taker] = share[giver] - amount, share[taker] + amount
    now[giver], now[taker] = less[giver], more[taker]
    return gain


@routine
def exchange(
    b: int, radio: Radio, clusters: Clusters, at: Array, now: Array, work: Array, phase: float
) -> float:
    """Sweep the ladder, shifted by ``phase`` rungs, for power and then for bandwidth.

    ``at`` has rows θ and ϖ, ``now`` the clusters' values, and ``work`` four spare rows.
    Returns the gain.
    """
    n, gain = clusters.n_slots[b], 0.0
    for axis in (1, 0):
        for rung in range(_SIZES):
            amount = _LARGEST * _RATIO ** (rung + phase)
            for side in range(2):
                for c in range(n):
                    work[0, c], work[1, c] = at[0, c], at[1, c]
                    moved = at[axis, c] + (-amount if side else amount)
                    work[axis, c] = moved if moved >= LEAST_RATIO else at[axis, c]
                total_value(b, radio, clusters, work, work[2 + side])
            first = 0
            while first < n:
                end = cell_end(clusters.cell[b], first, n) if axis else n
                gain += _best_transfer(at[axis], now, work[2], work[3], first, end, amount)
                first = end
    return gain
