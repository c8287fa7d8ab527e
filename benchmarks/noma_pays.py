"""When NOMA pays: python -m benchmarks.noma_pays

OMA and NOMA get the same search with the same budget, on the same test networks.
"""

import functools
import warnings
from typing import Any

import numpy as np

from noma_gym.config import REAL_RADIO, Task, seeds_for_testing
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.statistics import half_width_of_mean

RADIOS: dict[str, dict[str, Any]] = {
    "ideal": {"max_bps_per_hz": None, "evm": 0},
    "real": REAL_RADIO,
}
ERRORS, SIZES = (1e-5, 1e-3, 1e-2), (2, 3, 5)
_FROZEN, _RUSH = {"shield": True, "episode_steps": 1}, "max_weight@steps=400"
# The task, its search, its episodes and its SIC errors. Linear shares would hold OMA back.
ROWS = {
    "The paper's": (Task("NomaHetNet-v0", _FROZEN), "optimal", 200, ERRORS),
    "Reuse": (Task("NomaHetNet-Reuse-v0", _FROZEN), "optimal", 48, ERRORS),
    "Rush": (Task("NomaHetNet-Rush-v0"), _RUSH, 12, ERRORS[:1]),
    "Rush, strongest first": (
        Task("NomaHetNet-Rush-v0", {"best_effort": "strongest_first"}),
        _RUSH,
        12,
        ERRORS,
    ),
    "OneCell": (Task("NomaHetNet-OneCell-v0", {"shares": "softmax"}), "optimal", 1000, ERRORS),
    "OneCell, common fraction": (
        Task("NomaHetNet-OneCell-v0", {"shares": "softmax", "best_effort": "common_fraction"}),
        "optimal",
        1000,
        ERRORS[1:2],
    ),
}


@functools.cache
def played(row: str, radio: str, size: int, sic_error: float) -> tuple[np.ndarray, float]:
    """Each episode's score, and the 5th percentile of the users' mean rates, in Mbit/s."""
    task, search, episodes, _ = ROWS[row]
    task = task.changed(**RADIOS[radio], cluster_size=size, sic_error=sic_error)
    metrics, rates, *_ = play(task, search, seeds_for_testing(0, episodes))
    return metrics["score_bps"] / 1e6, float(np.quantile(rates, 0.05)) / 1e6


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*It works with cluster_size=2")  # OMA has NOMA's fields
    print("| Network | Radio | ε | OMA | K = 2 | K = 3 | K = 5 | Best K less OMA |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for row, (*_, errors) in ROWS.items():
        for radio in RADIOS:
            for error in errors:
                oma, noma = (
                    played(row, radio, 1, 0.0),
                    [played(row, radio, k, error) for k in SIZES],
                )
                gain = max((scores - oma[0] for scores, _ in noma), key=np.mean)
                cells = [f"{scores.mean():.1f} ({weak:.2f})" for scores, weak in (oma, *noma)]
                cells.append(f"{gain.mean():+.1f} ± {half_width_of_mean(gain):.1f}")
                print(f"| {row} | {radio} | {error:g} | {' | '.join(cells)} |", flush=True)
