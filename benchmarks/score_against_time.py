"""Draws score against decision time on Reuse and Rush. `make timed-results` runs it.

python benchmarks/score_against_time.py FOLDER PICTURE
"""

import re
import sys
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.tuned import options_for
from noma_gym.config import Task
from noma_gym.files import read_json
from noma_lab.reports.folder import RESULTS_FORMAT
from noma_lab.reports.plotting import log_scale, save

TITLES = {"Reuse-shield": "Reuse, with the shield", "Rush": "Rush"}


def place(row: dict[str, Any]) -> tuple[float, float]:
    return row["decision_s"] * 1e3, row["score_bps"] / 1e6


def draw(axes: Axes, result: dict[str, Any]) -> None:
    exported, in_torch, wmmse, *searches = result["results"]
    name = searches[0]["policy"].partition("@")[0]
    scenario = Task(result["env"], result["scenario"]).scenario()
    line = zip(*map(place, searches), strict=True)
    axes.plot(*line, "o-", markersize=4, label=f"{name}, by its number of steps")
    for row in searches:
        cut_off = re.search(r"steps=(\d+)", row["policy"])
        steps = cut_off[1] if cut_off else str(options_for(name, scenario)["steps"])
        offset = (6, -11) if int(steps) <= 60 else (-8, 6)  # beside the rise, above the plateau
        axes.annotate(steps, place(row), offset, textcoords="offset points", color="C0", size=9)
    axes.plot(*place(exported), "*", color="C3", markersize=15, label="the agent, in ONNX")
    axes.plot(
        *place(in_torch),
        "*",
        color="C3",
        markersize=11,
        fillstyle="none",
        label="the agent, in torch",
    )
    axes.plot(*place(wmmse), "s", color="C2", label="wmmse")
    axes.axvline(result["scenario"]["step_s"] * 1e3, color="grey", ls="--", label="a radio frame")
    log_scale(axes)
    axes.set(xlim=(0.3, 150), xlabel="time for one decision (ms)", ylabel="score (Mbit/s)")
    axes.margins(y=0.1)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", fontsize=8, framealpha=1)


if __name__ == "__main__":
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(1, 2), TITLES.items(), strict=True):
        draw(axes, read_json(Path(sys.argv[1], name, "results.json"), RESULTS_FORMAT))
        axes.set_title(title)
    save(figure, Path(sys.argv[2]))
