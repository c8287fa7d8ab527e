"""Sub-bands, on which a proportional-fair scheduler pairs users.

Read ``scheduler.py`` (the slave), then ``links.py`` (what a power does), then ``frames.py``
(fading, weights and the score). ``power_control.py`` and ``pairing.py`` are the two kinds.
"""

from noma_gym.subbands.links import (
    ENTRY_DB,
    Links,
    by_subband,
    entries_for,
    gradient,
    prices,
    serve,
)
from noma_gym.subbands.pairing import Pairing, choices_of, read_users, whole_frame, worth_of_choices
from noma_gym.subbands.power_control import SNR_SCALE_DB, PowerControl, read_links
from noma_gym.subbands.scheduler import Scheduler, below
