"""A sweep's figures: each metric against each field, for one column of a paper. Needs ``plot``."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from noma_gym.config import parse_value
from noma_lab.reports.figures import MARKERS, colour, legend, line_style, log_x, stems_of
from noma_lab.reports.tables import has_no_score, has_own_reward

_ACROSS, _MOST_PANELS = 3, 24
_LOG_FROM = 30  # the ratio of the largest value to the least
_PANEL_INCHES, _POINTS = (3.4, 2.3), 8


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
_FIELDS = {
    "macro_power_dbm": "Transmit power of the macro (dBm)",
    "small_power_dbm": "Transmit power of a small cell (dBm)",
    "power_dbm": "Transmit power (dBm)",
    "n_antennas": "Number of antennas",
    "n_users": "Number of users",
    "n_small_cells": "Number of small cells",
    "n_subbands": "Number of sub-bands",
    "cluster_size": "Users in a cluster, K",
    "sic_error": "SIC error, ε",
    "demand_bps": "QoS rate (Mbit/s)",
    "bandwidth_hz": "Bandwidth (MHz)",
    "carrier_hz": "Carrier frequency (GHz)",
    "evm": "EVM",
}
_FIELD_FACTORS = {"demand_bps": 1e-6, "bandwidth_hz": 1e-6, "carrier_hz": 1e-9}
_UNITS = {"dbm_per_hz": "dBm/Hz", "bps_per_hz": "bit/s/Hz", "dbm": "dBm", "db": "dB"}
_UNITS |= {"mps": "m/s", "m": "m", "s": "s", "bits": "bit", "steps": "steps"}


def _label_of(field: str) -> str:
    """A field's name ends in its unit."""
    end = next((end for end in _UNITS if field.endswith(f"_{end}")), None)
    words = field.removesuffix(f"_{end}").replace("_", " ").capitalize()
    words = re.sub(r"(?i)\b(si?nr|csi|sic|ris)\b", lambda x: x[0].upper(), words)
    return _FIELDS.get(field) or words + (f" ({_UNITS[end]})" if end else "")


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


def _tick_of(text: str, factor: float) -> str:
    """A number or a pair in the axis's unit, and a word as it is."""
    value = parse_value(text)
    numbers = value if isinstance(value, list) else [value]
    if all(type(x) in (int, float) for x in numbers):
        return " to ".join(f"{x * factor:.12g}" for x in numbers)
    return text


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


def _lines(
    axes: Axes, field: str, metric: _Metric, points: list[dict[str, Any]]
) -> list[tuple[Any, str]]:
    ticks = [_tick_of(point["swept"][field], _FIELD_FACTORS.get(field, 1)) for point in points]
    x = np.array(_place(axes, ticks))
    order, named = np.argsort(x, kind="stable"), []
    tables = [{row["policy"]: row for row in points[j]["results"]} for j in order]
    for i, policy in enumerate(dict.fromkeys(policy for table in tables for policy in table)):
        mean, low, high = (
            metric.factor
            * np.array([t.get(policy, {}).get(metric.key + end) for t in tables], float)
            for end in ("", "_low", "_high")
        )
        if metric is _METRICS["outage"]:  # zero has no place on a log axis
            mean, low = (np.where(y > 0, y, np.nan) for y in (mean, low))
        axes.fill_between(x[order], low, high, color=colour(i), alpha=0.1, linewidth=0)
        marker: dict[str, Any] = {"marker": MARKERS[i % len(MARKERS)], "markerfacecolor": "none"}
        (line,) = axes.plot(x[order], mean, **marker, **line_style(i), markersize=4.5, linewidth=1)
        named.append((line, policy))
    if metric is _METRICS["outage"]:
        seen = [y for line, _ in named for y in np.ravel(line.get_ydata()) if y > 0] or [1e-3, 1]
        axes.set_ylim(10 ** np.floor(np.log10(0.9 * min(seen))), min(2 * max(seen), 1.0))
        axes.set_yscale("log")
    axes.set_xlabel(_label_of(field), fontsize=_POINTS)
    axes.set_ylabel(metric.label, fontsize=_POINTS, parse_math=False)
    axes.tick_params(which="both", labelsize=_POINTS)
    axes.grid(alpha=0.25)
    return named


def _figure(field: str, metric: _Metric, panels: dict[str, list[dict[str, Any]]]) -> Figure:
    across, down = min(len(panels), _ACROSS), math.ceil(len(panels) / _ACROSS)
    size = (_PANEL_INCHES[0] * across, _PANEL_INCHES[1] * down + 0.4)
    figure = Figure(figsize=size, layout="constrained")
    for number, (title, points) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, number)
        axes.set_title(title, fontsize=_POINTS, parse_math=False)
        named = _lines(axes, field, metric, points)
    fitting = 3 if max(len(name) for _, name in named) <= 10 else 2
    fitting -= max(len(name) for _, name in named) > 20
    legend(figure, named, loc="outside lower center", ncols=fitting * across)
    return figure


def figures(points: list[dict[str, Any]]) -> Iterator[tuple[str, Figure]]:
    """For each metric and each field with several values, with a panel for each setting of the
    other fields. A point is a comparison, whose ``swept`` fields are as they were typed.
    """
    for field in points[0]["swept"]:
        panels: dict[str, list[dict[str, Any]]] = {}
        for point in points:
            others = (f"{name}={text}" for name, text in point["swept"].items() if name != field)
            panels.setdefault(", ".join(others), []).append(point)
        if len(panels) < len(points) and len(panels) <= _MOST_PANELS:
            for name, metric in _metrics_of(points).items():
                yield f"{name}_against_{field}", _figure(field, metric, panels)
