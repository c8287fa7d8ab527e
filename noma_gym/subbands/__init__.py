"""Sub-bands, on which a proportional-fair scheduler pairs users.

Read ``scheduler.py`` (the slave), then ``links.py`` (what a power does), then ``frames.py``
(fading, weights and the score). ``power_control.py`` and ``pairing.py`` are the two kinds.
"""

from noma_gym.subbands.kinds import PAIRING, SUBBANDS
from noma_gym.subbands.links import ENTRY_DB, Links, entries_for, gradient, powers_of, prices, serve
from noma_gym.subbands.pairing import choices_of, read_users, whole_frame, worth_of_choices
from noma_gym.subbands.power_control import CELL_SCALE, SNR_SCALE_DB, read_links, sections
from noma_gym.subbands.scheduler import Scheduler

__all__ = [
    "CELL_SCALE",
    "ENTRY_DB",
    "PAIRING",
    "SNR_SCALE_DB",
    "SUBBANDS",
    "Links",
    "Scheduler",
    "choices_of",
    "entries_for",
    "gradient",
    "powers_of",
    "prices",
    "read_links",
    "read_users",
    "sections",
    "serve",
    "whole_frame",
    "worth_of_choices",
]
