"""What the two kinds of problem on sub-bands state."""

import numpy as np

from noma_gym.config import Scenario
from noma_gym.simulation import Kind, Outcome
from noma_gym.subbands.fields import check_pairing, check_subbands, fields_read
from noma_gym.subbands.pairing import Pairing
from noma_gym.subbands.power_control import PowerControl


def _as_text(outcome: Outcome, step: int | None, scenario: Scenario) -> str:
    """One line for each user who was served."""
    lines = [f"step {step}: {outcome.rate_bps.sum() / 1e6:.1f} Mbit/s"]
    lines.append("user cell sub-bands  power  Mbit/s")
    for u in np.flatnonzero(outcome.cluster >= 0):
        count = round(outcome.bandwidth_share[u] * (scenario.n_subbands or 1))
        got = f"{outcome.power_share[u]:6.1%} {outcome.rate_bps[u] / 1e6:7.1f}"
        lines.append(f"{u:4d} {outcome.cell[u]:4d} {count:9d} {got}")
    return "\n".join(lines) + "\n"


SUBBANDS = Kind(
    "Subbands",
    is_posed_by=lambda s: s.n_subbands is not None,
    simulator=lambda _: PowerControl,
    fields_read=fields_read,
    check=check_subbands,
    as_text=_as_text,
    drawing="noma_gym.subbands.drawing",
)
PAIRING = SUBBANDS._replace(
    name="Pairing",
    is_posed_by=lambda s: s.n_subbands is not None and s.clustering == "agent",
    simulator=lambda _: Pairing,
    check=check_pairing,
)
