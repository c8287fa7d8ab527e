"""Draws one step: who is on each sub-band and at what power, and each user's mean rate."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from noma_gym.subbands.frames import Frames
from noma_gym.subbands.scheduler import below

_PANELS = [(0.06, 0.11, 0.56, 0.76), (0.63, 0.11, 0.012, 0.76), (0.77, 0.11, 0.21, 0.76)]
_RANGE_DB, _MOST_LABELS = (-30.0, 0.0), 200


def draw(figure: Figure, simulator: Frames, b: int) -> None:
    figure.clear()
    grid, scale, rates = (figure.add_axes(box) for box in _PANELS)
    links, served = simulator.last_played()
    power_db = 10 * np.log10(np.where(served.power[b] > 0, served.power[b], np.nan))
    image = grid.imshow(power_db, "YlGnBu", aspect="auto", clim=_RANGE_DB)
    figure.colorbar(image, scale, label="part of the station's power (dB)")
    grid.set(xlabel="sub-band", ylabel="station")
    grid.set_title("Users on each sub-band, strongest first, and their % of its power", fontsize=10)
    for axis in (grid.xaxis, grid.yaxis, rates.xaxis):
        axis.set_major_locator(
            MaxNLocator(11 if axis.axes is grid else 5, integer=True, min_n_ticks=1)
        )

    member, total = served.schedule
    network, subband, user = np.unravel_index(member, served.rho.shape)
    part = total - below(total)
    for c in np.flatnonzero(network[:, 0] == b) if power_db.size <= _MOST_LABELS else ():
        s, n, is_on = links.cell[b, user[c, -1]], subband[c, -1], part[c] > 0
        text = " + ".join(map(str, user[c, is_on]))
        if is_on.sum() > 1:
            text += "\n" + " : ".join(f"{100 * x:.0f}" for x in part[c, is_on])
        colour = "white" if power_db[s, n] > -13 else "black"
        grid.text(n, s, text, color=colour, fontsize=7, ha="center", va="center")

    rates.plot(simulator.mean_bps[b] / 1e6, ".")
    rates.set(yscale="log", xlabel="user", ylabel="Mbit/s")
    rates.yaxis.set_major_formatter("{x:g}")
    rates.yaxis.set_minor_formatter(LogFormatter())
    rates.set_title("Mean rates (1 / weight)", fontsize=10)
    figure.suptitle(f"Step {simulator.steps}:  {served.rate_bps[b].sum() / 1e6:.0f} Mbit/s", y=0.99)
