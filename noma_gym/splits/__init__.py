"""The best split of each cell's band and power, found from an observation.

Offers ``Problem``, which an observation poses, and the search that the baselines and ``ByStation``
share.
"""

from noma_gym.splits.at_levels import STRICT_PENALTY, best_at_levels, optimise_splits, splits_at
from noma_gym.splits.bands import Bands
from noma_gym.splits.mixture import BAND_PRICE, STATION_PRICE, Candidates, mix, new_candidates
from noma_gym.splits.problem import MARGIN, Problem, problem_of
from noma_gym.splits.search import best_splits

__all__ = [
    "BAND_PRICE",
    "MARGIN",
    "STATION_PRICE",
    "STRICT_PENALTY",
    "Bands",
    "Candidates",
    "Problem",
    "best_at_levels",
    "best_splits",
    "mix",
    "new_candidates",
    "optimise_splits",
    "problem_of",
    "splits_at",
]
