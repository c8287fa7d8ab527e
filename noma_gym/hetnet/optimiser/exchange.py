"""Local search by transfers between two clusters, which needs no concavity."""

from noma_gym.arrays import Array
from noma_gym.compiled import routine
from noma_gym.core import Radio
from noma_gym.hetnet.action import LEAST_RATIO
from noma_gym.hetnet.optimiser.candidates import POWER_SHARE, THETA, VALUE, total_value
from noma_gym.hetnet.slave import Clusters, cell_end

_LARGEST, _RATIO, _SIZES = 0.6, 0.45, 10  # a ladder of amounts, from most of a budget to 0.05%
_LEAST_GAIN = 1e-7  # bit/s/Hz; less is rounding
_MORE, _LESS = range(2)  # rows of ``offers``


@routine
def _best_transfer(
    share: Array, now: Array, more: Array, less: Array, first: int, end: int, amount: float
) -> float:
    """Make the most profitable transfer of ``amount`` within a budget. Returns its gain."""
    gain, giver, taker, keenest, second = _LEAST_GAIN, -1, -1, first, first + 1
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
    b: int, radio: Radio, clusters: Clusters, at: Array, trial: Array, offers: Array, phase: float
) -> float:
    """Sweep the ladder, shifted by ``phase`` rungs, for power and then for bandwidth.

    ``at`` is the point to improve, and ``trial`` a spare one. Returns the gain.
    """
    n, gain = clusters.n_slots[b], 0.0
    for axis in (POWER_SHARE, THETA):
        for rung in range(_SIZES):
            amount = _LARGEST * _RATIO ** (rung + phase)
            for side in (_MORE, _LESS):
                for c in range(n):
                    trial[THETA, c], trial[POWER_SHARE, c] = at[THETA, c], at[POWER_SHARE, c]
                    moved = at[axis, c] + (amount if side == _MORE else -amount)
                    trial[axis, c] = moved if moved >= LEAST_RATIO else at[axis, c]
                total_value(b, radio, clusters, trial, offers[side])
            first = 0
            while first < n:
                end = cell_end(clusters.cell[b], first, n) if axis == POWER_SHARE else n
                more, less = offers[_MORE], offers[_LESS]
                gain += _best_transfer(at[axis], at[VALUE], more, less, first, end, amount)
                first = end
    return gain
