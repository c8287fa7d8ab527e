"""Downlink NOMA on several sub-bands: joint sub-channel assignment and power allocation."""

import dataclasses
import itertools
import zlib
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.problems import SingleCell


@dataclasses.dataclass(frozen=True, kw_only=True)
class Multicarrier(SingleCell):
    """Two users on each sub-band. It has the fields of ``SingleCell`` too.

    If their number is odd, one user has a sub-band to itself. The channel has the shape (users,
    sub-bands). The action has these parts, in order:

    - a preference for each user and sub-band. The pairs are those with the largest total;
    - each sub-band's part of the power, in proportion to 1 + entry;
    - each sub-band's split: its stronger user gets ((1 + entry) / 2)² of its power;
    - with ``access="oma"``, each sub-band's division: that user gets (1 + entry) / 2 of its width.

    Args:
        fixed_share: The stronger user's part of a pair's power, in the rules that end in ``fpa``.
        ftpa_exponent: In those that end in ``ftpa``, a user's power goes as its gain to minus this.
    """

    fixed_share: float = 0.2
    ftpa_exponent: float = 0.4

    batched = True
    limits = SingleCell.limits | {
        "n_users": (1, 16),
        "fixed_share": (0.0, 1.0),
        "ftpa_exponent": (0.0, 1.0),
    }

    @property
    def n_subbands(self) -> int:
        return (self.n_users + 1) // 2

    def action_space(self) -> gym.Space:
        rows = self.n_users + (3 if self.access == "oma" else 2)
        return gym.spaces.Box(-1.0, 1.0, (rows * self.n_subbands,))

    def draw(self, rng: Any) -> dict[str, Any]:
        return self.draw_users(rng, self.n_subbands)

    def observe(self, state: dict[str, Any]) -> Any:
        """Each user's row goes on with its gain on each sub-band, over its mean gain."""
        gain = abs(state["channel"]) ** 2 + 1e-30
        fades = np.log(0.02 + gain / gain.mean(axis=-1, keepdims=True))
        return np.concatenate([self.observe_users(state), fades], axis=-1)

    def play(self, state: dict[str, Any], action: Any, rng: Any) -> dict[str, Any]:
        table = action.reshape(*action.shape[:-1], -1, self.n_subbands)
        preference, entries = table[..., : self.n_users, :], table[..., self.n_users :, :]
        return self.serve(state, self.true_channel(state, rng), self.assign(preference), entries)

    def assign(self, preference: Any) -> Any:
        """Each user's sub-band, by an assignment of the users to two places on each."""
        from scipy.optimize import linear_sum_assignment

        costs = -np.repeat(preference, 2, axis=-1).reshape(-1, self.n_users, 2 * self.n_subbands)
        places = np.array([linear_sum_assignment(cost)[1] for cost in costs])
        return places.reshape(preference.shape[:-1]) // 2

    def serve(self, state: dict[str, Any], channel: Any, subband: Any, entries: Any) -> Any:
        """``entries`` (..., 2 or 3, sub-bands) is the action after its preferences."""
        is_on = subband[..., None] == np.arange(self.n_subbands)  # (..., users, sub-bands)
        strongest = np.where(is_on, abs(state["channel"]), -1).argmax(axis=-2, keepdims=True)
        is_strong = 1.0 * (np.arange(self.n_users)[:, None] == strongest)  # by the estimate
        is_weak = is_on - is_strong

        # From here on, an array has an entry for each sub-band. A user who is alone has all of it.
        power, is_pair = self.shares(entries[..., 0, :]), np.einsum("...un->...n", is_weak) > 0
        split = np.where(is_pair, ((1 + entries[..., 1, :]) / 2) ** 2, 1.0)
        snr = self.n_subbands * abs(channel) ** 2  # with the full power on one sub-band
        strong_snr = power * np.einsum("...un,...un->...n", snr, is_strong)
        weak_snr = power * np.einsum("...un,...un->...n", snr, is_weak)

        def sinr_of(snr: Any, signal: Any, interference: Any, noise: Any = 1.0) -> Any:
            return signal * snr / (interference * snr + noise + 1e-30)

        def by_user(of_the_strong: Any, of_the_weak: Any) -> Any:
            return (is_strong @ of_the_strong[..., None] + is_weak @ of_the_weak[..., None])[..., 0]

        if self.access == "oma":
            part = np.where(is_pair, (1 + entries[..., 2, :]) / 2, 1.0)
            strong = sinr_of(strong_snr, split, self.evm**2 * split, part)
            weak = sinr_of(weak_snr, 1 - split, self.evm**2 * (1 - split), 1 - part)
            width = by_user(part, 1 - part)
        else:  # the weak user's message must reach the strong one too, who cancels it
            strong = sinr_of(strong_snr, split, self.sic_error * (1 - split) + self.evm**2)
            weak = sinr_of(np.minimum(weak_snr, strong_snr), 1 - split, split + self.evm**2)
            width = 1.0
        sinr, power = by_user(strong, weak), by_user(power * split, power * (1 - split))
        rate_bps = width * self.bandwidth_hz / self.n_subbands * np.log2(1 + sinr)
        return self.scored(state, rate_bps, sinr, power) | {"subband": subband}

    # Each rule is a way to pair the users, and a way to share the power.

    def rules(self) -> dict[str, Any]:
        pairings = {"random": self.at_random, "near_far": self.near_far, "matching": self.matching}
        rules = {
            f"{name}_{sharing.__name__}": partial(self.rule, pairing, sharing)
            for name, pairing in pairings.items()
            for sharing in (self.fpa, self.ftpa)
        }
        if self.access == "noma":
            rules["matching_qos"] = partial(self.rule, self.matching, self.qos)
        return rules

    def rule(self, pairing: Any, sharing: Any, state: dict[str, Any]) -> Any:
        subband = pairing(state, sharing)
        preference = np.where(subband[:, None] == np.arange(self.n_subbands), 0.5, -0.5)
        return np.vstack([preference, self.entries_of(state, subband, sharing)]).ravel()

    def entries_of(self, state: dict[str, Any], subband: Any, sharing: Any) -> Any:
        """The rest of a rule's action. Under OMA a pair divides its sub-band in halves."""
        is_on = subband[..., None] == np.arange(self.n_subbands)
        snr = np.where(is_on, self.n_subbands * abs(state["channel"]) ** 2 + 1e-30, np.nan)
        weak_demand_bps = state["demand_bps"][np.nanargmin(snr, axis=-2)]
        power, split = sharing(np.nanmax(snr, axis=-2), np.nanmin(snr, axis=-2), weak_demand_bps)
        entries = np.zeros((*subband.shape[:-1], 3 if self.access == "oma" else 2, self.n_subbands))
        entries[..., 0, :], entries[..., 1, :] = 2 * power - 1, 2 * np.sqrt(split) - 1
        return entries

    def fpa(self, _strong_snr: Any, _weak_snr: Any, _weak_demand_bps: Any) -> Any:
        return 1 / self.n_subbands, self.fixed_share

    def ftpa(self, strong_snr: Any, weak_snr: Any, _weak_demand_bps: Any) -> Any:
        return 1 / self.n_subbands, 1 / (1 + (strong_snr / weak_snr) ** self.ftpa_exponent)

    def qos(self, _strong_snr: Any, weak_snr: Any, weak_demand_bps: Any) -> Any:
        """Each weak user gets just its demand, and the sub-bands share the spare power equally."""
        sinr = 2 ** np.minimum(weak_demand_bps * self.n_subbands / self.bandwidth_hz, 60) - 1
        least = np.minimum(sinr / weak_snr, 1.0)  # with no power for the strong user
        spare = np.maximum(1 - least.sum(axis=-1, keepdims=True), 0.1)
        power = self.shares(least + spare / self.n_subbands - 1)
        split = (1 - sinr * (self.evm**2 + 1 / (power * weak_snr))) / (1 + sinr)
        return power, split.clip(0, 1)

    def at_random(self, state: dict[str, Any], _sharing: Any) -> Any:
        """A rule has no generator, so the channel's bytes seed one."""
        rng = np.random.default_rng(zlib.crc32(state["channel"].tobytes()))
        return rng.permutation(self.n_users) // 2

    def near_far(self, state: dict[str, Any], _sharing: Any) -> Any:
        """The strongest user with the weakest, and so on inwards, whatever the sub-bands' fades."""
        rank = np.argsort(np.argsort(-np.linalg.norm(state["channel"], axis=1)))
        return np.minimum(rank, 2 * self.n_subbands - 1 - rank)

    def matching(self, state: dict[str, Any], sharing: Any) -> Any:
        """Swap matching: from the best gains, make the best swap until none raises the score."""
        subband = self.assign(np.log(abs(state["channel"]) + 1e-30))
        while True:
            tries = self.swaps(subband)
            entries = self.entries_of(state, tries, sharing)
            score = self.serve(state, state["channel"], tries, entries)["score_bps"]
            if score.max() - score[0] <= 1e-12 * abs(score[0]):
                return subband
            subband = tries[score.argmax()]

    def swaps(self, subband: Any) -> Any:
        """The pairs as they are, and then after each exchange of two users, or of two pairs."""
        tries, places = [subband], [*subband, *np.flatnonzero(np.bincount(subband) < 2)]
        for i, j in itertools.combinations(range(len(places)), 2):  # the last may be empty
            if places[i] != places[j]:
                swapped = np.array(places)
                swapped[[i, j]] = places[j], places[i]
                tries.append(swapped[: self.n_users])
        for a, b in itertools.combinations(range(self.n_subbands), 2):
            tries.append(np.where(subband == a, b, np.where(subband == b, a, subband)))
        return np.array(tries)

    def rows(self) -> dict[str, str]:
        return {"oma": "optimal@access=oma"}

    def picture(self, figure: Any, state: dict[str, Any], result: dict[str, Any]) -> None:
        super().picture(figure, state, result)
        axes, snr_db = figure.axes[0], 10 * np.log10(abs(state["channel"]) ** 2 + 1e-3)
        image = axes.imshow(snr_db, "YlGnBu", aspect="auto")
        figure.colorbar(image, label="SNR at full power (dB)")
        axes.set(xlabel="sub-band", ylabel="user", title="Each user's sub-band and power")
        axes.locator_params(integer=True, min_n_ticks=1)
        for user, subband in enumerate(result.get("subband", ())):
            text = f"{result['power_w'][user] / result['power_w'].sum():.1%}"
            box = {"facecolor": "white", "pad": 2}
            axes.text(subband, user, text, ha="center", va="center", fontsize=8, bbox=box)
