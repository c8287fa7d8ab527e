"""Reads the files that users bring, and writes ours safely.

Offers ``read_survey`` for measured powers and positions, and atomic, versioned writes.
"""

from noma_gym.files.positions import listed_in
from noma_gym.files.powers import Powers, strongest_station
from noma_gym.files.reading import Stated, count_of, markers_in
from noma_gym.files.stored import check_version, read_json, replacing, write_json, write_text
from noma_gym.files.survey import Survey, read_survey
from noma_gym.files.text import decode, read_bytes
from noma_gym.files.units import LOUDEST_DBM, UNITS
