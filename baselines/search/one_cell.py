"""A global search of one cell's shares, by dynamic programming.

At low power a cluster's score has cliffs and several peaks, since whom to give up is a choice.
Prices and gradients cannot make that choice. But the score is a sum over clusters, which share
only the band and the power. So with each share on a grid, the best allocation is a knapsack problem
with two budgets, and a dynamic program solves it exactly.

1. Solve it on several grids over all shares.
2. From each answer, solve it again on ever finer grids around the present point.
3. Go on in the same way with the best of them alone.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.knapsack import ShareGrid, score_grid, solve_knapsack
from noma_gym.arrays import Array
from noma_gym.compiled import padded
from noma_gym.config import Scenario
from noma_gym.core import BY_AGENT, CLOSED_FORM, radio_of
from noma_gym.hetnet.action import LEAST_RATIO, decode_action, encode_action
from noma_gym.hetnet.observation import Observation, split_entries
from noma_gym.hetnet.optimiser import problem_of
from noma_gym.hetnet.slave import Clusters

_MOST_CLUSTERS = 20  # the time grows with their cube
_AT_ONCE = 64  # networks, which bounds the memory
_WIDE_GRIDS = 6
_REACH = 2  # the steps that a fine grid has on each side of the present point
_FIRST_STEP = 0.15  # of a fine grid, as a part of an equal share
_SLANT = (-1.5, 0.7)  # log10 of a step in power over one in bandwidth; ridges run at any angle
_MARGIN, _POWER_BLUR = 1e-4, 5e-8  # a little more than float32 blurs observations and actions


class _Points(NamedTuple):
    """P allocations, over C padded slots of K members."""

    network: Array  # (P,) that each is for
    theta: Array  # (P, C)
    power: Array  # (P, C)
    ratio: Array  # (P, K, C) S_(i-1) / S_i, if the agent sets the split

    def only(self, chosen: Array | slice) -> "_Points":
        return _Points(*(table[chosen] for table in self))


def _joined(parts: list[_Points]) -> _Points:
    return _Points(*map(np.concatenate, zip(*parts, strict=True)))


def is_one_small_cell(scenario: Scenario) -> bool:
    return scenario.n_stations == 1 and not scenario.shared and scenario.n_slots <= _MOST_CLUSTERS


class _Search:
    def __init__(self, scenario: Scenario, weaker: Clusters, stronger: Clusters) -> None:
        """The same networks twice: with a margin on their signals and demands, to either side."""
        self.radio = self.slave = radio_of(scenario)
        if self.radio.split == BY_AGENT:
            self.slave = self.radio._replace(split=CLOSED_FORM)
        self.weaker, self.stronger, self.count = weaker, stronger, scenario.n_slots
        self.most_power = min(2 / self.count, 1.0) if self.radio.linear else 1.0
        self.rng = np.random.default_rng(0)  # every network meets the same grids, in any batch

    def scores(self, grid: ShareGrid, both_ways: bool = False) -> tuple[Array, Array]:
        """As ``score_grid``, for slightly stronger signals: a score falls off its cliff where a
        weak member just fits. ``both_ways`` keeps a margin at the edges of the demands too.
        """
        (points, _, *of_members), width = grid.splits.shape, grid.theta.shape[1]
        score = np.zeros((1 + both_ways, points, width, width, of_members[1]))
        ratio = np.zeros((points, *of_members))
        louder = grid._replace(power=grid.power + _POWER_BLUR)
        score_grid(self.radio, self.slave, self.stronger, louder, score[0], ratio)
        if both_ways:
            score_grid(self.radio, self.slave, self.weaker, grid, score[1], ratio)
        return score.min(axis=0), ratio

    def totals(self, at: _Points) -> Array:
        grid = ShareGrid(at.network, *(x[:, None].copy() for x in (at.theta, at.power, at.ratio)))
        return self.scores(grid)[0][:, 0, 0, : self.count].sum(axis=1)

    def best_on(self, grid: ShareGrid, band: int, power: Array, both_ways: bool = False) -> _Points:
        """The best points whose places in the grid add up to ``band`` and to ``power`` (P,)."""
        no_band, no_power = grid.theta < LEAST_RATIO, grid.power < LEAST_RATIO
        no_power[:, 1:] |= grid.power[:, :-1] >= self.most_power
        grid = grid._replace(
            theta=grid.theta.clip(LEAST_RATIO), power=grid.power.clip(LEAST_RATIO, self.most_power)
        )
        score = self.scores(grid, both_ways)[0]
        score[no_band[:, :, None] | no_power[:, None]] = -np.inf
        chosen = np.zeros((2, len(score), self.count), np.int64)
        solve_knapsack(score, band, power, self.radio.linear, chosen)
        i, j = np.pad(chosen, [(0, 0), (0, 0), (0, score.shape[3] - self.count)])[:, :, None]
        theta, varpi = np.take_along_axis(grid.theta, i, 1), np.take_along_axis(grid.power, j, 1)
        ratio = self.scores(grid._replace(theta=theta, power=varpi), both_ways)[1]
        return _Points(grid.network, theta[:, 0], varpi[:, 0], ratio)

    def over_all_shares(self, number: int) -> _Points:
        """Each grid has other steps, and starts each cluster at another small share."""
        (batch, depth, slots), steps = self.weaker.user.shape, max(20, 3 * self.count) + number
        least = 10 ** self.rng.uniform(-2, 0, (2, 1, 1, slots)).repeat(batch, axis=1) * 0.5 / steps
        least[..., self.count :] = 0.0
        if number % 2 and depth > 1:
            # With less power than the first SIC gap needs, the strongest member is served alone.
            alone = 0.999 * self.radio.sensitivity_mw * self.stronger.inverse_rx[:, 1:2]
            suits = (self.weaker.size[:, None] > 1) & (alone > LEAST_RATIO) & (alone < 1 / steps)
            least[1] = np.where(suits, alone, least[1])
        parts = np.linspace(0, 1, steps + 1)[:, None]
        theta, power = least + parts * (1 - least.sum(axis=3, keepdims=True))
        ratios = 0.5 * 0.5 ** np.r_[0, np.array([1, 2, 3]) + number / 3]
        splits = np.ones((batch, 1, depth, slots)) * ratios[:, None, None]
        grid = ShareGrid(np.arange(batch), theta, power, splits)
        return self.best_on(grid, steps, np.full(batch, steps))

    def refined(self, at: _Points, sizes: Array, both_ways: bool = False) -> _Points:
        places, budget = np.arange(-_REACH, _REACH + 1)[:, None], self.count * _REACH
        for size in sizes:
            slant = 10 ** self.rng.uniform(*_SLANT)
            by_theta, by_power = size / max(slant, 1), size * min(slant, 1)
            unused = (1 - at.power[:, : self.count].sum(axis=1)) * self.radio.linear
            more = (unused // by_power).clip(0, 2 * _REACH).astype(np.int64)
            spread = size * self.count * 10 ** self.rng.uniform(-1, 1)
            change = np.multiply.outer([0, 1, -1], self.rng.normal(0, spread, at.ratio.shape[1:]))
            grid = ShareGrid(
                at.network,
                at.theta[:, None] + by_theta * places,
                at.power[:, None] + by_power * places,
                np.minimum(at.ratio[:, None] * np.exp(change), 0.5),
            )
            at = self.best_on(grid, budget, budget + more, both_ways)
        return at

    def best_from(self, start: _Points) -> _Points:
        batch, first = len(start.network), _FIRST_STEP / self.count
        starts = [self.over_all_shares(number) for number in range(_WIDE_GRIDS)]
        at = _joined([*starts, start._replace(network=np.arange(batch))])
        at = self.refined(at, np.geomspace(first, first / 30, 16))
        winner = self.totals(at).reshape(-1, batch).argmax(axis=0) * batch + np.arange(batch)
        at = self.refined(at.only(winner), np.geomspace(first, first / 300, 50))
        return self.refined(at, np.geomspace(1e-3, 3e-6, 20), both_ways=True)


def _points_of(action: Array, seen: Observation, scenario: Scenario) -> _Points:
    batch, slots, depth = seen.demand_bps.shape
    spare = padded(slots) - slots
    shares = (np.pad(x, [(0, 0), (0, spare)]) for x in decode_action(action, seen))
    theta, power = (x.clip(LEAST_RATIO) for x in shares)
    ratio = np.zeros((batch, depth, slots + spare))
    if split_entries(scenario):
        entries = action[:, 2 * slots :].reshape(batch, slots, depth - 1)
        ratio[:, 1:, :slots] = (1 + entries.swapaxes(1, 2)) / 4
    return _Points(np.arange(batch), theta, power, ratio)


def search_one_cell(start: Array, seen: Observation, scenario: Scenario) -> Array:
    """The best action (B, entries) that it finds, from its own grids and from ``start``."""
    (batch, slots), first, found = seen.mask.shape, _points_of(start, seen, scenario), []
    sides = [problem_of(seen, scenario, margin).clusters for margin in (_MARGIN, -_MARGIN)]
    for part in (slice(b, b + _AT_ONCE) for b in range(0, batch, _AT_ONCE)):
        search = _Search(scenario, *(side.networks(part) for side in sides))
        found.append(search.best_from(first.only(part)))
    at = _joined(found)
    action = encode_action(at.theta[:, :slots], at.power[:, :slots], seen)
    if split_entries(scenario):
        action[:, 2 * slots :] = 4 * at.ratio[:, 1:, :slots].swapaxes(1, 2).reshape(batch, -1) - 1
    return action
