"""OMA and NOMA without the restrictions of the Uplink and Multicarrier ids.

Each function plans on a state, and returns the users' rates as a function of the true channel.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from scipy.optimize import linprog

from baselines.search.even_samples import EvenSamples
from baselines.search.one_step import best_action
from noma_gym.arrays import Array
from noma_gym.problems import CheckedProblem, Multicarrier, State, Uplink
from noma_gym.problems.uplink import RANGE_DB

Rates: TypeAlias = Callable[[np.random.Generator], Array]  # of each user, for one estimation error


def searched(problem: Any, state: State) -> Rates:
    """By ``optimal``."""
    action = best_action(CheckedProblem(problem), state)
    return lambda rng: problem.play(state, action, rng)["rate_bps"]


# ---- The uplink, with a band for each group of users


@dataclasses.dataclass(frozen=True, kw_only=True)
class GroupedUplink(Uplink):
    """The action has each user's power, and then each group's part of the band.

    Without fixed ``groups``, it ends with an entry for each user, which chooses its group.
    """

    groups: tuple[int, ...] = ()
    known_actions: tuple[Array, ...] = ()

    @property
    def n_groups(self) -> int:
        return max(self.groups) + 1 if self.groups else self.n_users

    def action_space(self) -> gym.Space:
        choices = 0 if self.groups else self.n_users
        return gym.spaces.Box(-1.0, 1.0, (self.n_users + self.n_groups + choices,))

    def play(self, state: State, action: Any, rng: Any) -> State:
        level, width, choice = np.split(action, [self.n_users, self.n_users + self.n_groups], -1)
        group = (
            np.array(self.groups) if self.groups else np.rint((1 + choice) / 2 * (self.n_users - 1))
        )
        is_in = group[..., None, :] == np.arange(self.n_groups)[:, None]  # (..., groups, users)
        band = self.shares(np.where(is_in.any(axis=-1), width, -1))[..., None]
        power = 10 ** (RANGE_DB / 10 * (level - 1) / 2)
        received = power * abs(self.true_channel(state, rng)) ** 2
        estimated = power * abs(state["channel"]) ** 2
        sinr = self.sinr_after_sic(is_in * received[..., None, :] / band, estimated[..., None, :])
        rate_bps = (band * self.bandwidth_hz * np.log2(1 + sinr)).sum(axis=-2)
        return self.scored(state, rate_bps, sinr.sum(axis=-2), power)

    def rules(self) -> dict[str, Any]:
        return {}

    def warm_starts(self, _state: State, _search: Any) -> list[Any]:
        return [*self.known_actions]


def pairings(users: int) -> Iterator[tuple[int, ...]]:
    """Every way to pair an even number of users, as each one's pair."""
    for pairs in sorted(set(itertools.permutations([user // 2 for user in range(users)]))):
        if [*dict.fromkeys(pairs)] == [*range(users // 2)]:  # numbered as they first appear
            yield pairs


def uplink_in_groups(uplink: Uplink, state: State) -> tuple[Rates, Rates]:
    """NOMA in the best pairs, and in any groups, which include FDMA and one band for all."""
    users, fields = uplink.n_users, dataclasses.asdict(uplink)
    free, actions = GroupedUplink(**fields), []
    for groups in (*pairings(users), (0,) * users, tuple(range(users))):
        fixed = dataclasses.replace(free, groups=groups)
        unused_bands, choice = (
            -np.ones(users - fixed.n_groups),
            2 * np.array(groups) / (users - 1) - 1,
        )
        actions.append(np.r_[best_action(CheckedProblem(fixed), state), unused_bands, choice])
    samples = EvenSamples(1024)
    errors = range(1024 if uplink.csi_error else 1)
    rewards = sum(free.play(state, np.array(actions[:-2]), samples.at(i))["reward"] for i in errors)
    in_pairs = actions[np.argmax(rewards)]
    return (
        lambda rng: free.play(state, in_pairs, rng)["rate_bps"],
        searched(dataclasses.replace(free, known_actions=tuple(actions)), state),
    )


# ---- Multicarrier, with any users on any part of any sub-band

_DENSITIES = 10 ** np.arange(
    -3, 1.5, 0.05
)  # a part's share of the power, over that of its sub-band
_SPLITS = np.geomspace(1e-3, 1, 31)  # the stronger user's share of a pair's power
_SAMPLES = 64  # of the estimation error, that a plan is made on


@dataclasses.dataclass
class _Part:
    """A way to use some of a sub-band: for one user, or for a NOMA pair."""

    subband: int
    users: list[int]
    density: Array  # these two may list many ways
    split: Array

    def rates_bps(self, problem: Multicarrier, state: State, channels: Array) -> Array:
        """(ways, samples, its users), if it had the whole sub-band. The id's own model gives it."""
        own = (..., self.users, slice(self.subband, self.subband + 1))
        width_hz = problem.bandwidth_hz / problem.n_subbands
        alone = dataclasses.replace(problem, n_users=len(self.users), bandwidth_hz=width_hz)
        gain = np.sqrt(problem.n_subbands * self.density)[:, None, None, None]
        entries = np.stack([0 * self.split, 2 * np.sqrt(self.split) - 1], -1)[:, None, :, None]
        known = {"channel": state["channel"][own], "demand_bps": 0.0}
        subband = np.zeros(len(self.users), int)
        return alone.serve(known, gain * channels[own], subband, entries)["rate_bps"]


def any_user_anywhere(problem: Multicarrier, state: State, most_users: int) -> Rates:
    """Each sub-band is divided into parts of any widths and powers, with ``most_users`` on each.

    With one that is OFDMA. With the powers on a fine grid, the best widths solve a linear program.
    It has too many columns to hold, so each round adds those that its prices favour.
    """
    users, subbands = problem.n_users, problem.n_subbands
    rng, count = EvenSamples(_SAMPLES), _SAMPLES if problem.csi_error else 1
    channels = np.array([problem.true_channel(state, rng.at(i)) for i in range(count)])
    offers = []
    for subband, size in itertools.product(range(subbands), range(1, most_users + 1)):
        density, split = map(np.ravel, np.meshgrid(_DENSITIES, _SPLITS if size == 2 else 1.0))
        for group in itertools.combinations(range(users), size):
            part = _Part(subband, [*group], density, split)
            offers.append((part, part.rates_bps(problem, state, channels) / 1e6))

    # A row for each sub-band's width, one for the power, and one for each sample and user's demand.
    # The first columns are the unmet demands.
    limits = np.r_[np.ones(subbands + 1), -np.tile(state["demand_bps"], count) / 1e6]
    columns = [*-np.eye(len(limits))[subbands + 1 :]]
    values, parts = [-problem.unmet_penalty / count] * len(columns), list[_Part]()
    while True:
        answer = linprog(np.negative(values), np.transpose(columns), limits)
        width_price, power_price, demand_price = np.split(
            -answer.ineqlin.marginals, [subbands, subbands + 1]
        )
        worth = 1 / count + demand_price.reshape(count, users)
        for part, rates in offers:
            gain = np.tensordot(rates, worth[:, part.users]) - power_price * part.density
            if gain[best := gain.argmax()] > width_price[part.subband] + 1e-4:
                of_all = np.zeros((count, users))
                of_all[:, part.users] = rates[best]
                width = np.eye(subbands)[part.subband]
                columns.append(np.r_[width, part.density[best], -of_all.ravel()])
                values.append(of_all.sum() / count)
                parts.append(
                    _Part(part.subband, part.users, part.density[[best]], part.split[[best]])
                )
        if len(values) == len(answer.x):
            break
    used = [(x, part) for x, part in zip(answer.x[count * users :], parts, strict=True) if x > 0]

    def rates_bps(rng: np.random.Generator) -> Array:
        channel, found = problem.true_channel(state, rng)[None], np.zeros(users)
        for width, part in used:
            found[part.users] += width * part.rates_bps(problem, state, channel)[0, 0]
        return found

    return rates_bps
