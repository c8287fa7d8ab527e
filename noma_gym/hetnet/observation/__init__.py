"""What an agent sees: the observation's layout, its writer and its reader."""

from noma_gym.hetnet.observation.layout import (
    BANDWIDTH_COLUMN,
    CELL_COLUMN,
    DBM_CENTRE,
    DBM_SCALE,
    FEEDBACK_BOUND,
    MASK_COLUMN,
    MEMBERS_COLUMN,
    MPS_SCALE,
    SERVED_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
    STATION_POWERS,
    UTILITY_COLUMN,
    member_scales,
    observation_space,
    row_width,
)
from noma_gym.hetnet.observation.reader import (
    Observation,
    action_form,
    decode_observation,
    has_true_counts,
    split_entries,
)
from noma_gym.hetnet.observation.stale_reports import correlation, expected, is_stale
from noma_gym.hetnet.observation.writer import describe, report_network
