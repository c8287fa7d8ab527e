"""Draws one step: the map, the two splits, and each user's rate against its demand."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.core import Outcome, carried_bps
from noma_gym.hetnet.simulation.simulator import Simulator
from noma_gym.world import macro_flags

_PANELS = [(0.07, 0.11, 0.39, 0.78), (0.55, 0.80, 0.43, 0.09)]
_PANELS += [(0.55, 0.54, 0.43, 0.14), (0.55, 0.11, 0.43, 0.28)]
_MISS = "#d00000"
_LOWEST_DB = -43.0  # a little under the lowest level, so that its bar shows
# Red is kept for misses.
_PALETTE = mpl.colormaps["tab20"](np.array([14, 0, 2, 4, 8, 10, 12, 16, 18, 1, 5, 3, 9, 11]))


def _colours(cells: Array) -> Array:
    return _PALETTE[cells % len(_PALETTE)]


def _mark_misses(axes: Axes, x: Array, y: Array) -> None:
    axes.scatter(x, y, s=42, marker="x", color=_MISS, zorder=4, label="demand missed")


def _draw_map(axes: Axes, simulator: Simulator, b: int, outcome: Outcome) -> None:
    network, scenario = simulator.world.network, simulator.scenario
    if simulator.world.has_positions:
        users, stations = network.user_xy[b, :, : scenario.n_users].T, network.station_xy[b].T
        colours, is_macro = _colours(np.arange(len(stations))), macro_flags(scenario)
        for chosen, size in ((is_macro, 190), (~is_macro, 70)):
            style: dict[str, Any] = {"marker": "^", "edgecolors": "black", "zorder": 3}
            axes.scatter(
                stations[chosen, 0], stations[chosen, 1], s=size, c=colours[chosen], **style
            )
        width, height = scenario.survey.extent_m
        axes.set(xlim=(-0.03 * width, 1.03 * width), ylim=(-0.03 * height, 1.03 * height))
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
        axes.set_title("Stations (triangles) and users, joined by cluster", fontsize=10)
    else:
        users = np.stack([outcome.cluster, outcome.rx_power_dbm], axis=1)
        axes.set(xlabel="cluster", ylabel="received power (dBm)", aspect="auto")
        axes.set_title("Users, joined by cluster (no positions given)", fontsize=10)
    order = np.lexsort((-outcome.rx_power_dbm, outcome.cluster))
    joined = (np.diff(outcome.cluster[order]) == 0) & (outcome.cluster[order[1:]] >= 0)
    first, second = order[:-1][joined], order[1:][joined]
    segments = list(np.stack([users[first], users[second]], axis=1))
    axes.add_collection(
        LineCollection(segments, colors=_colours(outcome.cell[first]), linewidths=0.7, alpha=0.45)
    )
    axes.scatter(users[:, 0], users[:, 1], s=16, c=_colours(outcome.cell), zorder=2)
    _mark_misses(axes, *users[outcome.missed].T)


def _boxes(axes: Axes, left: Any, right: Any, low: Any, high: Any, cells: Array) -> None:
    x0, x1, y0, y1 = np.broadcast_arrays(left, right, low, high)
    corners = np.stack([x0, y0, x1, y0, x1, y1, x0, y1], axis=1).reshape(-1, 4, 2)
    style: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.6}
    axes.add_collection(PolyCollection(list(corners), facecolors=_colours(cells), **style))


def _stack(axes: Axes, cells: Array, share: Array, low: float, height: Array | float) -> None:
    """A bar for each station, divided among its clusters by their ``share``."""
    part = share / np.bincount(cells, share)[cells]
    top = part.cumsum() - np.searchsorted(np.unique(cells), cells)
    _boxes(axes, cells - 0.42, cells + 0.42, low + height * (top - part), low + height * top, cells)
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))


def _draw_splits(band: Axes, power: Axes, outcome: Outcome, scenario: Scenario) -> None:
    active = np.flatnonzero(outcome.cluster >= 0)
    member = active[np.unique(outcome.cluster[active], return_index=True)[1]]
    cells, theta = outcome.cell[member], outcome.bandwidth_share[member]
    share = np.bincount(outcome.cluster[active], outcome.power_share[active])
    across = (-0.5, scenario.n_stations - 0.5)
    if scenario.shared:
        _stack(band, cells, theta, 0, 1)
        band.set(xlim=across, ylim=(0, 1), yticks=[0, 1])
        band.set_title("Bandwidth share of each cluster, by station", fontsize=10)
        level_db = 10 * np.log10(np.bincount(cells, share)[cells])
        _stack(power, cells, share, _LOWEST_DB, level_db - _LOWEST_DB)
        power.set(xlim=across, ylim=(_LOWEST_DB, 0), yticks=[-40, -20, 0], ylabel="dB")
        power.set_title("Level of each station, divided by power share", fontsize=10)
    else:
        _boxes(band, theta.cumsum() - theta, theta.cumsum(), 0, 1, cells)
        band.set(xlim=(0, 1), ylim=(0, 1), yticks=[])
        band.set_title("Bandwidth share of each cluster", fontsize=10)
        _stack(power, cells, share, 0, 1)
        power.set(xlim=across, ylim=(0, 1), yticks=[0, 1])
        power.set_title("Power share of each cluster, by station", fontsize=10)


def _draw_rates(axes: Axes, outcome: Outcome, typical_mbps: float) -> None:
    low, high = typical_mbps / 30, typical_mbps * 500
    demand = np.clip(outcome.demand_bps / 1e6, low, high)
    rate = np.clip(outcome.rate_bps / 1e6, low * 1.2, high / 1.2)
    order = np.argsort(demand, kind="stable")
    order = order[outcome.cluster[order] >= 0]
    place, missed = np.arange(len(order)), outcome.missed[order]
    axes.plot(place, demand[order], color="black", linewidth=1, label="demand")
    axes.scatter(place, rate[order], s=12, c=_colours(outcome.cell[order]), zorder=3)
    _mark_misses(axes, place[missed], rate[order][missed])
    axes.set(yscale="log", ylim=(low, high), xlabel="users, by demand", ylabel="Mbit/s")
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_title("Rate against demand", fontsize=10, loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, fontsize=8, frameon=False)


def draw(figure: Figure, simulator: Simulator, b: int) -> None:
    outcome, scenario = simulator.outcome(b), simulator.scenario
    for axes in figure.axes:
        axes.clear()
    area, band, power, rates = figure.axes or [figure.add_axes(box) for box in _PANELS]
    _draw_map(area, simulator, b, outcome)
    _draw_splits(band, power, outcome, scenario)
    _draw_rates(rates, outcome, max(sum(scenario.demand_bps) / 2e6, 1e-3))
    figure.suptitle(
        f"Step {simulator.steps}:  {carried_bps(outcome, scenario) / 1e6:.0f} Mbit/s,  "
        f"{outcome.missed.sum()} of {scenario.n_users} demands missed",
        y=0.99,
    )
