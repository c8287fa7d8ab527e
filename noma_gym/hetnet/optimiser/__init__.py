"""The best shares of each cell's band and power, found from an observation.

Offers ``MasterProblem``, which an observation poses, and the search that the baselines and
``ByStation`` share.
"""

from noma_gym.hetnet.optimiser.at_levels import (
    STRICT_PENALTY,
    best_at_levels,
    optimise_splits,
    splits_at,
)
from noma_gym.hetnet.optimiser.bands import Bands
from noma_gym.hetnet.optimiser.master_problem import MARGIN, MasterProblem, problem_of
from noma_gym.hetnet.optimiser.mixture import (
    BAND_PRICE,
    STATION_PRICE,
    Candidates,
    mix,
    new_candidates,
)
from noma_gym.hetnet.optimiser.search import best_splits
