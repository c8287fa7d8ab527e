"""Uplink NOMA: users share the band, and the station decodes them one after another."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.problems import SingleCell

RANGE_DB = 40.0  # of power control


@dataclasses.dataclass(frozen=True, kw_only=True)
class Uplink(SingleCell):
    """Power control on the uplink. It has the fields of ``SingleCell`` too.

    The channel has the shape (users,). Each user's entry of the action sets its power, from 40 dB
    below full power at -1 to full power at 1. With ``access="oma"``, which is FDMA, it sets the
    user's part of the band instead, in proportion to 1 + entry. That part gets its full power.

    Args:
        fractional_exponent: The part of a user's path loss, in dB, that the rule ``fractional``
            makes up for.
        fractional_snr_db: Under that rule, a user with this SNR or less sends its full power.
    """

    power_dbm: float = 23.0
    noise_dbm_per_hz: float = -169.0
    fractional_exponent: float = 1.0
    fractional_snr_db: float = 30.0

    batched = True
    limits = SingleCell.limits | {
        "fractional_exponent": (0.0, 1.0),
        "fractional_snr_db": (-100.0, 100.0),
    }

    def action_space(self) -> gym.Space:
        return gym.spaces.Box(-1.0, 1.0, (self.n_users,))

    def draw(self, rng: Any) -> dict[str, Any]:
        return self.draw_users(rng)

    def observe(self, state: dict[str, Any]) -> Any:
        return self.observe_users(state)

    def play(self, state: dict[str, Any], action: Any, rng: Any) -> dict[str, Any]:
        snr = abs(self.true_channel(state, rng)) ** 2
        if self.access == "oma":
            band, power = self.shares(action), np.ones_like(action)
            sinr = snr / (band + self.evm**2 * snr)  # less band also means less noise
        else:
            band, power = 1.0, 10 ** (RANGE_DB / 10 * (action - 1) / 2)
            sinr = self.sinr_after_sic(power * snr, power * abs(state["channel"]) ** 2)
        rate_bps = band * self.bandwidth_hz * np.log2(1 + sinr)
        return self.scored(state, rate_bps, sinr, power)

    def sinr_after_sic(self, received: Any, estimated: Any) -> Any:
        """The station decodes first the user that it believes to be loudest.

        A user meets all who are decoded later, and what is left of those decoded earlier. No
        transmitter's distortion can be cancelled.
        """
        place = (-estimated).argsort(kind="stable").argsort()  # in the decoding order
        mine, theirs = place[..., :, None], place[..., None, :]
        remaining = (theirs > mine) + self.sic_error * (theirs < mine) + self.evm**2
        interference = (remaining @ received[..., None])[..., 0]
        return received / (1 + interference)

    def rules(self) -> dict[str, Any]:
        """Under FDMA, ``full_power`` divides the band equally, and there is no power control."""
        rules = {"full_power": lambda _: np.ones(self.n_users)}
        return rules if self.access == "oma" else rules | {"fractional": self.fractional}

    def fractional(self, state: dict[str, Any]) -> Any:
        """Fractional power control, as in LTE: the stronger a user is, the less it sends."""
        snr_db = 10 * np.log10(abs(state["channel"]) ** 2 + 1e-30)
        power_db = -self.fractional_exponent * (snr_db - self.fractional_snr_db)
        return 1 + 2 * np.clip(power_db / RANGE_DB, -1, 0)

    def rows(self) -> dict[str, str]:
        return {"oma": "optimal@access=oma"}

    def picture(self, figure: Any, state: dict[str, Any], result: dict[str, Any]) -> None:
        super().picture(figure, state, result)
        axes, snr_db = figure.axes[0], 10 * np.log10(abs(state["channel"]) ** 2 + 1e-3)
        axes.plot(snr_db, "o", fillstyle="none", markersize=10, label="SNR at full power")
        if result:
            power_db = 10 * np.log10(result["power_w"]) + 30 - self.power_dbm
            axes.plot(snr_db + power_db, "o", color="C0", label="SNR at the chosen power")
            axes.plot(np.maximum(result["sinr_db"], -30), "x", color="C3", label="SINR")
        axes.set(xlabel="user", ylabel="dB", title="At the station")
        axes.locator_params("x", integer=True, min_n_ticks=1)
        axes.margins(y=0.3)  # room for the legend
        axes.legend(fontsize=8)
