"""Draws what a scenario's files hold. Needs the ``plot`` extra."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from noma_gym.arrays import Array
from noma_gym.checks import MIN_RX_DBM
from noma_gym.config import Scenario
from noma_gym.files import Powers, Survey
from noma_lab.reports.plotting import save

_MOST_DOTS, _MOST_ROWS = 60_000, 1000


def _dots(figure: Figure, survey: Survey, powers: Powers, xy: Array) -> None:
    shown = np.arange(0, len(xy), len(xy) // _MOST_DOTS + 1)
    best = survey.strongest_station()[shown]
    held_back = np.isin(shown, survey.rows("test"))
    panels: dict[str, dict[str, Any]] = {
        "Strongest station": {"c": mpl.colormaps["tab20"](2 * best % 20 + best // 10 % 2)},
        "Its power (dBm)": {"c": np.ravel(powers.heard_dbm[shown, best])},
        "Held back from training (orange)": {"c": np.where(held_back, "tab:orange", "lightgrey")},
    }
    size = np.clip(30_000 / len(shown), 1, 30)
    for axes, (title, colours) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        dots = axes.scatter(*xy[shown].T, s=size, linewidths=0, rasterized=True, **colours)
        axes.set(title=title, xlabel="x (m, or map cells)", aspect="equal")
        if "dBm" in title:
            figure.colorbar(dots, shrink=0.7)


def _table(figure: Figure, survey: Survey) -> None:
    order = np.argsort(survey.strongest_station(), kind="stable")
    dbm, axes = survey.rx_dbm_at(order[:: len(order) // _MOST_ROWS + 1]).T, figure.subplots()
    image = axes.imshow(np.ma.masked_equal(dbm, MIN_RX_DBM), aspect="auto", interpolation="nearest")
    axes.set(title="Received power (the file gives no positions)", ylabel="station")
    axes.set(xlabel="points, by their strongest station", xticks=[])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(image, label="dBm; white is not heard")


def _sites(figure: Figure, survey: Survey) -> None:
    axes = figure.subplots()
    if survey.user_xy is not None:
        axes.scatter(survey.user_xy[:, 0], survey.user_xy[:, 1], s=10, color="grey", label="users")
    if survey.station_xy is not None and survey.is_macro is not None:
        for label, chosen, size in (
            ("macros", survey.is_macro, 160),
            ("small cells", ~survey.is_macro, 60),
        ):
            if chosen.any():
                x, y = survey.station_xy[chosen].T
                axes.scatter(x, y, s=size, marker="^", label=label)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)


def draw_survey(scenario: Scenario, path: Path) -> None:
    survey = scenario.survey
    figure = Figure(figsize=(6, 5) if survey.powers is None else (12, 4.2), layout="constrained")
    if survey.powers is None:
        _sites(figure, survey)
    elif survey.powers.point_xy is None:
        _table(figure, survey)
    else:
        _dots(figure, survey, survey.powers, survey.powers.point_xy)
    save(figure, path)
