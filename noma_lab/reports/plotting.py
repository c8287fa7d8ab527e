"""The size and style that all of a report's figures share. Needs the ``plot`` extra."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from noma_gym.files import replacing

POINTS = 8
_PANEL_INCHES = (3.48, 2.6)  # within one column of IEEEtran, with the legend
_LEGEND_POINTS, _LONGEST_LINE, _MOST_CHARACTERS = 7, 48, 144
_MARKERS = "osD^vP*X"


class _PaperFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """With TrueType fonts, since IEEE refuses Matplotlib's usual Type 3."""
        with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)


def colour(index: int) -> Any:
    return mpl.colormaps["tab10"](index % 10)


def line_style(index: int, has_markers: bool = False) -> dict[str, Any]:
    """Lines differ in their dashes too, so that they survive a greyscale print."""
    style = {"color": colour(index), "linestyle": ("-", "--", "-.", ":")[index % 4], "linewidth": 1}
    marker = {"marker": _MARKERS[index % len(_MARKERS)], "markerfacecolor": "none", "markersize": 4}
    return style | marker if has_markers else style


def new_figure(across: int = 1, down: int = 1) -> Figure:
    width, height = _PANEL_INCHES
    return _PaperFigure(figsize=(width * across, height * down), layout="constrained")


def new_axes(figure: Figure, xlabel: str, ylabel: str, place: Any = (1, 1, 1)) -> Axes:
    axes = figure.add_subplot(*place)
    axes.set_xlabel(xlabel, fontsize=POINTS, parse_math=False, labelpad=2)
    axes.set_ylabel(ylabel, fontsize=POINTS, parse_math=False, labelpad=2)
    axes.tick_params(which="both", labelsize=POINTS, pad=2)
    axes.grid(alpha=0.25)
    return axes


def log_scale(axes: Axes, which: str = "x") -> None:
    """Call it once the data are drawn. A narrow axis gets more numbers than its powers of ten."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axes.get_xlim() if which == "x" else axes.get_ylim()
    axis.set_minor_formatter(ticker.NullFormatter())
    if high < 8 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.set_minor_locator(ticker.NullLocator())
    elif high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 60 * low else (1, 3)))
    if high < 300 * low or 1e-3 <= low < high <= 1e4:
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))


def wrapped(label: str, width: int = _LONGEST_LINE) -> str:
    short = label if len(label) <= _MOST_CHARACTERS else "…" + label[-_MOST_CHARACTERS:]
    return textwrap.fill(short, width)


def add_legend(figure: Figure, lines: dict[str, Any]) -> Figure:
    """Under the axes, in as few rows as fit. Beyond two rows the figure grows."""
    labels, room = [*map(wrapped, lines)], 72 * figure.get_figwidth() / _LEGEND_POINTS
    widths = [4 + 0.56 * min(len(label), _LONGEST_LINE) for label in labels]  # in ems
    for rows in range(1, len(labels) + 1):
        columns = [max(widths[i : i + rows]) for i in range(0, len(labels), rows)]
        if sum(columns) <= room or len(columns) == 1:
            break
    # Labels are users' text: set afterwards, they are neither parsed as maths nor hidden.
    spacing: dict[str, Any] = {"columnspacing": 1, "handletextpad": 0.4, "labelspacing": 0.2}
    spacing |= {"borderpad": 0, "borderaxespad": 0.2, "frameon": False, "ncols": len(columns)}
    spacing |= {"loc": "outside lower center", "fontsize": _LEGEND_POINTS}
    drawn = figure.legend(lines.values(), ["x"] * len(labels), **spacing)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    rows = math.ceil(len(labels) / len(columns)) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + max(rows - 2, 0) * 1.2 * _LEGEND_POINTS / 72)
    return figure


def rendered(figure: Figure, kind: str) -> bytes:
    buffer, crop = io.BytesIO(), None if figure.get_layout_engine() else "tight"
    with warnings.catch_warnings(), mpl.rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the table has the name in full
        figure.savefig(buffer, format=kind, dpi=110, bbox_inches=crop)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(rendered(figure, path.suffix[1:]))


def stems_of(names: Iterable[str], taken: Iterable[str]) -> dict[str, str]:
    """A file's name for each of a user's names."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w-]+", "_", name).strip("_")[:80] or "metric"
        while stem.lower() in map(str.lower, [*taken, *stems]):
            stem += "_"
        stems[stem] = name
    return stems
