"""A sweep's figures: each metric against each field, for one column of a paper. Needs ``plot``."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from matplotlib.transforms import ScaledTranslation

from noma_lab.reports import plotting
from noma_lab.reports.columns import Column, own_metrics
from noma_lab.reports.field_names import factor_of, label_of, order_of, swept_text, titles_by_others
from noma_lab.reports.plotting import line_style, log_scale
from noma_lab.reports.table import Point, Table

_ACROSS, _MOST_PANELS = 3, 24
_LOG_FROM = 30  # the ratio of the largest value to the least


def _spans_decades(values: Any) -> bool:
    """Whether they lie at least as evenly on a log axis as on a linear one."""
    sizes = np.unique(values[values > 0])
    if values.min() < 0 or len(sizes) < 2 or sizes[-1] < _LOG_FROM * sizes[0]:
        return False
    on_log, on_linear = (np.diff(x).min() / np.ptp(x) for x in (np.log(sizes), sizes))
    return on_log >= on_linear


def _in_turn(axes: Axes, field: str, points: list[Point]) -> Any:
    """Words and pairs are spaced evenly."""
    width = max(44 // len(points), 6)
    labels = [plotting.wrapped(swept_text(field, point), width) for point in points]
    axes.set_xticks(range(len(points)), labels, parse_math=False)
    return np.arange(len(points))


def _place(axes: Axes, field: str, points: list[Point]) -> Any:
    """Sets up the x axis, and returns where each point stands on it."""
    values = [{*order_of(point.scenario[field])} for point in points]  # a pair may be one number
    if any(len(x) != 1 or not math.isfinite(min(x)) for x in values):
        return _in_turn(axes, field, points)
    x = np.array([min(value) for value in values], float) * factor_of(field, points[0])
    axes.update_datalim(np.c_[x, x], updatey=False)
    if field.lower().endswith(("_db", "_dbm", "_dbi", "_dbm_per_hz")) or not _spans_decades(x):
        if np.diff(np.sort(x)).min(initial=np.inf) >= np.ptp(x) / 9:  # so their labels have room
            axes.set_xticks(x, [f"{value:g}".replace("-", "−") for value in x])
    elif x.min() == 0:  # which then stands a decade to the left of the rest
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(x[x > 0].min())), linscale=0.9)
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        log_scale(axes)
    return x


def _is_a_rare_event(table: Table, key: str) -> bool:
    """Outage is, and so is a user's own number from 0 to 1 that spans a decade or more."""
    means = table.rows[key]
    if key in own_metrics(table) and key != "feasible":
        return means.min() >= 0 and 10 * means[means > 0].min() <= means.max() <= 1
    return key == "outage"


def _lines(
    axes: Axes, table: Table, field: str, column: Column, policies: list[str]
) -> dict[str, Any]:
    x, lines = _place(axes, field, [*table.points.values()]), {}
    rows = table.rows.set_index(["policy", "setting"]).to_dict("index")
    found = [[column.values(rows.get((p, title), {})) for title in table.points] for p in policies]
    means, lows, highs = np.moveaxis(np.array(found), -1, 0)  # by policy and point
    if is_log := _is_a_rare_event(table, column.key):  # zero has no place on a log axis
        means, lows, highs = (np.where(means > 0, y, np.nan) for y in (means, lows, highs))
    inches = axes.figure.dpi_scale_trans
    for i, policy in enumerate(policies):
        bars = axes.vlines(x, lows[i], highs[i], color=plotting.colour(i), linewidth=0.6)
        aside = (i - (len(policies) - 1) / 2) * min(0.8, 4 / len(policies))  # so that each shows
        bars.set_transform(axes.transData + ScaledTranslation(aside / 72, 0, inches))
        (lines[policy],) = axes.plot(x, means[i], **line_style(i, has_markers=True))
    if is_log:
        seen = means[means > 0] if (means > 0).any() else np.array([1e-3, 1])
        bottom = max(np.nanmin([seen.min(), *lows.ravel()]), seen.min() / 4)
        axes.set_ylim(bottom / 1.1, min(np.nanmax([seen.max(), *highs.ravel()]) * 1.1, 1.05))
        log_scale(axes, "y")
    return lines


def is_worth_drawing(table: Table, field: str) -> bool:
    return len(titles_by_others(table, field)) < min(len(table.points), _MOST_PANELS + 1)


def along(table: Table, field: str, column: Column) -> Figure:
    """A metric against a field, with a panel for each setting of the other fields."""
    panels = titles_by_others(table, field)
    across, down = min(len(panels), _ACROSS), math.ceil(len(panels) / _ACROSS)
    figure, lines = plotting.new_figure(across, down), dict[str, Any]()
    policies = [*table.rows["policy"].unique()]  # each has one style in all panels
    for number, (others, titles) in enumerate(panels.items(), 1):
        xlabel = label_of(field, table.points[titles[-1]])
        axes = plotting.new_axes(figure, xlabel, column.label, (down, across, number))
        axes.set_title(plotting.wrapped(others), fontsize=plotting.POINTS, parse_math=False)
        lines |= _lines(axes, table.at(*titles), field, column, policies)
    return plotting.add_legend(figure, lines)
