"""Plays the shipped agents on other radios: python benchmarks/any_radio.py [RUN]

First the shielded Reuse agent, or RUN in its place, meets the baselines. It does so on named
scenarios, and on others drawn at random from the ranges of `--mix`. Then every shipped agent meets
`equal` (`rank` on Clustering), and the table says whether loading it gave a warning.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import agents
from agents.storage import runs
from agents.training.mix import RADIOS, other_radio
from noma_gym.config import Task
from noma_gym.world import hotspots, streets
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.kinds import scoring_of
from noma_lab.reports.terminal import aligned

REUSE = Task("NomaHetNet-Reuse-v0", {"shield": True, "episode_steps": 1})
NETWORKS, DRAWN = 24, 10
# `load` scales the id's own total demand, whatever the number of users.
SCENARIOS: dict[str, dict[str, Any]] = {
    "the id's own": {},
    "200 m": {"area_m": 200},
    "2 km": {"area_m": 2000},
    "1.4 MHz, a fourteenth of the load": {"bandwidth_hz": 1.4e6, "load": 0.07},
    "5 MHz, a tenth of the load": {"bandwidth_hz": 5e6, "load": 0.1},
    "5 MHz, overloaded": {"bandwidth_hz": 5e6},
    "100 MHz": {"bandwidth_hz": 100e6},
    "no small cell": {"n_small_cells": 0},
    "1 small cell": {"n_small_cells": 1},
    "40 small cells": {"n_small_cells": 40},
    "12 users": {"n_users": 12},
    "30 users": {"n_users": 30},
    "1,000 users": {"n_users": 1000},
    "idle": {"load": 0},
    "twice the load": {"load": 2},
    "noise figure of 12 dB": {"noise_dbm_per_hz": -162},
    "61 and 17 dBm, bias 0.01": {"macro_power_dbm": 61, "small_power_dbm": 17, "macro_bias": 0.01},
    "30 and 40 dBm, bias 2": {"macro_power_dbm": 30, "small_power_dbm": 40, "macro_bias": 2},
    "free space": {"path_loss_intercept_db": 100, "path_loss_exponent": 2, "shadowing_db": 0},
    "dense city": {"path_loss_intercept_db": 145, "path_loss_exponent": 4.5, "shadowing_db": 14},
    "sensitivity -130 dBm, ε = 0": {"sensitivity_dbm": -130, "sic_error": 0},
    "sensitivity -70 dBm": {"sensitivity_dbm": -70},
    "ε = 0.01": {"sic_error": 1e-2},
    "hotspots": {"layout": hotspots},
    "streets": {"layout": streets},
    "2 km, 1.4 MHz, -70 dBm": {"area_m": 2000, "bandwidth_hz": 1.4e6, "sensitivity_dbm": -70},
    "200 m, 100 MHz, 40 cells": {"area_m": 200, "bandwidth_hz": 100e6, "n_small_cells": 40},
}
ENDS = ("-local", "-ppo", "-memory")  # of the shipped agents' names


def changed(task: Task, load: float = 1, layout: Any = None, **fields: Any) -> Task | None:
    """None if the id cannot have that layout."""
    own = task.scenario()
    if layout and own.moving:
        return None
    scale = load * own.n_users / fields.get("n_users", own.n_users)
    task = task.changed(demand_bps=[scale * demand for demand in own.demand_bps], **fields)
    return task.changed(channel=partial(layout, task.scenario())) if layout else task


def mean_mbps(task: Task, policy: str, seeds: range = range(NETWORKS)) -> float:
    """Large networks and long episodes get fewer seeds."""
    scenario = task.scenario()
    size = scenario.n_users * scenario.n_stations * scenario.episode_steps
    return (
        play(task, policy, seeds[: max(len(seeds) * 2500 // size, 3)])[0]["score_bps"].mean() / 1e6
    )


def reuse_tasks() -> Iterator[tuple[str, Any]]:
    yield from ((name, changed(REUSE, **fields)) for name, fields in SCENARIOS.items())
    rng = np.random.default_rng(0)  # a run's draws have seeds above 2^100
    yield from ((f"drawn {i}", other_radio(REUSE, RADIOS, 1, rng)[0]) for i in range(DRAWN))


def against_the_baselines(agent: str) -> None:
    table, found = [["Scenario", "equal", "wmmse", "agent", "optimal", "Closed, %"]], []
    for name, task in reuse_tasks():
        equal, wmmse, own, best = (mean_mbps(task, x) for x in ("equal", "wmmse", agent, "optimal"))
        closed = (own - equal) / (best - equal) if best > equal else np.nan
        table.append([name, *(f"{x:.1f}" for x in (equal, wmmse, own, best, 100 * closed))])
        found.append((own >= equal, own > wmmse, closed))
    print(aligned(table))
    for kind, part in {"named": found[: len(SCENARIOS)], "drawn": found[len(SCENARIOS) :]}.items():
        above_equal, above_wmmse, closed = np.transpose(part)
        print(
            f"Of {len(part)} {kind} scenarios: at or above equal on {above_equal.sum():.0f}, above "
            f"wmmse on {above_wmmse.sum():.0f}; {np.nanmean(closed):.1%} closed on average."
        )


def against_doing_nothing() -> None:
    table = [["Agent", "Scenarios", "Warned", "Below equal", "Of those, unwarned"]]
    for folder in sorted(runs.PRETRAINED.iterdir()):
        config, found = runs.read_config(folder), []
        agent = "pretrained" + "".join(x for x in ENDS if folder.name.endswith(x))
        own = config.task.changed(
            episode_steps=1 if config.scenario["dynamics"] == "static" else 20
        )
        nothing = scoring_of(own).nothing
        for task in filter(None, (changed(own, **fields) for fields in SCENARIOS.values())):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                agents.load(agent, task.make())
                below = mean_mbps(task, agent) < mean_mbps(task, nothing) - 1e-6
            found.append((True, bool(caught), below, below and not caught))
        table.append([folder.name, *map(str, np.sum(found, axis=0))])
    print(aligned(table))


if __name__ == "__main__":
    against_the_baselines(sys.argv[1] if sys.argv[1:] else "pretrained")
    if not sys.argv[1:]:
        against_doing_nothing()
