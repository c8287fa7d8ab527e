"""Decides which users share a cluster.

Offers the paper's rank rule, the other rules, and the layout of any clustering into slots.
"""

from noma_gym.hetnet.clustering.other_rules import (
    benchmark_utility,
    isolate_labels,
    rank_labels,
    regroup,
    rule_of,
)
from noma_gym.hetnet.clustering.rank_rule import Ranking, rank_users
from noma_gym.hetnet.clustering.slots import fill_slots
