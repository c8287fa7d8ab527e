"""Which of a scenario's fields act on sub-bands, and which are refused there."""

import dataclasses

from noma_gym.checks import InputError
from noma_gym.config import PRESETS, Scenario
from noma_gym.world import world_fields

MAX_LINKS = 5_000_000  # users × stations × sub-bands
MAX_PAIRED_USERS = 100
_NO_GAP_DBM = -200.0
_OF_A_FLAT_BAND = {"dynamics", "channel_process", "block_fading"}
_OF_FADING = {"speed_mps", "carrier_hz"}
_OF_A_SPLIT = {"fixed": {"fixed_share"}, "ftpa": {"ftpa_exponent"}}
_OF_CLUSTERS = {"sic_error", "sensitivity_dbm", "power_split"}
_ALWAYS = {"n_subbands", "episode_steps", "spectrum", "reward_function", "fading", "bandwidth_hz"}
_ALWAYS |= {"noise_dbm_per_hz", "ici_over_noise_db", "cluster_size", "clustering"}
_ALWAYS |= {"evm", "max_bps_per_hz"}


def subband_fields(scenario: Scenario) -> set[str]:
    read = _ALWAYS | (world_fields(scenario) - _OF_A_FLAT_BAND)
    if scenario.fading:
        read |= _OF_FADING
    if scenario.cluster_size > 1:
        read |= _OF_CLUSTERS | _OF_A_SPLIT.get(scenario.power_split, set())
    return read


def _values_needed(s: Scenario) -> dict[str, object]:
    """For each field that sub-bands cannot serve, the value that the Subbands id has."""
    could_act = _ALWAYS.union(_OF_FADING, _OF_CLUSTERS, *_OF_A_SPLIT.values())
    could_act |= world_fields(Scenario()) - _OF_A_FLAT_BAND
    others = (field.name for field in dataclasses.fields(s) if field.name not in could_act)
    is_wrong = {name: getattr(s, name) != getattr(Scenario, name) for name in others} | {
        "spectrum": not s.shared,
        "power_split": s.power_split == "agent",
        "clustering": s.clustering not in ("rank", "agent"),
        "sensitivity_dbm": s.sensitivity_dbm > _NO_GAP_DBM,
    }
    usual = PRESETS["NomaHetNet-Subbands-v0"]
    return {x: usual.get(x, getattr(Scenario, x)) for x, wrong in is_wrong.items() if wrong}


def check_subbands(s: Scenario) -> None:
    if needed := _values_needed(s):
        name, fix = next(iter(needed)), " and ".join(f"{n}={x!r}" for n, x in needed.items())
        message = f"{name}={getattr(s, name)!r} does not apply on sub-bands. Set {fix}, as "
        message += "NomaHetNet-Subbands-v0 has."
        if "sensitivity_dbm" not in needed:  # every other id has a gap, so this is a sub-band id
            is_dedicated = "spectrum" in needed or s.clustering in ("exact", "search")
            other = "NomaHetNet-v0" if is_dedicated else "NomaHetNet-Reuse-v0"
            message += f" Or use {other}, which has no sub-bands."
        raise InputError(message)
    if (links := s.n_users * s.n_stations * (s.n_subbands or 1)) > MAX_LINKS:
        raise InputError(
            f"Users × stations × sub-bands is {links:,}, and the limit is {MAX_LINKS:,}. Lower "
            "n_users, n_small_cells or n_subbands."
        )


def check_pairing(s: Scenario) -> None:
    check_subbands(s)
    if s.n_stations > 1 or s.cluster_size > 2 or s.n_users > MAX_PAIRED_USERS:
        raise InputError(
            f"Pairing has one station, cluster_size up to 2 and n_users up to {MAX_PAIRED_USERS}. "
            "For more, let a scheduler pick the users: set clustering='rank', or use "
            "NomaHetNet-Subbands-v0 with its own clustering."
        )
