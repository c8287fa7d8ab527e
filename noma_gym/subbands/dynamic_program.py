"""The scheduler's dynamic program, compiled. ``scheduler.py`` has the symbols.

A cell's users are sorted strongest first, and each S is a point of a grid. With best[k, u, g] the
most that k + 1 places earn if user u takes the last and ends at S = grid[g],

    best[k, u, g] = max over v < u and h < g of best[k - 1, v, h] + w_u rate_u(grid[h], grid[g])

Each lane holds one point of the grid. The time grows in proportion to the users.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import (
    LANES,
    Pack,
    allocating_kernel,
    as_float32,
    inline,
    lane_max,
    load,
    log1p,
    maximum,
    minimum,
    pack,
    padded,
    routine,
    store,
)
from noma_gym.core import Radio


class Ranked(NamedTuple):
    """The flat table of all users on all sub-bands, by cell and then strongest first."""

    place: Array  # in the table (B, N, U)
    rho: Array
    weight: Array
    first: Array  # (clusters,) the strongest of those who can join each cluster
    size: Array  # (clusters,) how many can. There is a cluster for each sub-band and cell


class Grid(NamedTuple):
    """The values that an S may take. Rows are padded to whole packs."""

    total: Array  # from 0 to 1
    barred: Array  # [g, h] is 0 if a member may have the power from point h to g, and else -inf
    zoom: Array  # for each round of refinement, the factors on an S's odds that it tries
    in_float32: bool  # whether its points are compared so. Seeded episodes depend on that

    @classmethod
    def of(cls, total: Array, allowed: Array, zoom: Array) -> "Grid":
        spare = padded(len(total)) - len(total)
        barred = np.pad(
            np.where(allowed, 0.0, -np.inf), [(0, 0), (0, spare)], constant_values=-np.inf
        )
        zoom = np.pad(zoom, [(0, 0), (0, padded(zoom.shape[1]) - zoom.shape[1])], "edge")
        return cls(
            np.pad(total.astype(float), (0, spare), "edge"), barred, zoom, total.dtype == np.float32
        )


@inline
def _worth(radio: Radio, users: Ranked, u: int, below: Pack, total: Pack) -> Pack:
    """User u's weighted rate, if it gets the power from S = ``below`` to ``total``."""
    floor = below + radio.sic_error * (1.0 - total) + radio.distortion + users.rho[u]
    sinr = maximum(total - below, 0.0) / floor
    return users.weight[u] * log1p(minimum(sinr, radio.max_sinr))


@inline
def _sum_on_grid(
    radio: Radio, grid: Grid, users: Ranked, u: int, below: Pack, total: Pack, others: Pack
) -> Pack:
    """``others`` plus ``_worth``, in the grid's precision."""
    if not grid.in_float32:
        return others + _worth(radio, users, u, below, total)
    f32 = as_float32
    floor = f32(below + f32(f32(radio.sic_error) * f32(1.0 - total)))
    floor = f32(f32(floor + f32(radio.distortion)) + f32(users.rho[u]))
    sinr = f32(minimum(f32(maximum(total - below, 0.0)) / floor, radio.max_sinr))
    return f32(others + f32(f32(users.weight[u]) * f32(log1p(sinr))))


@inline
def _first_largest(values: Array, count: int) -> int:
    found, most = 0, values[0]
    for i in range(1, count):
        if values[i] > most:
            found, most = i, values[i]
    return found


@routine
def _best_alone(radio: Radio, grid: Grid, users: Ranked, c: int, stronger: Array) -> None:
    """``stronger[u]`` gets the most that one of cluster c's first u users earns at each point."""
    zero, heaviest = pack(0.0), 0.0
    for u in range(users.size[c]):
        row = users.first[c] + u
        for g in range(0, len(grid.total), LANES):
            best = load(stronger[u], g)
            if users.weight[row] > heaviest:  # or else a stronger user earns as much everywhere
                own = _sum_on_grid(radio, grid, users, row, zero, load(grid.total, g), zero)
                best = maximum(best, own)
            store(stronger[u + 1], g, best)
        heaviest = max(heaviest, users.weight[row])


@inline
def _most_ending_at(
    radio: Radio, grid: Grid, users: Ranked, u: int, g: int, stronger: Array, value: Array
) -> float:
    """The most that user u earns with the ``stronger`` members, if its power ends at point g.

    ``value`` gets that sum for each point at which its power may start.
    """
    most, total = pack(0.0), pack(grid.total[g])
    for h in range(0, max(g, 1), LANES):
        earned = _sum_on_grid(radio, grid, users, u, load(grid.total, h), total, load(stronger, h))
        earned += load(grid.barred[g], h)
        store(value, h, earned)
        most = maximum(most, earned)
    return lane_max(most)


@routine
def _refine(
    radio: Radio, grid: Grid, users: Ranked, rows: Array, total: Array, tried: Array, value: Array
) -> None:
    """Move each S of one cluster between the grid's points, in ever smaller steps."""
    for round_ in range(len(grid.zoom)):
        factors = grid.zoom[round_]
        for k in range(len(total) - 1):
            if total[k] == 0.0:
                continue
            below, above = pack(total[k - 1] if k else 0.0), pack(total[k + 1])
            for i in range(0, len(factors), LANES):
                odds = total[k] / (1.0 - total[k]) * load(factors, i)
                cut = minimum(maximum(odds / (1.0 + odds), below), above)
                own = _worth(radio, users, rows[k], below, cut)
                store(value, i, own + _worth(radio, users, rows[k + 1], cut, above))
                store(tried, i, cut)
            total[k] = tried[_first_largest(value, len(factors))]


@allocating_kernel
def best_clusters(radio: Radio, grid: Grid, users: Ranked, rows: Array, totals: Array) -> None:
    """Fill in each cluster's members (clusters, K), as rows of ``users``, and their S."""
    size, (points, width) = rows.shape[1], grid.barred.shape
    most_users = 0
    for count in users.size:
        most_users = max(most_users, count)
    # stronger[k, u] is the best of best[k, v] over the users v before u.
    stronger = np.zeros((size, most_users + 1, width))
    value, tried = np.zeros(max(width, grid.zoom.shape[1])), np.zeros(grid.zoom.shape[1])

    for c in range(len(rows)):
        first, count = users.first[c], users.size[c]
        _best_alone(radio, grid, users, c, stronger[0])
        for k in range(1, size):
            for u in range(count):
                for g in range(points - 1 if k == size - 1 else 1, points):  # the last ends at 1
                    most = _most_ending_at(
                        radio, grid, users, first + u, g, stronger[k - 1, u], value
                    )
                    stronger[k, u + 1, g] = max(stronger[k, u, g], most)

        # Walk back from the weakest member to the strongest.
        g, later = points - 1, count
        for k in range(size - 1, -1, -1):
            u = 0
            while u + 1 < later and stronger[k, u + 1, g] < stronger[k, later, g]:
                u += 1
            rows[c, k], totals[c, k], later = first + u, grid.total[g], u
            if k:
                _most_ending_at(radio, grid, users, first + u, g, stronger[k - 1, u], value)
                g = _first_largest(value, g)
        _refine(radio, grid, users, rows[c], totals[c], tried, value)
