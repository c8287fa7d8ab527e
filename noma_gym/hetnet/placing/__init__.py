"""Chooses clusters by the score that the quick rule earns on them.

On the Clustering id an agent places the users, and under ``clustering="search"`` a search does.
"""

from noma_gym.hetnet.placing.codec import CLUSTER_ROW, IN_HAND, OPEN, Unplaced, read_unplaced
from noma_gym.hetnet.placing.search import ClusterSearch, SearchingSimulator
from noma_gym.hetnet.placing.simulator import PlacingSimulator
