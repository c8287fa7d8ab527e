"""The figures of one comparison, and which figures a table has. Needs the ``plot`` extra."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from noma_gym.arrays import Array
from noma_gym.checks import InputError, unknown
from noma_lab.reports import plotting, sweep_figure
from noma_lab.reports.columns import Column, columns_by_key, own_metrics
from noma_lab.reports.plotting import add_legend, line_style, log_scale, new_axes, new_figure
from noma_lab.reports.table import Table

Draw: TypeAlias = Callable[[], Figure]
_USUAL = ("learning_curves", "rate_cdf", "sinr_cdf", "quality_against_time")
_ALONG_FIELDS = "score_bps sum_rate_bps rate_p5_bps outage fairness spectral_efficiency".split()
_ALONG_FIELDS += ["bits_per_joule"]
_IN_A_FIGURE = {
    "rate_p5_bps": {"title": "5th-percentile rate"},
    "outage": {"title": "Outage probability", "unit": "", "factor": 1},
    "fairness": {"title": "Jain's fairness index", "unit": ""},
}


def _column(table: Table, key: str) -> Column:
    column = columns_by_key(table).get(key, Column(key, key))
    if column.unit == "a step":
        return column._replace(title=f"{column.title} a step", unit="")
    changes: Any = _IN_A_FIGURE.get(key, {}) if column.unit else {}
    return column._replace(**changes)


def _details(table: Table, key: str) -> list[tuple[int, str, Any]]:
    """Of the rows that have it, each with its place, which gives its colour in every figure."""
    rows = enumerate(zip(table.rows["policy"], table.rows["details"], strict=True))
    return [(i, label, details[key]) for i, (label, details) in rows if details[key]]


def _validated_on(table: Table) -> str:
    return "reward" if table.first.has_score else table.first.score


def _validation_rewards(table: Table) -> Array:
    """What each row would earn on the runs' validation networks, by regression on their rewards.

    It is NaN unless a run was validated on this very task.
    """
    key = _validated_on(table)
    rewards = [np.array(details["episodes"][key]) for details in table.rows["details"]]
    rows, estimates = np.array([runs.mean(axis=0) for runs in rewards]), []
    for details, runs in zip(table.rows["details"], rewards, strict=True):
        for kept, run in zip(details["kept_rewards"], runs, strict=True):
            if kept is not None:
                slopes = rows @ (run - run.mean()) / (len(run) * run.var()) if np.ptp(run) else 0.0
                estimates.append(rows.mean(axis=1) + slopes * (kept - run.mean()))
    return np.mean(estimates, axis=0) if estimates else np.full(len(rows), np.nan)


def _draw_curves(axes: Axes, curves: list[list[dict[str, float]]], place: int) -> Line2D:
    """The mean over seeds, in a band from the least of them to the most."""
    each = [np.array([[p["steps"], p["reward"]] for p in curve]).T for curve in curves]
    steps = np.unique(np.hstack(each)[0])
    steps = steps[steps <= min(curve[-1]["steps"] for curve in curves)]
    rewards = np.array([np.interp(steps, *curve) for curve in each])
    style = line_style(place, has_markers=len(steps) < 8)
    band: Any = {"color": style["color"], "alpha": 0.2, "linewidth": 0}
    axes.fill_between(steps, rewards.min(axis=0), rewards.max(axis=0), **band)
    return axes.plot(steps, rewards.mean(axis=0), **style)[0]


def _learning_curves(table: Table) -> Figure:
    """The other rows are level lines. One far below would flatten the rest, and is only named."""
    key = _validated_on(table)
    label = table.first.labels.get(key, f"Validation {key.removeprefix('episode_')}")
    axes = new_axes(figure := new_figure(), "Training steps", label)
    lines = {x: _draw_curves(axes, curves, i) for i, x, curves in _details(table, "curves")}
    levels = _validation_rewards(table)
    least, most = axes.dataLim.ymin, np.nanmax([axes.dataLim.ymax, *levels])
    for i, (policy, level) in enumerate(zip(table.rows["policy"], levels, strict=True)):
        if policy in lines or np.isnan(level):
            continue
        if level >= least - 2 * (most - least):
            lines[policy] = axes.axhline(level, **line_style(i))
        else:
            lines[f"{policy} (at {level:.3g})"] = Line2D([], [], **line_style(i))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return add_legend(figure, lines)


def _sinr_cdf(table: Table) -> Figure:
    axes, lines = new_axes(figure := new_figure(), "SINR of served users (dB)", "CDF"), {}
    for i, label, db in _details(table, "sinr_quantiles_db"):
        (lines[label],) = axes.plot(db, np.linspace(0, 1, len(db)), **line_style(i))
    return add_legend(figure, lines)


def _rate_cdf(table: Table) -> Figure:
    axes, lines = new_axes(figure := new_figure(), "A user's mean rate (Mbit/s)", "CDF"), {}
    found = _details(table, "rate_quantiles_bps")
    every = np.array([rates for *_, rates in found]) / 1e6
    least = max(np.median(every) / 30, 1e-8 * every.max()) or 1e-6  # zero has no place here
    for (i, label, _), rates in zip(found, np.maximum(every, least), strict=True):
        (lines[label],) = axes.plot(rates, np.linspace(0, 1, len(rates)), **line_style(i))
    log_scale(axes)
    return add_legend(figure, lines)


def _by_policy(table: Table, column: Column) -> Figure:
    axes, rows = new_axes(figure := new_figure(), column.label, ""), table.rows.to_dict("records")
    for i, row in enumerate(rows):
        mean, *ends = column.values(row)
        axes.plot(ends, [i, i], "|-", color=plotting.colour(i), linewidth=1)
        axes.plot(mean, i, **line_style(i, has_markers=True))
    labels = [plotting.wrapped(row["policy"], 22) for row in rows]
    axes.set_yticks(range(len(rows)), labels, parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    figure.set_figheight(0.6 + 0.15 * len(rows) * (1 + max(x.count("\n") + 1 for x in labels)))
    return figure


def _quality_against_time(table: Table) -> Figure:
    column = _column(table, table.first.score)
    axes, lines = new_axes(figure := new_figure(), "Time for a decision (ms)", column.label), {}
    for i, row in enumerate(table.rows.to_dict("records")):
        ms, (mean, *ends) = row["decision_s"] * 1e3, column.values(row)
        axes.plot([ms, ms], ends, color=plotting.colour(i), linewidth=1)
        style: Any = line_style(i, has_markers=True) | {"linestyle": "none"}
        (lines[row["policy"]],) = axes.plot(ms, mean, **style)
    log_scale(axes)
    return add_legend(figure, lines)


def _of_a_point(table: Table) -> dict[str, Draw]:
    drawn = {
        "learning_curves": (_learning_curves, "curves"),
        "rate_cdf": (_rate_cdf, "rate_quantiles_bps"),
        "sinr_cdf": (_sinr_cdf, "sinr_quantiles_db"),
        "quality_against_time": (_quality_against_time, "sources"),
    }
    return {
        name: partial(draw, table) for name, (draw, key) in drawn.items() if _details(table, key)
    }


def _metrics(table: Table, usual: list[str]) -> dict[str, Column]:
    """By the names of their files. A reward of the user's stands for the score."""
    own = own_metrics(table)
    keys = {x.removesuffix("_bps"): x for x in usual if table.has(f"{x}_low") and x not in own}
    if not table.first.has_score:
        keys[table.first.score] = table.first.score
        if table.first.score == "episode_return":
            keys["episode_length"] = "episode_length"
    elif (
        "score" in keys and "reward_gain" in table.rows and table.rows["reward_gain"].notna().all()
    ):
        keys["score"] = "reward"
    keys |= plotting.stems_of(own, [*keys, *_USUAL])
    return {stem: _column(table, key) for stem, key in keys.items()}


