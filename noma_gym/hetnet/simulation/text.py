"""A step as text, for ``render_mode="ansi"``."""

import numpy as np

from noma_gym.config import Scenario
from noma_gym.core import Outcome, carried_bps


def clusters_as_text(outcome: Outcome, step: int | None, scenario: Scenario) -> str:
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
            + ("!" if outcome.missed[u] else "")
            for u in users
        )
        shares = f"{outcome.bandwidth_share[users[0]]:9.1%} {outcome.power_share[users].sum():6.1%}"
        lines.append(f"{slot:4d} {outcome.cell[users[0]]:4d} {shares}  {members}")
    if scenario.shared:
        level = np.bincount(outcome.cell, outcome.power_share)
        levels = (f"{s}:{round(10 * np.log10(level[s]), 1) + 0.0}" for s in np.flatnonzero(level))
        lines.append(f"station:level (dB) {' '.join(levels)}")
    return "\n".join(lines) + "\n"
