"""Wrappers that let stock algorithms, and networks of your own, learn."""

from noma_gym.wrappers.by_station import ByStation
from noma_gym.wrappers.by_user import ByUser
from noma_gym.wrappers.compact import Compact
from noma_gym.wrappers.flat_action import FlatAction
from noma_gym.wrappers.relative import RelativeReward

__all__ = ["ByStation", "ByUser", "Compact", "FlatAction", "RelativeReward"]
