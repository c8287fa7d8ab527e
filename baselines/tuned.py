"""The baselines' default options, from ``noma-gym tune`` on validation seeds."""

from typing import Any

from baselines.search.levels import ShortSearch
from noma_gym.checks import MAX_SMOOTHING_DB, flag, number, whole
from noma_gym.config import Scenario
from noma_gym.kinds import is_frozen

_CHECKS = {
    "macro_level_db": number(-40, 0),
    "fade_margin_db": number(0, 100),
    "demand_margin": number(0, 100),
    "exponent": number(0, 10),
    "load_exponent": number(0, 10),
    "age_gain": number(0, 1e3),
    "urgency": number(0, 1e6),
    "sample_fades": flag,
    "smoothing_db": number(0, MAX_SMOOTHING_DB),
    "steps": whole(1, 10**7),
}
_USUAL: dict[str, dict[str, Any]] = {  # on Reuse, Mobile and Traffic
    "optimal": {},
    "uncoordinated": {"macro_level_db": -3.0},
    "wmmse": {"fade_margin_db": 0.0, "demand_margin": 0.0},
    "robust": {"fade_margin_db": 3.0, "demand_margin": 0.15},
    "max_weight": {
        "exponent": 0.125,
        "load_exponent": 0.0,
        "age_gain": 0.0,
        "urgency": 1.0,
        "fade_margin_db": 0.0,
        "sample_fades": False,
        "smoothing_db": 0.0,
    },
}
_ON_LIVE: dict[str, dict[str, Any]] = {
    "uncoordinated": {"macro_level_db": -2.0},
    "wmmse": {"demand_margin": 0.45},
    "robust": {"fade_margin_db": 2.0, "demand_margin": 0.1},
    "max_weight": {"urgency": 15.0, "sample_fades": True},
}
# Fades are sampled only on a shared band, so here a margin stands for them.
_ON_LIVE_DEDICATED: dict[str, dict[str, Any]] = {
    "robust": _ON_LIVE["robust"],
    "max_weight": {"urgency": 15.0, "fade_margin_db": 2.0},
}
_ON_RUSH: dict[str, dict[str, Any]] = {
    "uncoordinated": {"macro_level_db": -2.0},
    "wmmse": {"fade_margin_db": 1.0},
    "robust": _ON_LIVE["robust"],  # not tuned again
    "max_weight": {
        "exponent": 0.25,
        "load_exponent": 0.2,
        "age_gain": 0.5,
        "urgency": 0.3,
        "sample_fades": True,
        "smoothing_db": 3.0,
        "steps": 3000,
    },
}
# For short searches, from this many steps on. `python -m benchmarks.sprints` finds them.
SHORT_SEARCHES = {
    "frozen": {
        1: ShortSearch(0.1, 0.01, -0.5),
        2: ShortSearch(0.3, 0.1, 0.0),
        6: ShortSearch(0.15, 0.01, 0.0),
        20: ShortSearch(0.05, 0.01, 0.0),
        45: ShortSearch(0.05, 0.003, 0.0),
    },
    "congested": {  # at 10 steps the search does best without sampling, and these suit that
        1: ShortSearch(0.45, 0.2, 1.0),
        6: ShortSearch(0.45, 0.1, 1.0),
        20: ShortSearch(0.15, 0.03, 1.0),
        45: ShortSearch(0.15, 0.01, 1.0),
    },
    "untuned": {1: ShortSearch(0.1, 0.01, 0.0)},
}
_STATIC_STEPS, _DYNAMIC_STEPS = 3000, 400  # a frozen network is decided once, a live one each step
_HEAVY_LOAD = 11.0  # offered bit/s/Hz: between Live's 7.5 and Rush's 15


def is_congested(scenario: Scenario) -> bool:
    """Whether a scenario is more like Rush than like Live."""
    offered = scenario.n_users * sum(scenario.demand_bps) / 2 / scenario.bandwidth_hz
    return scenario.moving and scenario.queued and scenario.shared and offered > _HEAVY_LOAD


def options_for(name: str, scenario: Scenario, **given: Any) -> dict[str, Any]:
    """The defaults that suit the scenario, and over them what is ``given`` and not None."""
    steps = _STATIC_STEPS if is_frozen(scenario) else _DYNAMIC_STEPS
    options: dict[str, Any] = {"steps": steps} | _USUAL[name]
    if scenario.moving and scenario.queued:
        on_live = _ON_LIVE if scenario.shared else _ON_LIVE_DEDICATED
        options |= (_ON_RUSH if is_congested(scenario) else on_live).get(name, {})
    chosen = {key: _CHECKS[key](key, value) for key, value in given.items() if value is not None}
    return options | chosen


def short_search_for(scenario: Scenario, steps: int) -> ShortSearch:
    kind = "frozen" if is_frozen(scenario) else "untuned"
    sprints = SHORT_SEARCHES["congested" if is_congested(scenario) else kind]
    return sprints[max(least for least in sprints if least <= steps)]
