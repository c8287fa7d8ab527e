"""A sweep's figures: each metric against each field, for one column of a paper. Needs ``plot``."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from matplotlib.transforms import ScaledTranslation

from noma_lab.reports import plotting
from noma_lab.reports.columns import has_no_score, has_own_reward
from noma_lab.reports.field_names import FACTORS, label_of, order_of, other_fields, value_text
from noma_lab.reports.plotting import line_style, log_scale, stems_of, with_interval

_ACROSS, _MOST_PANELS = 3, 24
_LOG_FROM = 30  # the ratio of the largest value to the least


class _Metric(NamedTuple):
    key: str
    label: str
    factor: float = 1.0


_METRICS = {
    "score": _Metric("score_bps", "Score (Mbit/s)", 1e-6),
    "sum_rate": _Metric("sum_rate_bps", "Sum rate (Mbit/s)", 1e-6),
    "rate_p5": _Metric("rate_p5_bps", "5th-percentile rate (Mbit/s)", 1e-6),
    "outage": _Metric("outage", "Outage probability"),
    "fairness": _Metric("fairness", "Jain's fairness index"),
    "spectral_efficiency": _Metric("spectral_efficiency", "Spectral efficiency (bit/s/Hz)"),
    "bits_per_joule": _Metric("bits_per_joule", "Energy efficiency (Mbit/J)", 1e-6),
}


def _metrics_of(points: list[dict[str, Any]]) -> dict[str, _Metric]:
    """By the names of their files. With a reward of the user's, that stands for the score."""
    own = [*dict.fromkeys(name for point in points for name in point["own_metrics"])]
    rows = [row for point in points for row in point["results"]]
    metrics = {stem: x for stem, x in _METRICS.items() if x.key not in own}
    if any(map(has_no_score, points)):
        metrics["reward"] = _Metric("reward", "Reward a step")
    elif all(map(has_own_reward, points)):
        metrics["score"] = _Metric("reward", "Own reward a step")
    metrics = {stem: x for stem, x in metrics.items() if any(f"{x.key}_low" in row for row in rows)}
    return metrics | {stem: _Metric(name, name) for stem, name in stems_of(own, metrics).items()}


def _spans_decades(values: Any) -> bool:
    """Whether they lie at least as evenly on a log axis as on a linear one."""
    sizes = np.unique(values[values > 0])
    if values.min() < 0 or len(sizes) < 2 or sizes[-1] < _LOG_FROM * sizes[0]:
        return False
    on_log, on_linear = (np.diff(x).min() / np.ptp(x) for x in (np.log(sizes), sizes))
    return on_log >= on_linear


def _in_turn(axes: Axes, field: str, points: list[dict[str, Any]]) -> Any:
    """Words and pairs are spaced evenly. Numbers among them come first, in their order."""
    keys = [order_of(point["scenario"][field]) for point in points]
    places = np.argsort(sorted(range(len(points)), key=keys.__getitem__))
    texts = [value_text(field, x["scenario"][field], x["swept"][field]) for x in points]
    labels = [plotting.wrapped(text, max(44 // len(texts), 6)) for text in texts]
    axes.set_xticks(places, labels, parse_math=False)
    return places


def _place(axes: Axes, field: str, points: list[dict[str, Any]]) -> Any:
    """Sets up the x axis, and returns where each point stands on it."""
    values = [{*order_of(point["scenario"][field])} for point in points]  # a pair may be one number
    if any(len(x) != 1 or math.inf in x for x in values):
        return _in_turn(axes, field, points)
    x = np.array([min(value) for value in values], float) * FACTORS.get(field, 1)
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


def _is_a_rare_event(metric: _Metric, means: Any) -> bool:
    """Outage is, and so is a user's own number from 0 to 1 that spans a decade or more."""
    seen, is_own = means[means > 0], metric.label == metric.key
    if is_own and seen.size and not (means < 0).any():
        return 10 * seen.min() <= seen.max() <= 1
    return metric is _METRICS["outage"]


def _lines(
    axes: Axes, field: str, metric: _Metric, points: list[dict[str, Any]], policies: list[str]
) -> dict[str, Any]:
    x = _place(axes, field, points)
    tables = [{row["policy"]: row for row in points[j]["results"]} for j in np.argsort(x)]
    x, lines = np.sort(x), {}
    found = [[with_interval(t.get(policy, {}), metric.key) for t in tables] for policy in policies]
    means, lows, highs = metric.factor * np.moveaxis(np.array(found), -1, 0)  # by policy and point
    if is_log := _is_a_rare_event(metric, means):  # zero has no place on a log axis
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


def _figure(field: str, metric: _Metric, panels: dict[str, list[dict[str, Any]]]) -> Figure:
    across, down = min(len(panels), _ACROSS), math.ceil(len(panels) / _ACROSS)
    figure, lines = plotting.new_figure(across, down), dict[str, Any]()
    # A policy has one style in all panels, even if some lack it.
    rows = [row for points in panels.values() for point in points for row in point["results"]]
    policies = [*dict.fromkeys(row["policy"] for row in rows)]
    for number, (title, points) in enumerate(panels.items(), 1):
        xlabel = label_of(field, points[-1]["scenario"])
        axes = plotting.new_axes(figure, xlabel, metric.label, (down, across, number))
        axes.set_title(plotting.wrapped(title), fontsize=plotting.POINTS, parse_math=False)
        lines |= _lines(axes, field, metric, points, policies)
    return plotting.add_legend(figure, lines)


def figures(points: list[dict[str, Any]]) -> dict[str, Callable[[], Figure]]:
    """What draws each metric against each field that has several values, with a panel for each
    setting of the other fields. A point is a comparison, with its ``swept`` fields as text.
    """
    found = dict[str, Callable[[], Figure]]()
    for field in points[0]["swept"]:
        panels: dict[str, list[dict[str, Any]]] = {}
        for point in points:
            panels.setdefault(other_fields(point, field), []).append(point)
        if len(panels) < len(points) and len(panels) <= _MOST_PANELS:
            for name, metric in _metrics_of(points).items():
                found[f"{name}_against_{field}"] = partial(_figure, field, metric, panels)
    return found
