"""The Subbands id: the agent sets every station's power on every sub-band."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array
from noma_gym.compiled import LANES, kernel, load, log, padded, store
from noma_gym.config import Scenario
from noma_gym.core import BPS_SCALE, CELL_SCALE, REWARD_SCALE_BPS, Transition
from noma_gym.subbands.frames import MEMORY, Frames
from noma_gym.subbands.links import Links, Served, gradient, serve
from noma_gym.world import DB_PER_NEPER

SNR_SCALE_DB, _BOUND = 40.0, 40.0
_FADE_SPREAD_DB = 5.57  # the standard deviation of a Rayleigh fade


def sections(scenario: Scenario) -> list[int]:
    """The lengths of an observation's parts: SNRs, stations, mean rates, and the last action."""
    entries = scenario.n_stations * (scenario.n_subbands or 1)
    return [scenario.n_users * entries, scenario.n_users, scenario.n_users, entries]


def read_links(observation: ArrayLike, scenario: Scenario) -> tuple[Links, Array]:
    """The links that observations (B, length) show, and the last action."""
    s, lengths, advice = scenario, sections(scenario), "Use this env's observation as it is."
    seen = as_array("The observation", observation, (len(observation), sum(lengths)), advice)  # type: ignore[arg-type]
    snr, cell, mean, last = np.split(seen, np.cumsum(lengths)[:-1], axis=1)
    if not (np.isin(cell * CELL_SCALE, range(s.n_stations)).all() and np.isfinite(seen).all()):
        raise InputError(f"The observation is out of range. {advice} Do not normalise it.")
    snr = np.exp(snr * (SNR_SCALE_DB / 10 * np.log(10))).reshape(
        len(seen), s.n_users, s.n_stations, -1
    )
    return Links(snr, (cell * CELL_SCALE).astype(np.int64), np.exp(-mean)), last


@kernel
def _scale_snr(snr: Array) -> None:
    """To dB over ``SNR_SCALE_DB``. Without AVX-512, NumPy's logarithm takes a tenth of a step."""
    for i in range(0, len(snr), LANES):
        store(snr, i, log(load(snr, i) + 1e-30) * (DB_PER_NEPER / SNR_SCALE_DB))


class PowerControl(Frames):
    name = "Subbands"

    @staticmethod
    def is_posed_by(scenario: Scenario) -> bool:
        return scenario.n_subbands is not None

    @staticmethod
    def spaces(scenario: Scenario) -> tuple[Any, Any]:
        lengths = sections(scenario)
        bound = np.repeat(np.float32([_BOUND, 64, _BOUND, 1]), lengths)  # type: ignore[arg-type]
        return spaces.Box(-bound, bound), spaces.Box(-1.0, 1.0, (lengths[-1],), np.float32)

    @staticmethod
    def could_show(scenario: Scenario, observations: Array) -> bool:
        """Stations are whole numbers, and a link's sub-bands differ only by their fades."""
        snr, cell, *_ = np.split(observations, np.cumsum(sections(scenario))[:-1], axis=1)
        db = snr.reshape(-1, scenario.n_subbands or 1) * SNR_SCALE_DB
        squares, freedom = np.square(db - db.mean(axis=1, keepdims=True)).sum(), db.size - len(db)
        is_like_fading = squares < _FADE_SPREAD_DB**2 * (2.5 * freedom + 30)  # with room for luck
        return bool(is_like_fading and np.isin(cell * CELL_SCALE, range(scenario.n_stations)).all())

    def is_showing(self, observations: Array) -> bool:
        last_action = observations[:, -self.action_space.shape[0] :]
        return np.allclose(observations, self._observe(last_action), atol=1e-5)

    def _begin(self, replay: dict[str, Array]) -> Array:
        self._draw(replay)
        self._played: tuple[Links, Served] | None = None
        return self._observe(np.zeros((self.batch, *self.action_space.shape)))

    def _observe(self, action: Array) -> Array:
        count = self.links.snr.size
        scaled = np.empty(padded(count))
        scaled[:count], scaled[count:] = self.links.snr.ravel(), 1.0
        _scale_snr(scaled)
        snr = scaled[:count].reshape(self.batch, -1)
        parts = [snr, self.links.cell / CELL_SCALE, np.log(self.mean_bps / BPS_SCALE), action]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def step(self, action: Array) -> Transition:
        self.steps = self._steps_so_far() + 1
        self._played = _, served = self.links, serve(self.links, action, self.scheduler)
        reward, totals = self._reward(served), self._totals(served.rate_bps, self.steps)
        self._next_frame(served.rate_bps)
        return Transition(self._observe(action.clip(-1, 1)), reward, totals)

    def last_played(self) -> tuple[Links, Served]:
        equal = np.zeros((self.batch, *self.action_space.shape))
        return self._played or (self.links, serve(self.links, equal, self.scheduler))

    def _fairness_gain(self, rate_bps: Array) -> Array:
        """The change in the mean of ln(mean rate), over 1 - ``MEMORY``."""
        return np.log(self._mean_after(rate_bps) / self.mean_bps).mean(axis=1) / (1 - MEMORY)

    def _reward(self, served: Served, only_trying: bool = False) -> Array:
        if self._own_rewards is None:
            return self._fairness_gain(served.rate_bps)
        return self._own_rewards.of(self._outcome_of(self.links, served), only_trying)

    def rewards_of(self, actions: Array) -> Array:
        self._steps_so_far()
        tried = (serve(self.links, action, self.scheduler) for action in actions.swapaxes(0, 1))
        return np.stack([self._reward(served, only_trying=True) for served in tried], axis=1)

    def score_and_gradient(self, action: Array, *_: Any) -> tuple[Array, Array]:
        self._steps_so_far()
        served = serve(self.links, action, self.scheduler)
        worth = 1 / (self._mean_after(served.rate_bps) * self.scenario.n_users)
        slope = gradient(self.links, served, worth, self.scheduler) * (np.abs(action) <= 1)
        return self._fairness_gain(served.rate_bps) * REWARD_SCALE_BPS, slope * REWARD_SCALE_BPS
