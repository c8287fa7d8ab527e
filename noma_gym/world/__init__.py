"""Where users stand, what they receive and ask for, and how that changes.

Offers ``World``, a batch of networks, and ``Part``, the interface behind motion, fading, late
reports and queues.
"""

from noma_gym.world.dynamics import extra_fields, fields_read, floats_per_user, parts_of
from noma_gym.world.fading import wavelength_m
from noma_gym.world.interference import (
    Levelled,
    apply_levels,
    couple_clusters,
    interfere,
    set_effective_powers,
)
from noma_gym.world.part import BPS, DBM, MPS
from noma_gym.world.propagation import (
    DB_PER_NEPER,
    inverse_mw,
    macro_flags,
    propagate,
    propagation_of,
)
from noma_gym.world.replay import REPLAY_OPTIONS, checked_replay
from noma_gym.world.tables import Links, Network
from noma_gym.world.world import World

__all__ = [
    "BPS",
    "DBM",
    "DB_PER_NEPER",
    "MPS",
    "REPLAY_OPTIONS",
    "Levelled",
    "Links",
    "Network",
    "World",
    "apply_levels",
    "checked_replay",
    "couple_clusters",
    "extra_fields",
    "fields_read",
    "floats_per_user",
    "interfere",
    "inverse_mw",
    "macro_flags",
    "parts_of",
    "propagate",
    "propagation_of",
    "set_effective_powers",
    "wavelength_m",
]