def saved_figures(table: Table) -> dict[str, tuple[str | None, Draw]]:
    """By the name of its file: the title of its point, if it has one, and what draws it."""
    found: dict[str, tuple[str | None, Draw]] = {}
    for field in table.first.swept:
        if sweep_figure.is_worth_drawing(table, field):
            for stem, column in _metrics(table, _ALONG_FIELDS).items():
                draw = partial(sweep_figure.along, table, field, column)
                found[f"{stem}_against_{field}"] = None, draw
    for number, title in enumerate(table.points, 1):
        end = f"-{number}" if len(table.points) > 1 else ""
        found |= {name + end: (title, draw) for name, draw in _of_a_point(table.at(title)).items()}
    if "problem" in table.first.header and not table.first.swept:
        found |= {x: ("", partial(_by_policy, table, y)) for x, y in _metrics(table, []).items()}
    return found


def save(draw: Draw, path: Path) -> bytes:
    """Returns it as SVG too, for the page."""
    plotting.save(drawn := draw(), path)
    return plotting.rendered(drawn, "svg")


def figure(table: Table, metric: str, against: str | None) -> Figure:
    """``Result.figure``."""
    numbers = [x for x in table.rows.select_dtypes("number") if table.has(x)]
    if against is not None and against not in table.first.swept:
        raise InputError(f"{against} is not swept. Leave it out, or give a field of the grid.")
    if metric in numbers and table.first.swept:
        return sweep_figure.along(table, against or table.widest_field(), _column(table, metric))
    if metric in numbers:
        return _by_policy(table, _column(table, metric))
    saved = saved_figures(table)
    if metric not in saved:
        plain = [x for x in numbers if not x.endswith(("_low", "_high"))]
        raise unknown("metric or figure", metric, [*plain, *saved])
    return saved[metric][1]()
