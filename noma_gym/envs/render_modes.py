"""Render modes. Matplotlib is imported only when a picture is first asked for."""

from typing import Any

import gymnasium as gym

from noma_gym.checks import require, unknown
from noma_gym.core import Episodes
from noma_gym.envs.notebook import Notebook

RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}


def render_metadata(simulator: Episodes, mode: str | None) -> dict[str, Any]:
    """A picture is refused only when it is drawn, since SB3 asks every env for that mode."""
    modes = [x for x in RENDER_METADATA["render_modes"] if simulator.drawing or x in ("ansi", mode)]
    return RENDER_METADATA | {"render_modes": modes}


class Viewer:
    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_METADATA["render_modes"]:
            raise unknown("render_mode", mode, RENDER_METADATA["render_modes"])
        self._mode = mode
        self._figure: Any = None
        self._notebook: Notebook | None = None

    def _has_window(self) -> bool:
        return self._mode == "human" and self._notebook is None

    def render(self, simulator: Episodes, b: int = 0) -> Any:
        if self._mode is None:
            gym.logger.warn("Nothing to render: pass render_mode to gym.make.")
            return None
        if self._mode == "ansi":
            return simulator.text(b)
        if simulator.drawing is None:
            raise simulator.refusal("drawing")
        drawing = require("noma_gym.envs.figures", "Drawing", "plot")
        if self._figure is None:
            self._notebook = Notebook.running() if self._mode == "human" else None
            self._figure = drawing.new_figure(window=self._has_window())
        require(simulator.drawing, "Drawing", "plot").draw(self._figure, simulator, b)
        if self._notebook is not None:
            return self._notebook.show(self._figure)
        if self._mode == "human":
            return drawing.show(self._figure, 1 / RENDER_METADATA["render_fps"])
        return drawing.pixels(self._figure)

    def close(self) -> None:
        if self._figure is not None and self._has_window():
            require("matplotlib.pyplot", "Drawing", "plot").close(self._figure)
        self._figure = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self._mode,)
