"""The parts behind each value of the scenario's ``dynamics``.

Order matters: the masters learn late of whatever stands before ``Reports``, and at once of
whatever stands after it.
"""

from noma_gym.config import SURVEY_FIELDS, Scenario
from noma_gym.world.channel_process import ChannelProcess
from noma_gym.world.demand_drift import DemandDrift
from noma_gym.world.fading import Fading
from noma_gym.world.motion import Motion
from noma_gym.world.part import Field, Part
from noma_gym.world.queues import Queues
from noma_gym.world.reports import Reports

DYNAMICS: dict[str, tuple[type[Part], ...]] = {
    "static": (),
    "mobile": (Motion, DemandDrift, Fading, Reports),
    "traffic": (Queues,),
    "live": (Motion, Fading, Reports, Queues),
}


def parts_of(scenario: Scenario) -> tuple[type[Part], ...]:
    parts = DYNAMICS[scenario.dynamics]
    if scenario.channel_process is None:
        return parts
    first = parts.index(Motion) + 1 if Motion in parts else 0  # it changes the mean powers
    return (*parts[:first], ChannelProcess, *parts[first:])


def world_fields(scenario: Scenario) -> set[str]:
    """The scenario's fields that the drop and the parts read."""
    read = {"n_users", "n_small_cells", "area_m", "demand_bps", "dynamics", "step_s", "channel"}
    read |= {"macro_power_dbm", "small_power_dbm", "macro_bias", "channel_process", *SURVEY_FIELDS}
    if not scenario.moving:
        read.add("block_fading")
    if scenario.channel is None and scenario.rx_power_file is None:
        read |= {"path_loss_intercept_db", "path_loss_exponent", "shadowing_db"}
        read |= {"macro_min_distance_m", "small_min_distance_m"}
    if not scenario.n_small_cells:
        read -= {"small_power_dbm", "small_min_distance_m", "macro_bias"}
    return read.union(*(part.fields_read(scenario) for part in parts_of(scenario)))


def extra_fields(scenario: Scenario) -> list[Field]:
    """The rows of ``Links.extra``."""
    return [field for part in parts_of(scenario) for field in part.fields(scenario)]


def floats_per_user(scenario: Scenario) -> int:
    """The parts' state, with the copies of the links that are on their way as reports."""
    parts, links = parts_of(scenario), 4 + scenario.n_levels + len(extra_fields(scenario))
    copies = scenario.report_delay + 1 if Reports in parts else 0
    return copies * links + sum(part.floats_per_user(scenario) for part in parts)
