"""What every kind of problem shares.

Offers ``Episodes``, which states what a kind must write and may offer; the per-user ``Outcome`` of
a step; users' own rewards; the checks of an action, and its layout; and the radio in linear units.
"""

from noma_gym.core.action_layout import ActionLayout, is_playable, parts_of
from noma_gym.core.actions import checked_action, checked_choice, random_actions
from noma_gym.core.episodes import TOTALS, Episodes, Transition
from noma_gym.core.outcome import Outcome, Tables, carried_bps, downlink_w, outcome_of
from noma_gym.core.own_rewards import reward_remembers
from noma_gym.core.radio import (
    BY_AGENT,
    CLOSED_FORM,
    DELIVERY,
    FIXED,
    FTPA,
    PROPORTIONAL_FAIR,
    SUM_RATE,
    Radio,
    radio_of,
)
from noma_gym.core.scales import BPS_SCALE, CELL_SCALE, LN2, REWARD_SCALE_BPS
