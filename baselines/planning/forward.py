"""Forward dynamic programming, on cells of the states that are reached.

At each step it tries many actions on each state that it has kept. Of the next states that share a
cell, it keeps the one that has earned the most. So a state that has earned little, but has saved
its battery, survives. With few states and few actions this is exact.
"""

import numpy as np

from baselines.planning.moves import near, spread_out
from baselines.planning.unrolled import Unrolled
from noma_gym.arrays import Array
from noma_gym.problems import State, rows_in

_FINEST, _GROWTH = 1e-3, 1.2  # of a cell's side, in standard deviations
_MOST_GROWTHS = 20  # in a step
_TRIES_A_STATE = 16


class _Cells:
    """Their side follows the states' spread, so that about ``count`` cells are occupied."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self._count, self._rng, self._side = count, rng, 0.1

    def first_in_each(self, states: State, order: Array) -> Array:
        tables = [x.reshape(len(x), -1) for x in states.values()]
        varying = [x[order] for x in tables if (x != x[0]).any()]
        if not varying:
            return order[:1]
        numbers = np.nan_to_num(np.hstack(varying) * 1.0, posinf=0.0, neginf=0.0)
        if np.iscomplexobj(numbers):
            numbers = np.hstack([numbers.real, numbers.imag])
        numbers = (numbers - numbers.mean(axis=0)) / (numbers.std(axis=0) + 1e-300)
        shift, weights = self._rng.random((2, numbers.shape[1]))
        for _ in range(_MOST_GROWTHS):
            cells = np.floor(numbers / self._side + shift) @ weights  # one number for each cell
            firsts = np.unique(cells, return_index=True)[1]
            if len(firsts) <= self._count:
                break
            self._side *= _GROWTH
        if len(firsts) < 0.7 * self._count:
            self._side = max(self._side / _GROWTH, _FINEST)
        return order[np.sort(firsts)[: self._count]]


def forward_plan(
    episode: Unrolled,
    rng: np.random.Generator,
    tries: int,
    around: Array | None = None,
    noise: float = 0.0,
) -> Array:
    """With ``tries`` at each step: anywhere, or with up to ``noise`` on those of a plan."""
    layout, cells = episode.layout, _Cells(tries // _TRIES_A_STATE, rng)
    states, totals = episode.first_states, np.zeros(1)
    history: list[tuple[Array, Array]] = []  # each kept state's parent, and its action
    best_plan, most = np.zeros(0), -np.inf
    for t in range(episode.steps):
        count, each = len(totals), tries // len(totals)
        if around is None:
            actions = spread_out(layout, rng, count, each)
        else:
            planned, sizes = np.tile(around[t], (count, each, 1)), rng.random((count, each, 1))
            actions = near(layout, rng, planned, noise * sizes, 1 / (1 + len(layout.low)))
            actions[:, 0] = around[t]
        parents = np.repeat(np.arange(count), actions.shape[1])
        actions = actions.reshape(len(parents), -1)
        step = episode.step(t, rows_in(states, parents), actions)
        totals = totals[parents] + step.reward
        order = np.argsort(-totals, kind="stable")
        has_ended = (step.terminated | (t + 1 == episode.steps))[order]

        if has_ended.any() and totals[order[has_ended][0]] > most:
            last = order[has_ended][0]
            best_plan, most = _traced([*history, (parents, actions)], last), totals[last]
        if has_ended.all():
            break
        kept = cells.first_in_each(step.following, order[~has_ended])
        if around is not None and not step.terminated[0]:  # the plan itself stays, in row 0
            kept = np.append(0, kept)
        history.append((parents[kept], actions[kept]))
        states, totals = rows_in(step.following, kept), totals[kept]
    return best_plan[np.minimum(np.arange(episode.steps), len(best_plan) - 1)]


def _traced(history: list[tuple[Array, Array]], row: int) -> Array:
    backwards = []
    for parents, actions in reversed(history):
        backwards.append(actions[row])
        row = parents[row]
    return np.array(backwards[::-1])
