"""Render modes. Matplotlib is imported only when a picture is first asked for."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.checks import require, unknown
from noma_gym.config import Scenario
from noma_gym.envs.notebook import Notebook
from noma_gym.simulation import Outcome, Simulator

RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}


def carried_bps(outcome: Outcome, scenario: Scenario) -> float:
    return outcome.delivered_bits.sum() / scenario.step_s


def as_text(outcome: Outcome, step: int | None, scenario: Scenario) -> str:
    """One line for each cluster, with a ``!`` after each rate that misses its demand."""
    lines = [
        f"step {step}: {carried_bps(outcome, scenario) / 1e6:.1f} Mbit/s, "
        f"{outcome.missed.sum()} of {len(outcome.cell)} users miss their demand",
        "slot cell bandwidth  power  user:rate/demand (Mbit/s), strongest first",
    ]
    for slot in range(outcome.cluster.max() + 1):
        users = np.flatnonzero(outcome.cluster == slot)
        users = users[np.argsort(-outcome.rx_power_dbm[users], kind="stable")]
        members = " ".join(
            f"{u}:{outcome.rate_bps[u] / 1e6:.1f}/{outcome.demand_bps[u] / 1e6:.1f}"
            + "!" * int(outcome.missed[u])
            for u in users
        )
        shares = f"{outcome.bandwidth_share[users[0]]:9.1%} {outcome.power_share[users].sum():6.1%}"
        lines.append(f"{slot:4d} {outcome.cell[users[0]]:4d} {shares}  {members}")
    if scenario.shared:
        level = np.bincount(outcome.cell, outcome.power_share)
        levels = (f"{s}:{round(10 * np.log10(level[s]), 1) + 0.0}" for s in np.flatnonzero(level))
        lines.append(f"station:level (dB) {' '.join(levels)}")
    return "\n".join(lines) + "\n"


class Viewer:
    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_METADATA["render_modes"]:
            raise unknown("render_mode", mode, RENDER_METADATA["render_modes"])
        self._mode = mode
        self._figure: Any = None
        self._notebook: Notebook | None = None

    def _has_window(self) -> bool:
        return self._mode == "human" and self._notebook is None

    def render(self, simulator: Simulator, b: int = 0) -> Any:
        if self._mode is None:
            gym.logger.warn("Nothing to render: pass render_mode to gym.make.")
            return None
        if self._mode == "ansi":
            return as_text(simulator.outcome(b), simulator.steps, simulator.scenario)
        drawing = require("noma_gym.envs.drawing", "Drawing", "plot")
        if self._figure is None:
            self._notebook = Notebook.running() if self._mode == "human" else None
            self._figure = drawing.new_figure(window=self._has_window())
        drawing.draw(self._figure, simulator, b)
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
