"""Other networks and radios, for a run whose weights should serve them all."""

from functools import partial
from typing import Any

import numpy as np

from agents.ranges import LOAD, MIXED_USERS, Ranges, load_bps, mixed_loads_bps, ranges_of
from noma_gym.config import FILE_FIELDS, Scenario, Task
from noma_gym.kinds import is_frozen
from noma_gym.world import hotspots, links, streets

RADIOS: Ranges = {
    "n_users": [4, 1000],
    "n_small_cells": [0, 40],
    "area_m": [200, 2000],
    "bandwidth_hz": [1.4e6, 100e6],
    "noise_dbm_per_hz": [-174, -162],
    "macro_power_dbm": [30, 61],
    "small_power_dbm": [17, 40],
    "macro_bias": [0.01, 2],
    "path_loss_intercept_db": [100, 145],
    "path_loss_exponent": [2, 4.5],
    "shadowing_db": [0, 14],
    "sensitivity_dbm": [-130, -70],
    "sic_error": [0, 1e-2],
    LOAD: [0, 150],
}
# These are drawn evenly in the log of themselves plus this, and the others evenly.
_LOG_OFFSETS = dict.fromkeys(("n_users", "area_m", "bandwidth_hz", "macro_bias"), 0.0)
_LOG_OFFSETS |= {"n_small_cells": 1.0, "sic_error": 1e-9, LOAD: 1.0}
_OVERSHOOT = 0.1  # of a range, at each end. It is clipped, so that the corners are met too
_LAYOUTS, _LAYOUT_CHANCES = (None, hotspots, streets), (0.6, 0.2, 0.2)
_LINKS_CHANCE, _FEWEST_LINKS = 0.3, 8
FEWEST_ENVS = 4


def over_radios(fields: dict[str, Any]) -> Ranges:
    """What a mix of radios covers. With its layouts, it claims any source of received powers."""
    own = ranges_of(fields, {}) | {LOAD: [load_bps(fields) / fields["bandwidth_hz"]] * 2}
    for name in ("demand_bps", "channel", *FILE_FIELDS):
        del own[name]
    return own | {
        n: [min(own[n][0], low), max(own[n][1], high)] for n, (low, high) in RADIOS.items()
    }


def _drawn(name: str, ranges: Ranges, rng: np.random.Generator) -> float:
    low, high = ranges[name]
    along = np.clip(rng.uniform(-_OVERSHOOT, 1 + _OVERSHOOT), 0, 1)
    if (offset := _LOG_OFFSETS.get(name)) is None or low + offset == 0:
        return low + along * (high - low)
    return max((low + offset) * ((high + offset) / (low + offset)) ** along - offset, low)


def _envs_for(users: int, own_users: int, n_envs: int) -> int:
    """As many as cost about ``n_envs`` of the run's own."""
    return int(np.clip(n_envs * max(own_users, 100) // users, min(FEWEST_ENVS, n_envs), n_envs))


def suits_links(scenario: Scenario) -> bool:
    return scenario.shared and is_frozen(scenario)


def _as_links(task: Task, ranges: Ranges, rng: np.random.Generator) -> Task:
    """The same radio with one user to each of many like stations, and no demands."""
    most = max(ranges["n_small_cells"][1] + 1, _FEWEST_LINKS)
    count = round(np.exp(rng.uniform(*np.log([_FEWEST_LINKS, most]))))
    power = ranges["small_power_dbm"][1]
    like = {"macro_bias": 1, "macro_power_dbm": power, "small_power_dbm": power}
    task = task.changed(n_users=count, n_small_cells=count - 1, demand_bps=0, **like)
    return task.changed(channel=partial(links, task.scenario()))


def other_radio(
    task: Task, ranges: Ranges, n_envs: int, rng: np.random.Generator, with_links: bool = False
) -> tuple[Task, int]:
    """A scenario with some of the fields drawn anew, from a few to all, and its number of envs."""
    own, share = task.resolved(), rng.uniform(0.15, 0.85)
    fields: dict[str, Any] = {
        name: _drawn(name, ranges, rng) for name in RADIOS if rng.random() < share
    }
    fields |= {name: round(fields[name]) for name in ("n_users", "n_small_cells") if name in fields}
    users, band = (fields.get(name, own[name]) for name in ("n_users", "bandwidth_hz"))
    load = fields.pop(LOAD, load_bps(own) / own["bandwidth_hz"])
    spread = rng.uniform(0, 1)
    fields["demand_bps"] = [min(load * band / users * x, 1e10) for x in (1 - spread, 1 + spread)]
    if with_links and suits_links(task.scenario()) and rng.random() < _LINKS_CHANCE:
        return _as_links(task.changed(**fields), ranges, rng), max(n_envs // 4, 1)  # many stations
    layout = _LAYOUTS[rng.choice(len(_LAYOUTS), p=_LAYOUT_CHANCES)]
    if layout and not (scenario := task.changed(**fields).scenario()).moving:
        fields["channel"] = partial(layout, scenario)
    return task.changed(**fields), _envs_for(users, own["n_users"], n_envs)


def other_sizes(task: Task, n_envs: int, seed: int) -> list[tuple[Task, int]]:
    """The task's own radio at each size, with a random total load, and its number of envs."""
    scenario, rng = task.scenario(), np.random.default_rng(seed)
    demand = np.array(scenario.demand_bps) if any(scenario.demand_bps) else np.ones(2)
    light, heavy = np.log(mixed_loads_bps(scenario.n_users * np.mean(scenario.demand_bps)))
    tasks = []
    for users in MIXED_USERS:
        scaled = demand * np.exp(rng.uniform(light, heavy)) / (users * demand.mean())
        changed = task.changed(n_users=users, demand_bps=scaled.tolist())
        tasks.append((changed, _envs_for(users, scenario.n_users, n_envs)))
    return tasks
