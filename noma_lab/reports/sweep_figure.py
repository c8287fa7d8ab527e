"""A sweep's figure: score against a swept field, with a line for each policy. Needs ``plot``."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from noma_gym.config import parse_value
from noma_lab.reports.figures import MARKERS, colour, legend, log_x

_ACROSS, _MOST_PANELS = 3, 24
_LOG_FROM = 30  # the ratio of the largest value to the least


def _place(axes: Axes, texts: list[str]) -> list[float]:
    """Where each value stands on the x axis. Pairs, words and a zero beside decades go in turn."""
    values = [parse_value(text) for text in texts]
    if all(type(x) in (int, float) for x in values):
        sizes = sorted(abs(x) for x in values if x)
        is_wide = len(sizes) > 1 and sizes[-1] >= _LOG_FROM * sizes[0]
        if is_wide and min(values) > 0:
            log_x(axes)
            return values
        if not is_wide:
            if len(values) <= 6:
                axes.set_xticks(values, [f"{x:g}" for x in values])
            return values
    axes.set_xticks(range(len(texts)), texts, parse_math=False)
    return list(range(len(texts)))


def _lines(axes: Axes, field: str, points: list[dict[str, Any]]) -> list[tuple[Any, str]]:
    own_reward = all(point["scenario"]["reward_function"] for point in points)
    key, factor = ("reward", 1.0) if own_reward else ("score_bps", 1e-6)
    axes.set(xlabel=field, ylabel="own reward a step" if own_reward else "score (Mbit/s)")
    axes.grid(alpha=0.25)
    x = np.array(_place(axes, [point["swept"][field] for point in points]))
    order, named = np.argsort(x, kind="stable"), []
    for i, rows in enumerate(zip(*(point["results"] for point in points), strict=True)):
        mean, low, high = (
            factor * np.array([rows[j][key + end] for j in order], float)
            for end in ("", "_low", "_high")
        )
        axes.fill_between(x[order], low, high, color=colour(i), alpha=0.15, linewidth=0)
        (line,) = axes.plot(x[order], mean, color=colour(i), marker=MARKERS[i % len(MARKERS)])
        named.append((line, rows[0]["policy"]))
    return named


def figures(points: list[dict[str, Any]]) -> Iterator[tuple[str, Figure]]:
    """One for each field with several values, with a panel for each setting of the others.

    A point is a comparison, whose ``swept`` fields are as they were typed.
    """
    for field in points[0]["swept"]:
        panels: dict[str, list[dict[str, Any]]] = {}
        for point in points:
            others = (f"{name}={text}" for name, text in point["swept"].items() if name != field)
            panels.setdefault(", ".join(others), []).append(point)
        if len(panels) == len(points) or len(panels) > _MOST_PANELS:
            continue
        across, down = min(len(panels), _ACROSS), math.ceil(len(panels) / _ACROSS)
        figure = Figure(figsize=(4.8 * across, 3.4 * down + 0.4), layout="constrained")
        for number, (title, own) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(down, across, number)
            axes.set_title(title, fontsize=10, parse_math=False)
            named = _lines(axes, field, own)
        legend(figure, named, loc="outside lower center", ncols=2 * across)
        yield f"score_against_{field}", figure
