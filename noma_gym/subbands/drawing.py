"""Draws one frame: who is on each sub-band and at what power, and each user's mean rate."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from noma_gym.arrays import Array
from noma_gym.subbands.frames import Frames
from noma_gym.subbands.links import Served
from noma_gym.subbands.scheduler import below

_PANELS = [(0.06, 0.11, 0.56, 0.76), (0.63, 0.11, 0.012, 0.76), (0.77, 0.11, 0.21, 0.76)]
_RANGE_DB, _MOST_LABELS = (-30.0, 0.0), 200


def _labels(served: Served, cell: Array, b: int) -> Iterator[tuple[int, int, str]]:
    """Each cluster's station and sub-band, and its users above their parts of its power."""
    member, total = served.schedule
    network, subband, user = np.unravel_index(member, served.rho.shape)
    part = total - below(total)
    for c in np.flatnonzero(network[:, 0] == b):
        is_on = part[c] > 0
        text = " + ".join(map(str, user[c, is_on]))
        if is_on.sum() > 1:
            percents = (100 * part[c, is_on]).clip(max=99)
            text += "\n" + " : ".join(f"{x:.0f}" if x >= 1 else "<1" for x in percents)
        yield cell[user[c, -1]], subband[c, -1], text


def draw(figure: Figure, simulator: Frames, b: int) -> None:
    figure.clear()
    grid, scale, rates = (figure.add_axes(box) for box in _PANELS)
    frame, cell = simulator.frame_so_far(), simulator.links.cell[b]
    power = np.sum([served.power[b] for served in frame], axis=0)
    power_db = 10 * np.log10(np.where(power > 0, power, np.nan))
    image = grid.imshow(power_db, "YlGnBu", aspect="auto", clim=_RANGE_DB)
    figure.colorbar(image, scale, label="part of the station's power (dB)")
    grid.set(xlabel="sub-band", ylabel="station")
    grid.set_title("Users on each sub-band, strongest first, and their % of its power", fontsize=10)
    for axis in (grid.xaxis, grid.yaxis, rates.xaxis):
        axis.set_major_locator(
            MaxNLocator(11 if axis.axes is grid else 5, integer=True, min_n_ticks=1)
        )

    if power.size <= _MOST_LABELS:
        grid.vlines(np.arange(0.5, power.shape[1] - 1), -0.5, len(power) - 0.5, "white")
        for station, subband, text in (x for served in frame for x in _labels(served, cell, b)):
            colour = "white" if power_db[station, subband] > -13 else "black"
            grid.text(subband, station, text, color=colour, fontsize=7, ha="center", va="center")

    rates.plot(simulator.mean_bps[b] / 1e6, ".")
    rates.set(yscale="log", xlabel="user", ylabel="Mbit/s")
    rates.yaxis.set_major_formatter("{x:g}")
    rates.yaxis.set_minor_formatter(LogFormatter())
    rates.set_title("Mean rates (1 / weight)", fontsize=10)
    sum_bps = sum(served.rate_bps[b].sum() for served in frame)
    figure.suptitle(f"Step {simulator.steps}:  {sum_bps / 1e6:.0f} Mbit/s in this frame", y=0.99)
