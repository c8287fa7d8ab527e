"""The Pairing id: in one cell at equal power, the agent picks each sub-band's user or pair.

A step is one sub-band, so a frame takes N steps. Users are listed by their mean power, the
strongest first.
"""

import itertools
import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array
from noma_gym.config import Scenario
from noma_gym.core import Outcome, Transition
from noma_gym.subbands.fields import check_pairing
from noma_gym.subbands.frames import Frames
from noma_gym.subbands.links import Links, Served, noise_and_rho, served_by
from noma_gym.subbands.scheduler import Schedule, Scheduler, below

_SNR_CENTRE_DB, _SNR_SCALE_DB, _BOUND = 15.0, 15.0, 40.0


def choices_of(scenario: Scenario) -> Array:
    """The two users (choices, 2) behind each action: first each alone, and then each pair."""
    users = range(scenario.n_users)
    pairs = itertools.combinations(users, 2) if scenario.cluster_size > 1 else ()
    return np.array([*zip(users, users, strict=True), *pairs])


def _scheduled(scheduler: Scheduler, rho: Array, weight: Array, users: Array) -> Schedule:
    """The best split of each pair of ``users`` (B, 2), which may leave one of them nothing."""
    row = np.arange(len(users))[:, None]
    pair_rho, pair_weight = rho[row, users], weight[row, users]
    is_alone = users[:, 0] == users[:, 1]  # its second place then holds a user of no worth
    pair_rho[is_alone, 1], pair_weight[is_alone, 1] = 1e30, 0.0
    member, total = scheduler.schedule(pair_rho[:, None], pair_weight, 0 * users)
    return Schedule((users + row * rho.shape[1]).take(member), total)


def worth_of_choices(scheduler: Scheduler, rho: Array, weight: Array) -> Array:
    """The weighted sum rate (B, choices) of every action, from ρ and the weights (B, U)."""
    choices = choices_of(scheduler.scenario)
    rho, weight = (x.repeat(len(choices), axis=0) for x in (rho, weight))
    member, total = _scheduled(scheduler, rho, weight, np.resize(choices, (len(rho), 2)))
    worth = weight.take(member) * scheduler.nats(below(total), total, rho.take(member))
    return worth.sum(axis=1).reshape(-1, len(choices))


def read_users(observation: ArrayLike, scheduler: Scheduler) -> tuple[Array, Array]:
    """ρ and the weights (B, U) that observations (B, 2 U) show."""
    shape = (len(observation), 2 * scheduler.scenario.n_users)  # type: ignore[arg-type]
    seen = as_array("The observation", observation, shape, "Use this env's own.")
    merit, snr = np.split(seen, 2, axis=1)
    if not np.isfinite(seen).all() or merit.max(axis=1).any():
        raise InputError("The observation is out of range. Do not normalise it.")
    rho = 10 ** (-(snr * _SNR_SCALE_DB + _SNR_CENTRE_DB) / 10)
    return rho, np.exp(merit) / scheduler.nats(0.0, 1.0, rho)


def whole_frame(steps: list[Outcome]) -> Outcome:
    """A frame's outcome, as Subbands gives it, from those of its sub-bands in turn."""

    def each(name: str) -> Array:
        return np.array([getattr(step, name) for step in steps])

    is_served = each("cluster") >= 0
    summed = ("bandwidth_share", "power_share", "rate_bps", "delivered_bits")
    sums = {name: each(name).sum(axis=0) for name in summed}
    first = np.where(is_served.any(axis=0), is_served.argmax(axis=0), -1)
    nats = np.log1p(10 ** (each("sinr_db") / 10)).sum(axis=0)
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(np.expm1(nats / np.maximum(is_served.sum(axis=0), 1)))
    return steps[-1]._replace(cluster=first, sinr_db=sinr_db, **sums)


