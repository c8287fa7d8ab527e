"""Refuses bad input with a message that names the cause and the fix.

Offers ``InputError``, the size limits, validators for fields and arrays, and a command's exit code.
"""

from noma_gym.checks.errors import InputError, NamedClass, as_callable, imported, require, unknown
from noma_gym.checks.exit_code import exit_code_of
from noma_gym.checks.limits import (
    MAX_BATCH,
    MAX_CLUSTER_SIZE,
    MAX_DEMAND_BPS,
    MAX_FILE_BYTES,
    MAX_MEMORY_BYTES,
    MAX_RX_DBM,
    MAX_SMALL_CELLS,
    MAX_SMOOTHING_DB,
    MAX_SUBBANDS,
    MAX_THREADS,
    MAX_USERS,
    MIN_RX_DBM,
    check_count,
    check_memory,
)
from noma_gym.checks.name_clashes import check_is_ours
from noma_gym.checks.validators import (
    Check,
    any_text,
    as_array,
    checked,
    choice,
    flag,
    function,
    interval,
    name_or_place,
    names_or_places,
    number,
    numbers_or_texts,
    optional,
    path,
    whole,
)
