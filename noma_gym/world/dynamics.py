"""The parts behind each value of the scenario's ``dynamics``.

Order matters: the masters learn late of whatever stands before ``Reports``, and at once of
whatever stands after it.
"""

from noma_gym.config import Scenario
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
    return DYNAMICS[scenario.dynamics]


def extra_fields(scenario: Scenario) -> list[Field]:
    """The rows of ``Links.extra``."""
    return [field for part in parts_of(scenario) for field in part.fields(scenario)]
