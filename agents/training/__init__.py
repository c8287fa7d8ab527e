"""A run from start to end: its recipe, the envs that it trains on, and its stages."""

from agents.training.run import resume, train
from agents.training.trainer import STATIC_NETWORKS, seconds_to_reach

__all__ = ["STATIC_NETWORKS", "resume", "seconds_to_reach", "train"]
