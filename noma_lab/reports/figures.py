"""A comparison's figures. Needs the ``plot`` extra."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from noma_lab.reports import plotting
from noma_lab.reports.columns import has_no_score
from noma_lab.reports.plotting import add_legend, line_style, log_scale, new_axes, new_figure

Rows = list[dict[str, Any]]
_USUAL = ("learning_curves", "rate_cdf", "sinr_cdf", "quality_against_time")


def _details(rows: Rows, key: str) -> list[tuple[int, str, Any]]:
    """Of the rows that have it, each with its place, which gives its colour in every figure."""
    return [(i, row["policy"], x) for i, row in enumerate(rows) if (x := row["details"].get(key))]


def _learning_curves(rows: Rows) -> Figure:
    axes, lines = new_axes(figure := new_figure(), "Training steps", "Validation reward"), {}
    for i, label, curves in _details(rows, "curves"):
        for curve in curves:
            points = ([p["steps"] for p in curve], [p["reward"] for p in curve])
            (lines[label],) = axes.plot(*points, **line_style(i, has_markers=len(curve) < 8))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return add_legend(figure, lines)


def _sinr_cdf(rows: Rows) -> Figure:
    axes, lines = new_axes(figure := new_figure(), "SINR of served users (dB)", "CDF"), {}
    for i, label, db in _details(rows, "sinr_quantiles_db"):
        (lines[label],) = axes.plot(db, np.linspace(0, 1, len(db)), **line_style(i))
    return add_legend(figure, lines)


def _rate_cdf(rows: Rows) -> Figure:
    axes, lines = new_axes(figure := new_figure(), "A user's mean rate (Mbit/s)", "CDF"), {}
    found = _details(rows, "rate_quantiles_bps")
    every = np.array([rates for *_, rates in found]) / 1e6
    least = max(np.median(every) / 30, 1e-8 * every.max()) or 1e-6  # zero has no place here
    for (i, label, _), rates in zip(found, np.maximum(every, least), strict=True):
        (lines[label],) = axes.plot(rates, np.linspace(0, 1, len(rates)), **line_style(i))
    log_scale(axes)
    return add_legend(figure, lines)


def _by_policy(name: str, rows: Rows) -> Figure:
    axes = new_axes(figure := new_figure(), f"{name}, with its 95% interval", "")
    for i, row in enumerate(rows):
        mean, *ends = plotting.with_interval(row, name)
        axes.plot(ends, [i, i], "|-", color=plotting.colour(i), linewidth=1)
        axes.plot(mean, i, **line_style(i, has_markers=True))
    labels = [plotting.wrapped(row["policy"], 22) for row in rows]
    axes.set_yticks(range(len(rows)), labels, parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    figure.set_figheight(0.6 + 0.15 * len(rows) * (1 + max(x.count("\n") + 1 for x in labels)))
    return figure


def _quality_against_time(rows: Rows, by_reward: bool) -> Figure:
    key, unit = ("reward", 1) if by_reward else ("score_bps", 1e6)
    label = "Reward a step" if by_reward else "Score (Mbit/s)"
    axes, lines = new_axes(figure := new_figure(), "Time for a decision (ms)", label), {}
    for i, row in enumerate(rows):
        ms, (mean, *ends) = row["decision_s"] * 1e3, plotting.with_interval(row, key) / unit
        axes.plot([ms, ms], ends, color=plotting.colour(i), linewidth=1)
        style: Any = line_style(i, has_markers=True) | {"linestyle": "none"}
        (lines[row["policy"]],) = axes.plot(ms, mean, **style)
    log_scale(axes)
    return add_legend(figure, lines)


def figures(result: dict[str, Any]) -> dict[str, Callable[[], Figure]]:
    """What draws each, by the name of its file."""
    rows, found = result["results"], dict[str, Callable[[], Figure]]()
    if any(curve for row in rows for curve in row["details"]["curves"]):
        found["learning_curves"] = partial(_learning_curves, rows)
    if _details(rows, "rate_quantiles_bps"):
        found["rate_cdf"] = partial(_rate_cdf, rows)
    if _details(rows, "sinr_quantiles_db"):
        found["sinr_cdf"] = partial(_sinr_cdf, rows)
    found["quality_against_time"] = partial(_quality_against_time, rows, has_no_score(result))
    if "problem" in result and not result.get("swept"):  # a sweep draws them along its fields
        names = [*(["reward"] if has_no_score(result) else []), *result["own_metrics"]]
        for stem, name in plotting.stems_of(names, _USUAL).items():
            found[stem] = partial(_by_policy, name, rows)
    return found
