"""What both kinds share: fading from frame to frame, the scheduler's weights, and the score."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import MIN_RX_DBM, InputError, as_array
from noma_gym.compiled import FADING_STREAM, generator
from noma_gym.config import Scenario
from noma_gym.core import LN2, Episodes, Outcome, Tables, downlink_w, outcome_of
from noma_gym.subbands.fields import check_subbands, subband_fields
from noma_gym.subbands.links import Links, Served, by_subband, noise_and_rho, powers_of
from noma_gym.subbands.scheduler import Scheduler, below
from noma_gym.world import wavelength_m

MEMORY = 0.98  # the part of a user's mean rate that each frame keeps
_LEAST_MEAN_BPS = 1e-3


class Fading:
    """Each link's amplitude on each sub-band is a Gauss-Markov process of its own, with unit mean
    power and the correlation J0(2π f_D τ) from one frame to the next.
    """

    def __init__(self, scenario: Scenario, keys: Array) -> None:
        from scipy.special import j0

        s, self._rngs = scenario, [generator(key, FADING_STREAM) for key in keys]
        self._shape = (2, s.n_users, s.n_stations, s.n_subbands or 1)  # real and imaginary parts
        speed_mps = np.array([rng.uniform(*s.speed_mps, s.n_users) for rng in self._rngs])
        kept = j0(2 * np.pi * speed_mps * s.step_s / wavelength_m(s))
        self._kept = kept[:, None, :, None, None].astype(np.float32)
        self.amplitude = self._drawn()

    @cached_property
    def _renewed(self) -> Array:
        return np.sqrt(1 - self._kept**2)

    def _drawn(self) -> Array:
        normal = np.empty((len(self._rngs), *self._shape), np.float32)
        for rng, out in zip(self._rngs, normal, strict=True):
            rng.standard_normal(dtype=np.float32, out=out)
        normal *= np.float32(0.5**0.5)
        return normal

    def advance(self) -> None:
        self.amplitude *= self._kept
        self.amplitude += self._renewed * self._drawn()

    def gain(self) -> Array:
        return np.square(self.amplitude[:, 0]) + np.square(self.amplitude[:, 1])


class Frames(Episodes):
    """A user stays in its place and with its station. Its speed only sets how fast it fades."""

    opponents = ("oma", "fpa", "ftpa")
    drawing = "noma_gym.subbands.drawing"
    fields_read = staticmethod(subband_fields)
    check = staticmethod(check_subbands)
    sent_w = staticmethod(downlink_w)

    def __init__(self, scenario: Scenario, batch: int = 1, threads: int = 1) -> None:
        super().__init__(scenario, batch, threads)
        self.scheduler, self.n_subbands = Scheduler(scenario), scenario.n_subbands or 1

    @staticmethod
    def bytes_per_network(scenario: Scenario) -> int:
        s = scenario
        return 8 * s.n_users * (s.n_subbands or 1) * (8 * s.n_stations + 100 + 50 * s.cluster_size)

    @staticmethod
    def as_text(outcome: Outcome, step: int | None, scenario: Scenario) -> str:
        """One line for each user who was served."""
        lines = [f"step {step}: {outcome.rate_bps.sum() / 1e6:.1f} Mbit/s"]
        lines.append("user cell sub-bands  power  Mbit/s")
        for u in np.flatnonzero(outcome.cluster >= 0):
            count = round(outcome.bandwidth_share[u] * (scenario.n_subbands or 1))
            got = f"{outcome.power_share[u]:6.1%} {outcome.rate_bps[u] / 1e6:7.1f}"
            lines.append(f"{u:4d} {outcome.cell[u]:4d} {count:9d} {got}")
        return "\n".join(lines) + "\n"

    def _checked_replay(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        s, options, more = self.scenario, dict(options or {}), {}
        if "rx_power_dbm" in options:
            shape, advice = (s.n_users, s.n_stations, self.n_subbands), "It is users by stations"
            dbm = as_array(
                "rx_power_dbm", options["rx_power_dbm"], shape, f"{advice} by sub-bands."
            )
            mw = 10 ** (np.fmax(dbm, MIN_RX_DBM).clip(max=1e3) / 10)
            options["rx_power_dbm"] = (10 * np.log10(mw.mean(axis=2))).round(9)
            more["fade"] = mw / 10 ** (options["rx_power_dbm"][..., None] / 10)
        if "weight" in options:
            weight = as_array("weight", options["weight"], (s.n_users,), "Give one for each user.")
            if not (np.isfinite(weight) & (weight > 1e-9 * weight.max()) & (weight > 0)).all():
                raise InputError("Every weight must be finite, and over 1e-9 of the largest.")
            more["weight"] = weight
        return super()._checked_replay(options) | more

    def _draw(self, replay: dict[str, Array]) -> None:
        s, network = self.scenario, self.world.network
        self.world.begin(replay)
        mean_mw = 10 ** (network.rx_dbm[:, :, : s.n_users].swapaxes(1, 2)[..., None] / 10)
        self._mean_snr = np.ascontiguousarray(mean_mw / self.scheduler.noise_mw)
        self._cell = network.cell[:, : s.n_users].astype(np.int64)
        self.scheduler.check_cell_size(max(np.bincount(cell).max() for cell in self._cell))
        self._fading = Fading(s, self.world.keys)
        if "fade" in replay or not s.fading:
            self._fading.amplitude[:, 0] = np.sqrt(replay.get("fade", 1.0))
            self._fading.amplitude[:, 1] = 0.0
        self.mean_bps = self._round_robin_bps()
        if "weight" in replay:  # only their ratios are kept
            scale = np.exp(np.log(self.mean_bps * replay["weight"]).mean(axis=1, keepdims=True))
            self.mean_bps = scale / replay["weight"]
        self._sum_bps = np.zeros_like(self.mean_bps)
        self._measure()

    def _round_robin_bps(self) -> Array:
        """What each user would get if it took turns with its cell's others, without fading."""
        mean = Links(self._mean_snr, self._cell, 1.0 + 0 * self._cell)
        equal = powers_of(np.zeros((self.batch, self.scenario.n_stations)), mean)
        rho = noise_and_rho(mean, equal / self.n_subbands)[1][:, 0]
        peers = np.array([np.bincount(cell)[cell] for cell in self._cell])
        alone = self.scheduler.nats(0.0, 1.0, rho) * self.scenario.bandwidth_hz / LN2
        return np.maximum(alone / peers, _LEAST_MEAN_BPS)

    def _measure(self) -> None:
        self.links = Links(self._mean_snr * self._fading.gain(), self._cell, 1 / self.mean_bps)

    def _mean_after(self, rate_bps: Array) -> Array:
        return np.maximum(MEMORY * self.mean_bps + (1 - MEMORY) * rate_bps, _LEAST_MEAN_BPS)

    def _next_frame(self, rate_bps: Array) -> None:
        self.mean_bps = self._mean_after(rate_bps)
        if self.scenario.fading:
            self._fading.advance()
        self._measure()

    def _totals(self, rate_bps: Array, frames: float) -> Array:
        """``info``: the step's sum rate, and the rest by the users' mean rates so far."""
        self._sum_bps += rate_bps
        mean, users = self._sum_bps / frames, self.scenario.n_users
        unmet = np.maximum(self.world.network.demand_bps[:, :users] - mean, 0)
        with np.errstate(divide="ignore"):
            score = np.exp(np.log(mean).mean(axis=1))
        jain = mean.sum(axis=1) ** 2 / np.maximum(users * np.square(mean).sum(axis=1), 1e-300)
        totals = [score, rate_bps.sum(axis=1), unmet.sum(axis=1), (unmet == 0).mean(axis=1), jain]
        return np.stack(totals, axis=1)

    def _outcome_of(self, links: Links, served: Served) -> Outcome:
        """A user may be on several sub-bands. Its SINR is the one that gives their mean rate."""
        (member, total), shape = served.schedule, served.rho.shape
        part = by_subband(served.schedule, total - below(total), shape)
        sinr = self.scheduler.sinr(below(total), total, served.rho.take(member))
        count, nats = (part > 0).sum(axis=1), by_subband(served.schedule, np.log1p(sinr), shape)
        tables, users = Tables.empty(self.batch, shape[2]), slice(shape[2])
        columns = {
            "cell": links.cell,
            "cluster": np.where(count > 0, (part > 0).argmax(axis=1), -1),
            "bandwidth_share": count / self.n_subbands,
            "power_share": (part.swapaxes(1, 2) * links.serving(served.power)).sum(axis=2),
            "rate_bps": served.rate_bps,
            "demand_bps": self.world.network.demand_bps[:, users],
            "rx_power_dbm": 10 * np.log10(links.serving_snr().mean(2) * self.scheduler.noise_mw),
        }
        for name, values in columns.items():
            getattr(tables.recorded, name)[:, users] = values
        tables.sinr[:, users] = np.expm1(nats.sum(axis=1) / np.maximum(count, 1))
        return outcome_of(tables, self.scenario)

    @abstractmethod
    def last_played(self) -> tuple[Links, Served]:
        """The last step; after a reset, what an action of zero would do."""

    def frame_so_far(self) -> list[Served]:
        """The steps of the last frame that was played, up to the last."""
        return [self.last_played()[1]]

    def outcome(self, b: int | slice = 0) -> Outcome:
        self._steps_so_far()
        return self._outcome_of(*self.last_played()).of_env(b)
