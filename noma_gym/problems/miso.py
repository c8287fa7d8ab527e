"""A station with several antennas serves users with one each, by SDMA, NOMA or RSMA."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.problems import SingleCell


def energy(rows: Any) -> Any:
    return np.einsum("...i,...i", rows, rows.conj()).real


def unit(rows: Any) -> Any:
    return rows * (1 / np.sqrt(energy(rows) + 1e-300))[..., None]


def phase(numbers: Any) -> Any:
    return np.exp(1j * np.arctan2(numbers.imag, numbers.real))


def transposed(matrices: Any) -> Any:
    return matrices.swapaxes(-1, -2)


def each_state(users: Any) -> Any:
    """``x[each_state(users), users]`` is ``x[..., users]``, with each state's own users."""
    return ... if users.ndim == 1 else np.arange(len(users))[:, None]


@dataclasses.dataclass(frozen=True, kw_only=True)
class MISO(SingleCell):
    """Downlink beamforming. It has the fields of ``SingleCell`` too.

    The channel H has the shape (users, antennas). A precoder W has a row for each stream, so user
    k hears stream j as H[k] @ W[j]. Each user has a stream, and under RSMA a common one comes last.
    The station always sends its full power. A structured action has these parts, in order:

    - each stream's part of the power, in proportion to (1 + entry)²;
    - each user's weight w = (1 + entry)⁵ / users, which is how hard the other beams avoid it;
    - under NOMA, how far each beam of the weaker half leans towards its partner's;
    - under RSMA, how far the common beam moves towards each user: real, then imaginary parts.

    Args:
        n_antennas: The station's antennas.
        precoder: ``"structured"``, or ``"raw"`` for W's real and then its imaginary parts.
    """

    n_antennas: int = 4
    precoder: str = "structured"

    batched = True
    limits = SingleCell.limits | {
        "n_users": (1, 16),
        "n_antennas": (1, 16),
        "access": ("noma", "sdma", "rsma"),
        "precoder": ("structured", "raw"),
    }

    @property
    def n_streams(self) -> int:
        return self.n_users + 1 if self.access == "rsma" else self.n_users

    def action_space(self) -> gym.Space:
        if self.precoder == "raw":
            return gym.spaces.Box(-1.0, 1.0, (2 * self.n_streams * self.n_antennas,))
        own = {"sdma": 0, "noma": self.n_users // 2, "rsma": 2 * self.n_users}[self.access]
        return gym.spaces.Box(-1.0, 1.0, (self.n_streams + self.n_users + own,))

    def draw(self, rng: Any) -> dict[str, Any]:
        return self.draw_users(rng, self.n_antennas)

    def observe(self, state: dict[str, Any]) -> Any:
        """A user's row goes on with its correlation with each other user, and with what its access
        needs. For a raw precoder it has the channel's direction instead.
        """
        direction, users = unit(state["channel"]), self.observe_users(state)
        if self.precoder == "raw":
            return np.concatenate([users, direction.real, direction.imag], axis=-1)
        product = (direction @ transposed(direction).conj()) * (1 - np.eye(self.n_users))
        rows = [users, abs(product) ** 2]
        if self.access == "noma":  # a 1 for its partner
            paired, (strong, weak) = np.zeros(product.shape), self.pairs(state)
            paired[each_state(weak), strong, weak] = 1
            rows.append(paired + transposed(paired))
        if self.access == "rsma":  # what a move of the common beam adds at it, and what it has now
            heard = direction @ self.max_min_beam(self.over_noise(state))[..., None]
            moves = product * phase(transposed(heard)) / phase(heard)
            rows += [moves.real, moves.imag, abs(heard)]
        return np.concatenate(rows, axis=-1)

    def play(self, state: dict[str, Any], action: Any, rng: Any) -> dict[str, Any]:
        channel, users = self.true_channel(state, rng), np.arange(self.n_users)
        strong, weak = self.pairs(state)
        beams, each = self.precoder_of(state, action, strong, weak), each_state(weak)
        heard = abs(channel @ transposed(beams)) ** 2  # (..., users, streams)
        noise = 1 + self.evm**2 * energy(channel) / self.n_antennas  # each antenna distorts

        def sinr_of(user: Any, stream: Any, remaining: Any) -> Any:
            """``remaining`` is the part of each stream that interferes at each of these users."""
            interference = np.einsum("...us,...us->...u", heard[each, user, :], remaining)
            return heard[each, user, stream] / (noise[each, user] + interference)

        all_but = 1 - np.eye(self.n_streams)  # row j has every stream but j
        after_sic = np.empty((*weak.shape[:-1], self.n_users, self.n_streams))
        after_sic[:] = all_but[: self.n_users]
        after_sic[each, strong, weak] = self.sic_error  # NOMA cancels the partner's stream
        after_sic[..., self.n_users :] = self.sic_error  # and RSMA the common one
        interference = np.einsum("...us,...us->...u", heard, after_sic)
        sinr = heard.diagonal(0, -2, -1) / (noise + interference)
        sinr[each, weak] = np.minimum(sinr[each, weak], sinr_of(strong, weak, all_but[weak]))
        rate_bps, power = self.bandwidth_hz * np.log2(1 + sinr), energy(beams)

        if self.access == "rsma":
            # The common rate goes to those who miss their demands, and what is left to all alike.
            common_sinr = sinr_of(users, -1, all_but[-1:]).min(axis=-1, keepdims=True)
            common_bps = self.bandwidth_hz * np.log2(1 + common_sinr)
            missing = np.maximum(state["demand_bps"] - rate_bps, 0)
            total = missing.sum(axis=-1, keepdims=True)
            rate_bps += missing * np.minimum(common_bps, total) / np.maximum(total, 1e-30)
            rate_bps += np.maximum(common_bps - total, 0) / self.n_users
            power = power[..., :-1] + power[..., -1:] / self.n_users
        return self.scored(state, rate_bps, sinr, power) | {"precoder": beams}

    def pairs(self, state: dict[str, Any]) -> tuple[Any, Any]:
        """Under NOMA: partners among the stronger half, and the weaker half, strongest first."""
        from scipy.optimize import linear_sum_assignment

        order = (-energy(state["channel"])).argsort(kind="stable")
        if self.access != "noma" or self.n_users == 1:
            return order[..., :0], order[..., :0]
        half, each = (self.n_users + 1) // 2, each_state(order)
        direction = unit(state["channel"][each, order, :])
        product = direction[..., half:, :] @ transposed(direction[..., :half, :]).conj()
        correlations = abs(product.reshape(-1, *product.shape[-2:])) ** 2
        partners = np.array([linear_sum_assignment(x, maximize=True)[1] for x in correlations])
        return order[each, partners.reshape(product.shape[:-1])], order[..., half:]

    def precoder_of(self, state: dict[str, Any], action: Any, strong: Any, weak: Any) -> Any:
        """User k's structured beam is (I + Σ w_j h_j h_jᴴ)⁻¹ h_k, as at SDMA's optimum."""
        if self.precoder == "raw":
            real, imaginary = np.split(action, 2, axis=-1)
            return unit(real + 1j * imaginary).reshape(*action.shape[:-1], self.n_streams, -1)
        h, users, streams = self.over_noise(state), self.n_users, self.n_streams
        power = self.shares(action[..., :streams], exponent=2)
        weight = (1 + action[..., streams : streams + users]) ** 5 / users
        rest, each = action[..., streams + users :], each_state(weak)
        covariance = np.eye(self.n_antennas) + (transposed(h) * weight[..., None, :]) @ h.conj()
        beams = unit(h.conj() @ np.linalg.inv(covariance))
        if self.access == "noma":
            lean, own = (1 + rest[..., None]) / 2, beams[each, weak, :]
            in_phase = phase((h[each, strong, :] * own).sum(axis=-1, keepdims=True))
            beams[each, weak, :] = unit((1 - lean) * own + lean * in_phase * beams[each, strong, :])
        if self.access == "rsma":
            start = self.max_min_beam(h)[..., None, :]
            towards = unit(h).conj() * phase(h @ transposed(start))
            moves = rest[..., None, :users] + 1j * rest[..., None, users:]
            beams = np.concatenate([beams, unit(start + moves @ towards / 2)], axis=-2)
        return np.sqrt(power[..., None]) * beams

    def over_noise(self, state: dict[str, Any]) -> Any:
        """The estimate, with the distortion and the estimation error counted as noise."""
        snr = energy(state["channel"]) / self.n_antennas
        distortion = max(self.evm**2, 1e-10) * snr  # the floor keeps the covariance invertible
        return state["channel"] / np.sqrt(1 + distortion + self.error_variance(state))[..., None]

    def max_min_beam(self, h: Any) -> Any:
        """Roughly: it starts at the weakest user, and keeps turning to whoever hears the least."""
        matched, states = unit(h).conj(), np.indices(h.shape[:-2], sparse=True)
        beam = matched[(*states, energy(h).argmin(axis=-1))]
        for turn in range(2, 10):
            heard = (h @ beam[..., None])[..., 0]
            worst = (*states, abs(heard).argmin(axis=-1))
            beam = beam + matched[worst] * (phase(heard[worst]) / turn)[..., None]
        return unit(beam)

    # The rules are precoders for SDMA. Each scales its whole matrix to the full power.

    def rules(self) -> dict[str, Any]:
        if (self.access, self.precoder) != ("sdma", "raw"):
            return {}
        return {
            "mrt": lambda state: self.action_of(state["channel"].conj()),
            "zf": lambda state: self.action_of(np.linalg.pinv(state["channel"]).T),
            "rzf": lambda state: self.action_of(self.rzf(self.over_noise(state))),
            "wmmse": lambda state: self.action_of(self.wmmse(self.over_noise(state))),
        }

    def rows(self) -> dict[str, str]:
        rows = {name: f"{name}@access=sdma@precoder=raw" for name in ("mrt", "zf", "rzf", "wmmse")}
        return rows | {access: f"optimal@access={access}" for access in ("sdma", "noma", "rsma")}

    def action_of(self, precoder: Any) -> Any:
        return unit(np.concatenate([precoder.real.ravel(), precoder.imag.ravel()]))

    def rzf(self, h: Any) -> Any:
        return np.linalg.solve(h.conj() @ h.T + self.n_users * np.eye(self.n_users), h.conj())

    def wmmse(self, h: Any) -> Any:
        """It climbs the sum rate from MRT until that settles, and ignores the demands."""
        beams, last_rate = h.conj(), -1.0
        for _ in range(2000):
            beams = unit(beams.ravel()).reshape(h.shape)
            receiver, weight = self.mmse(h, beams)
            if (rate := np.log2(weight).sum()) <= last_rate + 1e-7 or rate == 0:
                break
            price, last_rate = weight * abs(receiver) ** 2, rate
            covariance = price.sum() * np.eye(self.n_antennas) + (h.T * price) @ h.conj()
            beams = (weight * receiver)[:, None] * h.conj() @ np.linalg.inv(covariance)
        return beams

    def mmse(self, h: Any, beams: Any) -> tuple[Any, Any]:
        """Each user's best receiver, and 1 / its mean square error, which is 1 + SINR."""
        signal = h @ beams.T
        total = 1 + (abs(signal) ** 2).sum(axis=1)
        return signal.diagonal() / total, total / (total - abs(signal.diagonal()) ** 2)

    def warm_starts(self, state: dict[str, Any], search: Any) -> list[Any]:
        """The search starts from each simpler scheme that this one contains."""
        users = self.n_users
        if self.precoder == "raw":
            simpler = dataclasses.replace(self, precoder="structured")
            beams = simpler.precoder_of(state, search(simpler), *self.pairs(state))
            return [self.action_of(beams)]
        if self.action_space() != MISO.action_space(self):  # a subclass's, with other entries
            return []
        if self.access == "rsma":  # SDMA's best, with no power for the common stream
            power, weight = np.split(search(dataclasses.replace(self, access="sdma")), 2)
            return [np.concatenate([power, [-1], weight, np.zeros(2 * users)])]
        no_lean = -np.ones(users // 2 if self.access == "noma" else 0)
        return [np.append(action, no_lean) for action in self.rules_as_structured(state)]

    def rules_as_structured(self, state: dict[str, Any]) -> list[Any]:
        """The four precoders, as SDMA's entries for the powers and the weights."""
        h, users = self.over_noise(state), self.n_users
        receiver, weight = self.mmse(h, wmmse := self.wmmse(h))
        price = weight * abs(receiver) ** 2
        beams_and_weights = [
            (state["channel"], np.zeros(users)),  # MRT
            (np.linalg.pinv(state["channel"]).T, np.full(users, 32 / users)),  # nearly ZF
            (self.rzf(h), np.full(users, 1 / users)),
            (wmmse, price / (price.sum() + 1e-300)),
        ]
        return [
            np.append(2 * unit(np.sqrt(energy(beams))) - 1, (users * weights) ** 0.2 - 1)
            for beams, weights in beams_and_weights
        ]

    def picture(self, figure: Any, state: dict[str, Any], result: dict[str, Any]) -> None:
        super().picture(figure, state, result)
        beams = result.get("precoder", np.zeros((self.n_streams, self.n_antennas)))
        axes, heard_db = figure.axes[0], 10 * np.log10(abs(state["channel"] @ beams.T) ** 2 + 0.1)
        image = axes.imshow(heard_db, "YlGnBu", aspect="auto", clim=(-10, max(heard_db.max(), 20)))
        figure.colorbar(image, label="over the noise (dB)")
        axes.set(xlabel="stream", ylabel="user", title="What each user hears, and cancels (×)")
        axes.locator_params(integer=True, min_n_ticks=1)
        user, stream = self.pairs(state)
        if self.access == "rsma":
            user, stream = np.arange(self.n_users), np.full(self.n_users, self.n_users)
        axes.plot(stream, user, "x", color="C3", markersize=10, markeredgewidth=2)
