"""What an agent sees and sets.

Offers the observation and action codecs, the shield that repairs an action, and the score's
gradient with respect to the action.
"""

from noma_gym.interface.action import (
    LEAST_RATIO,
    action_space,
    allocate,
    checked_action,
    decode_action,
    encode_action,
    normalise,
)
from noma_gym.interface.gradient import action_gradient
from noma_gym.interface.observation_layout import (
    BANDWIDTH_COLUMN,
    BPS_SCALE,
    CELL_COLUMN,
    CELL_SCALE,
    MASK_COLUMN,
    MEMBERS_COLUMN,
    SERVED_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
    UTILITY_COLUMN,
    member_scales,
    observation_space,
    row_width,
)
from noma_gym.interface.observation_reader import Observation, decode_observation
from noma_gym.interface.observation_writer import describe, report_network
from noma_gym.interface.shield import Repair, find_floors, least_shares, lift, protect

__all__ = [
    "BANDWIDTH_COLUMN",
    "BPS_SCALE",
    "CELL_COLUMN",
    "CELL_SCALE",
    "LEAST_RATIO",
    "MASK_COLUMN",
    "MEMBERS_COLUMN",
    "SERVED_COLUMN",
    "SIZE_COLUMN",
    "SIZE_SCALE",
    "UTILITY_COLUMN",
    "Observation",
    "Repair",
    "action_gradient",
    "action_space",
    "allocate",
    "checked_action",
    "decode_action",
    "decode_observation",
    "describe",
    "encode_action",
    "find_floors",
    "least_shares",
    "lift",
    "member_scales",
    "normalise",
    "observation_space",
    "protect",
    "report_network",
    "row_width",
]
