"""Sets PPO, grpo and gradient side by side, from a comparison of `make results` in FOLDER.

    python benchmarks/learning_curves.py FOLDER PICTURE

The curves are of validation networks, so the baselines are played on those too.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents.storage import runs
from agents.training import validation_of
from noma_gym.config import Task
from noma_gym.core import REWARD_SCALE_BPS
from noma_gym.files import read_json
from noma_lab.evaluation.episodes import play
from noma_lab.reports.folder import RESULTS_FORMAT
from noma_lab.reports.plotting import log_scale, save

COLOURS = {"ppo": "C0", "grpo": "C3", "gradient": "C2"}
MBPS = REWARD_SCALE_BPS / 1e6


def draw(axes: Axes, result: dict[str, Any]) -> None:
    task, seeds = validation_of(Task(result["env"], result["scenario"]))
    lines = {x: play(task, x, seeds)[0]["reward"].mean() * MBPS for x in ("wmmse", "optimal")}
    drawn = set()
    for row in (row for row in result["results"] if Path(row["details"]["sources"][0]).is_dir()):
        config, passed = runs.read_config(Path(row["details"]["sources"][0])), []
        if config.settings.mix:
            continue
        for seed, curve in enumerate(row["details"]["curves"]):
            seconds, score = np.array([(p["seconds"], p["reward"] * MBPS) for p in curve[1:]]).T
            label = f"{config.algo}, {config.steps:,} steps" if seed == 0 else None
            style = "--" if config.algo in drawn else "-"
            axes.plot(seconds, score, style, color=COLOURS[config.algo], linewidth=1, label=label)
            passed.append(min(seconds[score > lines["wmmse"]], default=np.inf))
        drawn.add(config.algo)
        print(
            f"{row['policy']}: passes wmmse after {np.median(passed):.1f} s ({min(passed):.0f} to "
            f"{max(passed):.0f}), and ends after {seconds[-1]:.0f} s."
        )
    for name, score in lines.items():
        axes.axhline(score, color="grey", linewidth=1, linestyle=":")
        place = ((1, score), (3, -3), ("axes fraction", "data"), "offset points")
        axes.annotate(name, *place, fontsize=9)
    gap = lines["optimal"] - lines["wmmse"]
    log_scale(axes)
    axes.set(title=result["env"], xlabel="processor time (s)", ylabel="validation score (Mbit/s)")
    axes.set_ylim(lines["wmmse"] - 2 * gap, lines["optimal"] + 0.25 * gap)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, fontsize=8, frameon=False)


if __name__ == "__main__":
    figure = Figure(figsize=(5.5, 4.3), layout="constrained")
    draw(figure.subplots(), read_json(Path(sys.argv[1], "results.json"), RESULTS_FORMAT))
    save(figure, Path(sys.argv[2]))
