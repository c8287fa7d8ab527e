"""A run from start to end: its recipe, the envs that it trains on, and its stages."""

from agents.training.run import train
from agents.training.trainer import seconds_to_reach
from agents.training.validation import validation_of
