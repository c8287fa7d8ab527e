"""The paper's slave problem: from a cluster's bandwidth and power to its users' rates.

Offers the closed form, the edge of feasibility, the score, the tables that they read and write,
and ``solve_cluster``.
"""

from noma_gym.hetnet.slave.closed_form import solve_block, solve_network, solve_slaves
from noma_gym.hetnet.slave.feasibility import (
    BANDWIDTH,
    POWER,
    UNREACHABLE,
    least_share,
    members_that_fit,
    overload,
    total_demand,
)
from noma_gym.hetnet.slave.given_splits import gap_total
from noma_gym.hetnet.slave.noise_prices import least_bandwidth_by_noise, score_by_noise
from noma_gym.hetnet.slave.one_cluster import ClusterSolution, solve_cluster
from noma_gym.hetnet.slave.sinr import efficiency, leakage
from noma_gym.hetnet.slave.smoothing import smooth_network_prices, smooth_prices
from noma_gym.hetnet.slave.tables import (
    BANDWIDTH_PRICE,
    ORTHOGONAL,
    POWER_PRICE,
    RATE,
    RATE_POWER_PRICE,
    SCORE,
    SERVED_FRACTION,
    TOTAL_RATE,
    TOTAL_SCORE,
    UNMET,
    Allocation,
    Block,
    Clusters,
    Solution,
    band_end,
    block_at,
    cell_end,
    cell_keys,
    slave_fields,
)
