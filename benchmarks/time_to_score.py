"""Trains on shielded PerfectSIC in another checkout and then in this one, and compares the times.

    git worktree add ../release COMMIT && python benchmarks/time_to_score.py ../release

Times are those of each run's learning curve, so they leave out imports, compiling and saving.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from agents.storage.runs import DEFAULT_STEPS, read_curve
from agents.training import validation_of
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play

TASK = Task("NomaHetNet-PerfectSIC-v0", {"shield": True, "episode_steps": 1})


def curve_of(checkout: Path, algo: str, steps: int) -> list[dict[str, float]]:
    flags = f"train --env {TASK.env_id} --set shield=true --algo {algo} --steps {steps} --out"
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "noma_lab", *flags.split(), folder]
        subprocess.run(command, cwd=checkout, check=True, capture_output=True)
        return read_curve(Path(folder))


if __name__ == "__main__":
    optimal = play(TASK, "optimal", validation_of(TASK)[1])[0]["reward"].mean()
    for algo, steps in (("ppo", 100_000), ("gradient", DEFAULT_STEPS)):
        there = curve_of(Path(sys.argv[1]), algo, steps)
        here = curve_of(Path(__file__).resolve().parents[1], algo, steps)
        best_there, best_here = (max(point["reward"] for point in c) for c in (there, here))
        target = best_there if algo == "ppo" else 0.999 * optimal
        seconds = next((p["seconds"] for p in here if p["reward"] >= target), float("inf"))
        print(
            f"{algo}, {steps:,} steps. There: {best_there / optimal:.2%} of optimal in "
            f"{there[-1]['seconds']:.0f} s. Here: {target / optimal:.2%} after {seconds:.1f} s, "
            f"{seconds / there[-1]['seconds']:.3f} of that time; {best_here / optimal:.2%} in "
            f"{here[-1]['seconds']:.0f} s.",
            flush=True,
        )
