"""Reads the files that users bring, and writes ours safely.

Offers ``read_survey`` for measured powers and positions, and atomic, versioned writes.
"""

from noma_gym.files.arrays import listing_of, read_arrays
from noma_gym.files.places import held_back
from noma_gym.files.plausible import LOUDEST_DBM
from noma_gym.files.positions import listed_in
from noma_gym.files.powers import Powers
from noma_gym.files.readings import UNITS, HowToRead
from noma_gym.files.stored import check_version, read_json, replacing, write_json, write_text
from noma_gym.files.survey import Survey, read_survey
from noma_gym.files.text import InMemory, count_of, decode, read_bytes
