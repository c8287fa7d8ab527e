"""What an agent sets: the action's codec, the shield that repairs it, and the score's gradient."""

from noma_gym.hetnet.action.codec import (
    LEAST_LEVEL,
    LEAST_RATIO,
    LEVEL_SCALE_DB,
    LOGIT_SCALE,
    action_for,
    action_length,
    action_space,
    allocate,
    allocate_linearly,
    allocate_network,
    clipped,
    decode_action,
    encode_action,
    linear_action_for,
    normalise,
    set_levels,
)
from noma_gym.hetnet.action.gradient import (
    Prices,
    level_gradient,
    network_level_gradient,
    network_split_gradient,
    split_gradient,
)
from noma_gym.hetnet.action.shield import (
    Repair,
    find_floors,
    least_shares,
    lift,
    protect,
    protect_network,
)
