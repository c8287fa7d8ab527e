"""Draws an experiment. Needs the ``plot`` extra."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from noma_lab.evaluation.statistics import half_width_of_mean
from noma_lab.paper.points import Experiment, Point
from noma_lab.reports.plotting import colour

_STYLES: tuple[tuple[Any, str], ...] = ((":", "v"), ("-", "o"), ("--", "x"))


def draw(experiment: Experiment, points: list[Point]) -> Figure:
    """Quantities go down and panels across; a lone panel's quantities go across."""
    quantities = list(dict.fromkeys(p.quantity for p in points))
    panels = list(dict.fromkeys(p.panel for p in points))
    series = {p.series: p.series.partition(", ")[::2] for p in points}
    hues, styles = (list(dict.fromkeys(part)) for part in zip(*series.values(), strict=True))
    shape = (len(quantities), len(panels)) if len(panels) > 1 else (1, len(quantities))
    figure = Figure(figsize=(4.2 * shape[1] + 1.6, 3.2 * shape[0] + 0.4), layout="constrained")
    grid = figure.subplots(*shape, squeeze=False).reshape(len(quantities), len(panels))
    for (row, column), axes in np.ndenumerate(grid):
        for name, (hue, style) in series.items():
            key = (quantities[row], panels[column], name)
            line = sorted((p for p in points if p[:3] == key), key=lambda p: p.x)
            dash, marker = _STYLES[styles.index(style) if style else 1]
            axes.errorbar(
                [p.x for p in line],
                [p.samples.mean() for p in line],
                [half_width_of_mean(p.samples) for p in line],
                color=colour(hues.index(hue)),
                linestyle=dash,
                marker=marker,
                markersize=4,
                linewidth=1.2,
                capsize=2,
            )
        axes.set(xlabel=experiment.x_label, ylabel=quantities[row], title=panels[column])
        axes.ticklabel_format(useOffset=False)
        axes.set_xscale("log" if experiment.log_x else "linear")
        if quantities[row] in experiment.log_y:
            axes.set_yscale("log")
        if len(xs := sorted({p.x for p in points})) <= 5:
            axes.set_xticks(xs, [f"{x:g}" for x in xs])
        axes.grid(alpha=0.25)
    keys = [Line2D([], [], color=colour(i), label=hue) for i, hue in enumerate(hues)]
    for style, (dash, marker) in zip(filter(None, styles), _STYLES, strict=False):
        keys.append(Line2D([], [], color="black", linestyle=dash, marker=marker, label=style))
    figure.legend(handles=keys, loc="outside right center", frameon=False)
    figure.suptitle(
        f"{experiment.title}\n{len(points[0].samples)} drops, 95% intervals", fontsize=11
    )
    return figure
