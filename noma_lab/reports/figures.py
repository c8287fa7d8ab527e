"""A comparison's figures. Needs the ``plot`` extra."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FormatStrFormatter, NullFormatter

from noma_gym.files import replacing
from noma_lab.reports.tables import has_no_score

MARKERS = "osD^vP*X"


def colour(index: int) -> Any:
    return mpl.colormaps["tab10"](index % 10)


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(), mpl.rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the table has the name in full
        figure.savefig(buffer, format=kind, dpi=110, bbox_inches="tight")
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(rendered(figure, path.suffix[1:]))


def _axes(title: str, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.2, 3.5))
    axes = figure.add_subplot(title=title, xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.25)
    return figure, axes


def log_x(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def legend(owner: Axes | Figure, named: list[tuple[Any, str]], **place: Any) -> None:
    # Names are users' text: set afterwards, they are neither parsed as maths nor hidden.
    handles = [handle for handle, _ in named]
    place = place or {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "ncols": 2}
    drawn = owner.legend(handles, ["x"] * len(named), fontsize=8, frameon=False, **place)
    for text, (_, name) in zip(drawn.get_texts(), named, strict=True):
        text.set(text=name if len(name) <= 36 else "…" + name[-35:], parse_math=False)


def _learning_curves(rows: list[dict[str, Any]]) -> Figure:
    figure, axes = _axes("Learning curves", "training steps", "validation reward a step")
    named = []
    for i, row in enumerate(rows):
        for run, curve in enumerate(row["details"]["curves"]):
            points = ([p["steps"] for p in curve], [p["reward"] for p in curve])
            (line,) = axes.plot(*points, color=colour(i), marker=".", markersize=3, linewidth=1)
            if run == 0:
                named.append((line, row["policy"]))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    legend(axes, named)
    return figure


def line_style(index: int) -> dict[str, Any]:
    """Lines differ in their dashes too, so that they survive a greyscale print."""
    return {"color": colour(index), "linestyle": ("-", "--", "-.", ":")[index % 4]}


def _sinr_cdf(rows: list[dict[str, Any]]) -> Figure:
    figure, axes = _axes("SINRs of the users who are served", "SINR (dB)", "CDF")
    named = []
    for i, row in enumerate(rows):
        if db := row["details"].get("sinr_quantiles_db"):
            named.append(
                (axes.plot(db, np.linspace(0, 1, len(db)), **line_style(i))[0], row["policy"])
            )
    legend(axes, named)
    return figure


def _rate_cdf(rows: list[dict[str, Any]]) -> Figure:
    figure, axes = _axes("User rates", "a user's mean rate (Mbit/s)", "CDF")
    rows = [row for row in rows if row["details"]["rate_quantiles_bps"]]
    rates = np.array([row["details"]["rate_quantiles_bps"] for row in rows]) / 1e6
    rates = np.maximum(rates, max(np.median(rates) / 30, 1e-8 * rates.max()) or 1e-6)
    shares = np.linspace(0, 1, rates.shape[1])
    lines = [axes.plot(x, shares, **line_style(i))[0] for i, x in enumerate(rates)]
    log_x(axes)
    legend(axes, [(line, row["policy"]) for line, row in zip(lines, rows, strict=True)])
    return figure


def stems_of(names: Iterable[str], taken: Iterable[str]) -> dict[str, str]:
    """A file's name for each of a user's names."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w-]+", "_", name).strip("_")[:80] or "metric"
        while stem.lower() in map(str.lower, [*taken, *stems]):
            stem += "_"
        stems[stem] = name
    return stems


def _by_policy(name: str, rows: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(5.2, 1 + 0.35 * len(rows)))
    axes = figure.add_subplot(ylim=(len(rows) - 0.5, -0.5))
    for i, row in enumerate(rows):
        mean, low, high = np.array([row.get(name + end) for end in ("", "_low", "_high")], float)
        axes.plot([low, high], [i, i], "|-", color=colour(i), linewidth=1)
        axes.plot(mean, i, MARKERS[i % len(MARKERS)], color=colour(i))
    axes.set_yticks(range(len(rows)), [row["policy"] for row in rows], parse_math=False)
    axes.set_xlabel(f"{name}, with its 95% interval", parse_math=False)
    axes.grid(alpha=0.25)
    return figure


def _quality_against_time(rows: list[dict[str, Any]], by_reward: bool) -> Figure:
    key, unit = ("reward", 1) if by_reward else ("score_bps", 1e6)
    label = "reward a step" if by_reward else "score (Mbit/s)"
    figure, axes = _axes("Quality against time", "time for a decision (ms)", label)
    named = []
    for i, row in enumerate(rows):
        x, low, high = row["decision_s"] * 1e3, row[f"{key}_low"], row[f"{key}_high"]
        if low is not None:  # one network gives no interval
            axes.plot([x, x], [low / unit, high / unit], color=colour(i), linewidth=1)
        (dot,) = axes.plot(x, row[key] / unit, MARKERS[i % len(MARKERS)], color=colour(i))
        named.append((dot, row["policy"]))
    log_x(axes)
    times = [row["decision_s"] * 1e3 for row in rows]
    axes.set_xlim(
        10 ** np.floor(np.log10(min(times) / 1.2)), 10 ** np.ceil(np.log10(max(times) * 1.2))
    )
    legend(axes, named)
    return figure


def figures(result: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    rows = result["results"]
    if any(curve for row in rows for curve in row["details"]["curves"]):
        yield "learning_curves", _learning_curves(rows)
    if any(row["details"]["rate_quantiles_bps"] for row in rows):
        yield "rate_cdf", _rate_cdf(rows)
    if any(row["details"].get("sinr_quantiles_db") for row in rows):
        yield "sinr_cdf", _sinr_cdf(rows)
    yield "quality_against_time", _quality_against_time(rows, has_no_score(result))
    if "problem" in result and not result.get("swept"):  # a sweep draws them along its fields
        usual = ("learning_curves", "rate_cdf", "sinr_cdf", "quality_against_time")
        names = ["reward"] if has_no_score(result) else []
        for stem, name in stems_of([*names, *result["own_metrics"]], usual).items():
            yield stem, _by_policy(name, rows)
