"""A scenario's fields in the words and units of a paper, for its axes and its tables."""

import math
import re
from typing import Any

from noma_gym.config import DATA_FIELDS
from noma_lab.reports.table import Point, Table

# In the order of a table of parameters. Fields that only say how to read a file are left out.
WORDS = {
    "n_users": "Number of users",
    "n_small_cells": "Number of small cells",
    "n_antennas": "Number of antennas",
    "area_m": "Side of the square area (m)",
    "rx_power_file": "Measured powers",
    "sites_file": "Stations' positions",
    "users_file": "Users' positions",
    "stored_states": "Stored states",
    "points": "Points of the file",
    "bandwidth_hz": "Bandwidth (MHz)",
    "n_subbands": "Number of sub-bands",
    "spectrum": "Spectrum among cells",
    "power_dbm": "Transmit power (dBm)",
    "macro_power_dbm": "Transmit power of the macro (dBm)",
    "small_power_dbm": "Transmit power of a small cell (dBm)",
    "macro_bias": "Association bias of the macro",
    "noise_dbm_per_hz": "Noise density (dBm/Hz)",
    "ici_over_noise_db": "Inter-cell interference over noise (dB)",
    "path_loss_intercept_db": "Path loss at 1 km (dB)",
    "path_loss_exponent": "Path-loss exponent",
    "macro_min_distance_m": "Least distance to the macro (m)",
    "small_min_distance_m": "Least distance to a small cell (m)",
    "shadowing_db": "Shadowing deviation (dB)",
    "channel": "Channel model",
    "channel_process": "Channel process",
    "block_fading": "Rayleigh block fading",
    "fading": "Rayleigh fading",
    "carrier_hz": "Carrier frequency (GHz)",
    "csi_error": "CSI error variance",
    "demand_bps": "QoS rate (Mbit/s)",
    "access": "Multiple access",
    "precoder": "Precoder",
    "cluster_size": "Users in a cluster, K",
    "clustering": "Clustering rule",
    "matching_weights": "Weights of the matching",
    "sic_error": "SIC error, ε",
    "sensitivity_dbm": "SIC sensitivity (dBm)",
    "evm": "EVM (%)",
    "max_bps_per_hz": "Rate cap for a user (bit/s/Hz)",
    "power_split": "Power split in a cluster",
    "fixed_share": "Stronger user's fixed share",
    "ftpa_exponent": "FTPA decay factor",
    "fractional_exponent": "Path-loss compensation factor",
    "fractional_snr_db": "Target SNR of power control (dB)",
    "surplus": "User who keeps the spare power",
    "best_effort": "Service if QoS is infeasible",
    "shares": "Mapping of actions to shares",
    "shield": "Safety layer",
    "objective": "Objective",
    "unmet_penalty": "Penalty on unmet QoS rate",
    "reward_function": "Reward",
    "dynamics": "Dynamics",
    "step_s": "Duration of a step (ms)",
    "episode_steps": "Steps in an episode",
    "speed_mps": "User speed (m/s)",
    "velocity_spread": "Relative deviation of velocity",
    "velocity_memory_s": "Correlation time of velocity (s)",
    "shadowing_distance_m": "Shadowing decorrelation distance (m)",
    "handover_hysteresis_db": "Handover hysteresis (dB)",
    "demand_drift": "Log-normal drift of the QoS rate",
    "demand_memory_s": "Correlation time of that drift (s)",
    "report_delay": "CSI delay (steps)",
    "duty_cycle": "Duty cycle of arrivals",
    "burst_steps": "Mean length of a burst (steps)",
    "buffer_bits": "Buffer size (kbit)",
    "deadline_steps": "Deadline (steps)",
    "delay_penalty": "Penalty on a waiting bit",
    "drop_penalty": "Penalty on a dropped bit",
}
_FACTORS = {"demand_bps": 1e-6, "bandwidth_hz": 1e-6, "carrier_hz": 1e-9, "buffer_bits": 1e-3}
_FACTORS |= {"evm": 100, "step_s": 1e3}
_UNITS = {"dbm_per_hz": "dBm/Hz", "bps_per_hz": "bit/s/Hz", "dbm": "dBm", "db": "dB", "hz": "Hz"}
_UNITS |= {"bps": "bit/s", "mps": "m/s", "m": "m", "s": "s", "w": "W", "bits": "bit"}
_VALUES = {"agent": "chosen by the policy", "mobile": "moving users", "traffic": "queues"}
_VALUES |= {"live": "moving users and queues"}
_ACRONYM = re.compile(r"(?i)\b(si?nr|csi|sic|ris|n?oma|[sr][ds]ma|ftpa)\b")
_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _in_words(name: str) -> str:
    return _ACRONYM.sub(lambda x: x[0].upper(), name.replace("_", " "))


def label_of(field: str, point: Point) -> str:
    """With its unit. A field of a user's ``Problem`` may end in that."""
    scenario = point.scenario
    if field in point.labels:
        return point.labels[field]
    if field == "demand_bps" and scenario.get("dynamics") in ("traffic", "live"):
        return "Mean arrival rate (Mbit/s)"
    if field in WORDS and scenario.get("n_small_cells") == 0:
        return WORDS[field].replace(" of the macro", "").replace("the macro", "the station")
    end = next((end for end in _UNITS if field.endswith(f"_{end}")), None)
    words = _in_words(re.sub("^n_", "number_of_", field.removesuffix(f"_{end}")).capitalize())
    return WORDS.get(field) or words + (f" ({_UNITS[end]})" if end else "")


def factor_of(field: str, point: Point) -> float:
    """To the unit of its label. A user's label states the field's own."""
    return 1 if field in point.labels else _FACTORS.get(field, 1)


def power_of_ten(exponent: int) -> str:
    return "×10" + str(exponent).translate(_POWERS)


def order_of(value: Any) -> list[float]:
    """Sorts numbers and pairs. Anything else comes after them, as it was given."""
    numbers = value if isinstance(value, list) else [value]
    return numbers if all(type(x) in (int, float) for x in numbers) else [math.inf]


def value_text(field: str, value: Any, point: Point, name: str = "") -> str:
    """A stored value, in the unit of its field's label. A function may have a shorter ``name``."""
    if isinstance(value, bool | None):
        return {True: "yes", False: "no", None: "none"}[value]
    if isinstance(value, list):
        parts = [value_text(field, x, point) for x in value]
        is_a_range = field in ("demand_bps", "speed_mps") and len(parts) == 2
        return " to ".join(dict.fromkeys(parts)) if is_a_range else ", ".join(parts)
    if isinstance(value, str):
        if field in DATA_FIELDS:
            return name or re.split(r"[/\\]", value)[-1]
        return _VALUES.get(value, _in_words(value)) if value.isidentifier() else name or value
    digits, _, power = f"{value * factor_of(field, point):.12g}".partition("e")
    text = (digits + power_of_ten(int(power))).removeprefix("1×") if power else digits
    return text.replace("-", "−").replace("inf", "∞")


def swept_text(field: str, point: Point) -> str:
    return value_text(field, point.scenario[field], point, point.swept[field])


def titles_by_others(table: Table, field: str) -> dict[str, list[str]]:
    """A sweep's points in the order of a field, for each setting of the other fields."""
    groups: dict[str, list[str]] = {}
    for title, point in table.points.items():
        others = (
            f"{label_of(x, point)} = {swept_text(x, point)}" for x in point.swept if x != field
        )
        groups.setdefault("; ".join(others), []).append(title)
    for titles in groups.values():
        titles.sort(key=lambda title: order_of(table.points[title].scenario[field]))
    return groups
