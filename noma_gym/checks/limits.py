"""Size limits, checked before anything is allocated."""

from noma_gym.checks.errors import InputError
from noma_gym.compiled import MAX_ROWS

MAX_USERS = 100_000
MAX_SMALL_CELLS = 1_000
MAX_CLUSTER_SIZE = MAX_ROWS
MAX_SUBBANDS = 1_000
MAX_BATCH = 65_536
MAX_SMOOTHING_DB = 20
MAX_THREADS = 256
MAX_FILE_BYTES = 100 * 2**20
MAX_MEMORY_BYTES = 8 * 2**30

# Values that an observation can hold. Weaker signals count as not heard.
MIN_RX_DBM, MAX_RX_DBM = -250.0, 100.0
MAX_DEMAND_BPS = 1e12


def check_count(name: str, value: object, most: int, least: int = 1) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if not least <= value.__index__() <= most:
        raise InputError(f"{name} must be from {least:,} to {most:,}, not {value}.")


def check_memory(what: str, needed_bytes: float) -> None:
    if needed_bytes > MAX_MEMORY_BYTES:
        raise InputError(
            f"{what} need about {needed_bytes / 2**30:,.0f} GiB, and the limit is "
            f"{MAX_MEMORY_BYTES >> 30}. Use fewer envs, users or cells."
        )
