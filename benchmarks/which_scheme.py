"""When each access scheme wins on the Uplink, Multicarrier and MISO ids.

python -m benchmarks.which_scheme [ID ...]
Every scheme gets the same search, on the same test networks and the same estimation errors. A cell
is the mean score in Mbit/s. The lead is the best scheme's over the next, with its 95% interval.
"""

import sys
from typing import Any

import numpy as np

from noma_gym.config import Task, seeds_for_testing
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.statistics import half_width_of_mean

NETWORKS, WITH_CSI_ERROR = 100, 50  # where each network's plan meets 40 errors
SCHEMES = ("oma", "sdma", "noma", "rsma")
_OF_EVERY_ID: list[dict[str, Any]] = [{}, {"sic_error": 1e-2}, {"csi_error": 0.05}]
_OF_EVERY_ID += [{"demand_bps": 0}]
SETTINGS: dict[str, list[dict[str, Any]]] = {
    "Uplink": [*_OF_EVERY_ID, {"sic_error": 0}, {"sic_error": 0, "evm": 0}],
    "Multicarrier": _OF_EVERY_ID,
    "MISO": [
        *_OF_EVERY_ID,
        {"n_antennas": 2},
        {"n_users": 4},
        {"n_users": 3},
        {"n_users": 3, "sic_error": 1e-2},
        {"n_users": 3, "csi_error": 0.05},
    ],
}


def scores(task: Task) -> np.ndarray:
    seeds = seeds_for_testing(0, NETWORKS)
    if "csi_error" in task.fields:
        task, seeds = task.changed(episode_steps=40), seeds[:WITH_CSI_ERROR]
    return play(task, "optimal", seeds)[0]["score_bps"] / 1e6


def with_interval(gains: np.ndarray) -> str:
    return f"{gains.mean():.2f} ± {half_width_of_mean(gains):.2f}"


def row(name: str, fields: dict[str, Any]) -> str:
    task = Task(f"NomaHetNet-{name}-v0", fields)
    own = vars(task.scenario())["problem"].limits["access"]
    found = {access: scores(task.changed(access=access)) for access in own}
    best, second, *_ = sorted(found, key=lambda access: -found[access].mean())
    lead = found[best] - found[second]
    is_clear = lead.mean() > max(half_width_of_mean(lead), 0.005)
    verdict = f"{best.upper()} by" if is_clear else "a tie:"
    setting = ", ".join(f"`{field}={value:g}`" for field, value in fields.items()) or "default"
    cells = [f"{found[access].mean():.1f}" if access in found else "" for access in SCHEMES]
    over_sdma = with_interval(found["noma"] - found["sdma"]) if "sdma" in found else ""
    cells += [f"{verdict} {with_interval(lead)}", over_sdma]
    return f"| {name} | {setting} | {' | '.join(cells)} |"


if __name__ == "__main__":
    print(f"| Id | Setting | {' | '.join(map(str.upper, SCHEMES))} | Lead | NOMA over SDMA |")
    print("|---|---|--:|--:|--:|--:|---|--:|")
    for name in sys.argv[1:] or SETTINGS:
        for fields in SETTINGS[name]:
            print(row(name, fields), flush=True)
