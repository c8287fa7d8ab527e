"""Reads the files that users bring, and writes ours safely.

Offers ``read_survey`` for measured powers and positions, and atomic, versioned writes.
"""

from noma_gym.files.stored import check_version, read_json, replacing, write_json, write_text
from noma_gym.files.survey import Survey, read_survey
from noma_gym.files.text import decode, read_bytes

__all__ = [
    "Survey",
    "check_version",
    "decode",
    "read_bytes",
    "read_json",
    "read_survey",
    "replacing",
    "write_json",
    "write_text",
]