class Pairing(Frames):
    name = "Pairing"
    check = staticmethod(check_pairing)

    def __init__(self, scenario: Scenario, batch: int = 1, threads: int = 1) -> None:
        super().__init__(scenario, batch, threads)
        self._choices = choices_of(scenario)

    @staticmethod
    def is_posed_by(scenario: Scenario) -> bool:
        return scenario.n_subbands is not None and scenario.agent_clusters

    @staticmethod
    def spaces(scenario: Scenario) -> tuple[Any, Any]:
        users = scenario.n_users
        choices = users + math.comb(users, 2) * (scenario.cluster_size > 1)
        return spaces.Box(-_BOUND, _BOUND, (2 * users,), np.float32), spaces.Discrete(choices)

    @staticmethod
    def could_show(scenario: Scenario, observations: Array) -> bool:
        return not observations[:, : scenario.n_users].max(axis=1).any()  # the best user has zero

    def _begin(self, replay: dict[str, Array]) -> Array:
        self._draw(replay)
        self._by_power = np.argsort(-self._mean_snr[:, :, 0, 0], axis=1, kind="stable")
        self._frame: list[Served] = []
        self._played: tuple[Links, Served] | None = None
        return self._observe(subband=0)

    def _observe(self, subband: int) -> Array:
        self._subband, self._power = subband, np.zeros((self.batch, 1, self.n_subbands))
        if subband == 0:  # the links hold for a whole frame
            self._noise, self._rho = noise_and_rho(self.links, self._power + 1 / self.n_subbands)
        self._power[..., subband] = 1 / self.n_subbands
        rho = self._rho[:, subband]
        self._alone = self.links.weight * self.scheduler.nats(0.0, 1.0, rho)
        merit = np.log(self._alone / self._alone.max(axis=1, keepdims=True))
        snr = (-10 * np.log10(rho) - _SNR_CENTRE_DB) / _SNR_SCALE_DB
        parts = [np.take_along_axis(x, self._by_power, axis=1) for x in (merit, snr)]
        return np.concatenate(parts, axis=1, dtype=np.float32).clip(-_BOUND, _BOUND)

    def _serve(self, action: Array) -> Served:
        users = np.take_along_axis(self._by_power, self._choices[action], axis=1)
        rho = self._rho[:, self._subband]
        member, total = _scheduled(self.scheduler, rho, self.links.weight, users)
        network, user = np.divmod(member, rho.shape[1])
        place = np.ravel_multi_index((network, self._subband, user), self._rho.shape)
        rate_bps = served_by(schedule := Schedule(place, total), self.scheduler, self._rho)
        return Served(self._power, self._noise, self._rho, schedule, rate_bps)

    def _reward(self, served: Served, only_trying: bool = False) -> Array:
        """The weighted sum rate over that of the best user alone, less one."""
        if self._own_rewards is not None:
            return self._own_rewards.of(self._outcome_of(self.links, served), only_trying)
        best_bps = self._alone.max(axis=1) * self.scheduler.band_hz / math.log(2)
        return (self.links.weight * served.rate_bps).sum(axis=1) / best_bps - 1

    def step(self, action: Array) -> Transition:
        self.steps = self._steps_so_far() + 1
        self._played = _, served = self.links, self._serve(action)
        reward = self._reward(served)
        totals = self._totals(served.rate_bps, self.steps / self.n_subbands)
        self._frame = [*self._frame[: self._subband], served]
        if (subband := self.steps % self.n_subbands) == 0:
            self._next_frame(np.sum([step.rate_bps for step in self._frame], axis=0))
        return Transition(self._observe(subband), reward, totals)

    def last_played(self) -> tuple[Links, Served]:
        return self._played or (self.links, self._serve(np.zeros(self.batch, int)))

    def frame_so_far(self) -> list[Served]:
        return self._frame or super().frame_so_far()

    def rewards_of(self, actions: Array) -> Array:
        self._steps_so_far()
        return np.stack([self._reward(self._serve(x), only_trying=True) for x in actions.T], axis=1)
