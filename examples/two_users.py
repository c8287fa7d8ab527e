"""The textbook's outage of two NOMA users and of OMA, as markers on the closed form's lines.

The decoding order is fixed, and each user has a target rate. The near user must first decode the
far user's message, and is in outage if that fails. This writes two_users.pdf.
"""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np

import noma_gym
import noma_lab


@dataclasses.dataclass(frozen=True)
class TwoUsers(noma_gym.Problem):
    snr_db: float = 20.0
    near_gain: float = 8.0  # the mean of |h|²
    far_gain: float = 1.0
    near_bps_per_hz: float = 1.0  # the target rate
    far_bps_per_hz: float = 1.0
    access: str = "noma"
    fades: int = 10_000  # in each episode

    def action_space(self) -> gym.Space:
        """The near user's share: of the power under NOMA, and of the time under OMA."""
        return gym.spaces.Box(0.01, 0.99, (1,))

    def draw(self, rng: Any) -> dict[str, Any]:
        """The station knows only the mean SNRs."""
        return {"mean_snr": 10 ** (self.snr_db / 10) * np.array([self.near_gain, self.far_gain])}

    def observe(self, state: dict[str, Any]) -> Any:
        return np.log10(state["mean_snr"])

    def play(self, state: dict[str, Any], action: Any, rng: Any) -> dict[str, Any]:
        near, far = state["mean_snr"][:, None] * rng.exponential(size=(2, self.fades))
        share = action[0]
        if self.access == "oma":
            near_decodes = share * np.log2(1 + near) >= self.near_bps_per_hz
            far_decodes = (1 - share) * np.log2(1 + far) >= self.far_bps_per_hz
        else:
            cancels, far_decodes = (
                np.log2(1 + (1 - share) * snr / (1 + share * snr)) >= self.far_bps_per_hz
                for snr in (near, far)
            )
            near_decodes = cancels & (np.log2(1 + share * near) >= self.near_bps_per_hz)
        near_rate = self.near_bps_per_hz * near_decodes.mean()
        return {
            "reward": near_rate + self.far_bps_per_hz * far_decodes.mean(),
            "near_outage": 1 - near_decodes.mean(),
            "far_outage": 1 - far_decodes.mean(),
        }

    def rules(self) -> dict[str, Any]:
        return {"fifth": lambda _: np.array([0.2]), "half": lambda _: np.array([0.5])}


noma_gym.register("TwoUsers-v0", TwoUsers)


def closed_form(problem: TwoUsers, share: float) -> dict[str, float]:
    """A user is in outage when its SNR, which is exponential, falls under a threshold."""
    if problem.access == "oma":
        near = 2 ** (problem.near_bps_per_hz / share) - 1
        far = 2 ** (problem.far_bps_per_hz / (1 - share)) - 1
    else:
        near_sinr, far_sinr = 2**problem.near_bps_per_hz - 1, 2**problem.far_bps_per_hz - 1
        room = 1 - share - share * far_sinr
        far = far_sinr / room if room > 0 else np.inf
        near = max(far, near_sinr / share)
    mean_snr = problem.draw(None)["mean_snr"]
    return dict(
        zip(
            ("near_outage", "far_outage"), -np.expm1(-np.array([near, far]) / mean_snr), strict=True
        )
    )


def main() -> None:
    from matplotlib import pyplot

    rows = {"NOMA": ("fifth", "noma", 0.2), "OMA": ("half", "oma", 0.5)}
    policies = {label: f"{rule}@access={access}" for label, (rule, access, _) in rows.items()}
    grid = {"snr_db": range(0, 41, 5)}
    result = noma_lab.sweep("TwoUsers-v0", policies, grid=grid, episodes=500, reference=None)
    table, fine = result.to_pandas(), np.linspace(0, 40, 81)

    figure, axes = pyplot.subplots(figsize=(4.6, 3.6), layout="constrained")
    markers = iter("os^v")
    for (label, (_, access, share)), colour in zip(rows.items(), ("C0", "C1"), strict=True):
        for user, dashes in (("near", "-"), ("far", "--")):
            name, played = f"{user}_outage", table.loc[label]
            exact = [closed_form(TwoUsers(snr_db=x, access=access), share)[name] for x in fine]
            axes.semilogy(fine, exact, dashes, color=colour, linewidth=1)
            style = {"color": colour, "markerfacecolor": "none", "label": f"{label}, {user} user"}
            axes.semilogy(played["snr_db"], played[name], next(markers), **style)
    axes.set(xlabel="Transmit SNR (dB)", ylabel="Outage probability")
    axes.legend(title="Markers: simulated\nLines: closed form", fontsize=8, title_fontsize=8)
    axes.grid(alpha=0.25)
    figure.savefig("two_users.pdf")
    print(table[["snr_db", "near_outage", "far_outage"]], "Saved two_users.pdf.", sep="\n")


if __name__ == "__main__":
    main()
