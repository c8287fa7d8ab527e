"""Where users stand, what they receive and ask for, and how that changes.

Offers ``World``, a batch of networks, and ``Part``, the interface behind motion, fading, late
reports and queues.
"""

from noma_gym.world.demands import MET_TOLERANCE, shortfall
from noma_gym.world.dynamics import extra_fields, floats_per_user, parts_of, world_fields
from noma_gym.world.fading import wavelength_m
from noma_gym.world.layouts import hotspots, links, streets
from noma_gym.world.part import BPS, DBM, MPS
from noma_gym.world.propagation import (
    DB_PER_NEPER,
    inverse_mw,
    macro_flags,
    milliwatts,
    propagate,
    propagation_of,
)
from noma_gym.world.replay import REPLAY_OPTIONS, checked_replay
from noma_gym.world.tables import Links, Network
from noma_gym.world.world import World
