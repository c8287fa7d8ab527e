"""The registered ids. A change to an id's spaces, reward or episodes needs a new version."""

from typing import Any

import gymnasium as gym

from noma_gym.checks import unknown

_LIVE = {
    "spectrum": "shared",
    "dynamics": "live",
    "episode_steps": 100,
    "speed_mps": (0.5, 3.0),
    "report_delay": 1,
}
PRESETS: dict[str, dict[str, Any]] = {
    "NomaHetNet-v0": {},
    "NomaHetNet-PerfectSIC-v0": {"sic_error": 0.0},
    "NomaHetNet-Congested-v0": {"demand_bps": (0.5e6, 5e6)},
    "NomaHetNet-Small-v0": {"n_users": 12, "n_small_cells": 2, "cluster_size": 3},
    "NomaHetNet-Fair-v0": {"objective": "proportional_fair"},
    "NomaHetNet-Mobile-v0": {"dynamics": "mobile", "episode_steps": 100},
    "NomaHetNet-Traffic-v0": {
        "dynamics": "traffic",
        "episode_steps": 100,
        "demand_bps": (2e6, 4e6),
    },
    "NomaHetNet-Reuse-v0": {"spectrum": "shared", "unmet_penalty": 20.0},
    "NomaHetNet-Live-v0": _LIVE,
    "NomaHetNet-Rush-v0": _LIVE | {"demand_bps": (2e6, 4e6)},
    "NomaHetNet-Clustering-v0": {"clustering": "agent"},
}


def register_envs() -> None:
    for env_id, fields in PRESETS.items():
        gym.register(
            env_id,
            entry_point="noma_gym.envs:NomaEnv",
            vector_entry_point="noma_gym.envs:NomaVectorEnv",
            kwargs=fields,
        )


def preset(env_id: str) -> dict[str, Any]:
    """The fields in which an id differs from ``Scenario``'s defaults."""
    name = env_id.removeprefix("noma_gym:")
    if name not in PRESETS:
        raise unknown("env id", env_id, PRESETS)
    return dict(PRESETS[name])
