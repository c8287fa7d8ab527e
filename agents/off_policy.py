"""Where stored zips of the first two releases say that these classes are, when SB3 opens them."""

from agents.policies import ClusterSacPolicy as ClusterSacPolicy
from agents.policies import ClusterTd3Policy as ClusterTd3Policy
