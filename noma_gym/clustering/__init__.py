"""Decides which users share a cluster.

Offers the paper's rank rule, the other rules, and the layout of any clustering into slots.
"""

from noma_gym.clustering.other_rules import (
    benchmark_utility,
    isolate_labels,
    rank_labels,
    regroup,
    rule_of,
)
from noma_gym.clustering.rank_rule import Ranking, rank_users
from noma_gym.clustering.slots import fill_slots

__all__ = [
    "Ranking",
    "benchmark_utility",
    "fill_slots",
    "isolate_labels",
    "rank_labels",
    "rank_users",
    "regroup",
    "rule_of",
]
