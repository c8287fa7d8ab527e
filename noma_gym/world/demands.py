"""When a demand counts as met."""

from noma_gym.compiled import Dual, Pack, inline, where

MET_TOLERANCE = 1e-9  # a demand missed by less than this part of itself is met


@inline
def shortfall(demand: Pack, rate: Dual) -> Dual:
    return where(rate < demand * (1 - MET_TOLERANCE), demand - rate, 0.0)
