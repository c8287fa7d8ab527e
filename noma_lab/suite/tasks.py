"""The suite's tasks, seeds and opponents. To change any of them is to make a new ``VERSION``."""

import sys
from typing import Any, NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.config import Task, seeds_for_testing
from noma_lab.evaluation.episodes import Player
from noma_lab.evaluation.rows import resolve

VERSION = 1
# Test seeds, apart from those that `compare` plays by default, which users meet while they work.
_FIRST_SEED, _SEEDS_APART = 1_000_000, 1000


class SuiteTask(NamedTuple):
    title: str
    settings: list[Task]  # each has its own seeds, and an equal say in the task's score
    episodes: int  # of each setting
    rule: str
    search: str

    def seeds(self, setting: int) -> range:
        return seeds_for_testing(_FIRST_SEED + setting * _SEEDS_APART, self.episodes)

    def players(self, given: Any, workers: int, label: str | None = None) -> list[Player]:
        return [Player(resolve(given, setting, label), workers) for setting in self.settings]

    def scores(self, players: list[Player], progress: str = "") -> Array:
        """Each episode's mean score (settings, episodes), in whole bit/s as the anchors are."""
        if progress:
            print(f"Playing {progress}", file=sys.stderr, flush=True)
        played = (player.play(self.seeds(i), progress) for i, player in enumerate(players))
        return np.rint([each.episodes["score_bps"] for each in played])


_PERFECT_SIC = Task("NomaHetNet-PerfectSIC-v0", {"shield": True})
_REUSE = Task("NomaHetNet-Reuse-v0", {"shield": True})
_RADIOS: list[dict[str, Any]] = [
    {"area_m": 200},
    {"area_m": 2000},
    {"bandwidth_hz": 5e6, "demand_bps": (2.5e5, 5e5)},
    {"bandwidth_hz": 100e6},
    {"n_small_cells": 2},
    {"n_small_cells": 40},
    {"n_users": 25},
    {"n_users": 400, "demand_bps": (2.5e5, 5e5)},
    {"demand_bps": (2e6, 4e6)},
    {"path_loss_intercept_db": 145, "path_loss_exponent": 4.5, "shadowing_db": 14},
    {"sensitivity_dbm": -70},
    {"sic_error": 1e-2},
]
# Options are spelt out, so that a later change of a default leaves the opponents as they are.
_OPTIMAL = "optimal@steps=3000"
_MAX_WEIGHT = "max_weight@sample_fades=true@fade_margin_db=0"

TASKS = {
    "perfect_sic": SuiteTask("PerfectSIC, shield", [_PERFECT_SIC], 200, "subgradient", _OPTIMAL),
    "reuse": SuiteTask("Reuse, shield", [_REUSE], 200, "wmmse", _OPTIMAL),
    "radios": SuiteTask(
        "Reuse across radios", [_REUSE.changed(**radio) for radio in _RADIOS], 24, "wmmse", _OPTIMAL
    ),
    "live": SuiteTask(
        "Live",
        [Task("NomaHetNet-Live-v0")],
        64,
        "wmmse@fade_margin_db=0@demand_margin=0.45",
        f"{_MAX_WEIGHT}@smoothing_db=0@urgency=15@exponent=0.125@load_exponent=0@age_gain=0"
        "@steps=1000",
    ),
    "rush": SuiteTask(
        "Rush",
        [Task("NomaHetNet-Rush-v0")],
        64,
        "wmmse@fade_margin_db=1@demand_margin=0",
        f"{_MAX_WEIGHT}@smoothing_db=3@urgency=0.3@exponent=0.25@load_exponent=0.2@age_gain=0.5"
        "@steps=3000",
    ),
}
