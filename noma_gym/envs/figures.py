"""The figure that every kind of problem draws on, as a window or as pixels."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from noma_gym.arrays import Array

_SIZE: dict[str, Any] = {"figsize": (9.6, 4.8), "dpi": 100}


def new_figure(window: bool) -> Figure:
    if window:
        from matplotlib import pyplot

        return pyplot.figure(**_SIZE)
    return FigureCanvasAgg(Figure(**_SIZE)).figure


def pixels(figure: Figure) -> Array:
    canvas: Any = figure.canvas
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def show(figure: Figure, seconds: float) -> None:
    """Update the window. With no display, Matplotlib has none and the frame is only drawn."""
    figure.canvas.draw()
    if figure.canvas.required_interactive_framework:
        figure.show()
        figure.canvas.start_event_loop(seconds)
