"""Paired statistics and their 95% intervals. A policy's scores are an array (runs, networks).

An interval's *reach* is how far it goes below and above its value. Over networks, every statistic
is written as a mean, or as a probability, so those two reaches serve them all.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym.arrays import Array


def half_width(standard_error: Any, samples: int) -> Any:
    """How far Student's interval reaches to each side."""
    from scipy import special

    return special.stdtrit(samples - 1, 0.975) * standard_error


def half_width_of_mean(values: Array) -> float:
    return float(half_width(np.std(values, ddof=1) / np.sqrt(len(values)), len(values)))


def _reach_towards(ceiling: float, values: Array) -> float:
    """How far above the mean its interval reaches, if no value can pass the ``ceiling``.

    A sample may lack the rare high values. So this adds one more value at the top, gives all values
    random (Dirichlet) weights, and fits a beta law to their mean. For zeros and ones that is
    Clopper and Pearson's limit. If about k values hold the sample's spread, a next one passes them
    all with a chance of 1 / (k + 1). So the added value lies that part of the way to the ceiling.
    """
    from scipy import special

    least, most, squares = values.min(), values.max(), np.square(values - values.mean())
    k = squares.sum() ** 2 / np.square(squares).sum() if most > least else 0.0
    width = most + (ceiling - most) / (k + 1) - least
    if width == 0:
        return 0.0
    scaled = np.append((values - least) / width, 1.0)
    mean, variance = scaled.mean(), scaled.var() / (len(scaled) + 1)
    size = mean * (1 - mean) / variance - 1
    limit = special.betaincinv(mean * size, (1 - mean) * size, 0.975)
    return float(least + width * limit - values.mean())


def reach_of_probability(values: Array) -> Array:
    """Of the mean of values from 0 to 1."""
    return np.array([_reach_towards(0.0, -values), _reach_towards(1.0, values)])


def reach_of_mean(values: Array) -> Array:
    """Student's, stretched on the side of the long tail, of which a sample often lacks the end.

    To first order in the mean's skewness g, the stretch is 1 + 0.74 g. But the samples that miss
    are those that also understate g, so the factors here are larger. benchmarks/coverage.py
    measures them. Values that pile up under a cap, as rates do at high power, are treated as
    parts of that cap instead.
    """
    least, median, most = np.quantile(values, [0, 0.5, 1])
    if most - least <= 1e-12 * abs(most):
        return np.zeros(2)
    if least >= 0 and 10 * (most - median) < max(median - least, 1e-5 * most):
        return most * reach_of_probability(values / most)
    skewness = np.mean(((values - values.mean()) / values.std()) ** 3) / np.sqrt(len(values))
    g = np.maximum([-skewness, skewness], 0)
    return half_width_of_mean(values) * (1 + 2 * g + 4 * g**2)


def with_interval(name: str, value: float, reach: Any, by_runs: float) -> dict[str, float]:
    """Networks and training runs are independent sources of error, so they add in squares."""
    below, above = np.hypot(np.broadcast_to(reach, 2), by_runs)
    return {name: value, f"{name}_low": value - below, f"{name}_high": value + above}


def mean_of_runs(name: str, by_run: Array, reach: Any) -> dict[str, float]:
    by_runs = half_width_of_mean(by_run) if len(by_run) > 1 else 0.0
    return with_interval(name, by_run.mean(), reach, by_runs)


def summarise_metric(name: str, table: Array, is_a_probability: bool) -> dict[str, float]:
    """Its interval passes neither 0 nor 1 unless some episode does."""
    least = 0.0 if table.min() >= 0 else -np.inf
    most = 1.0 if least == 0 and table.max() <= 1 else np.inf
    reach_of = reach_of_probability if is_a_probability and most == 1 else reach_of_mean
    reach = reach_of(table.mean(axis=0)) if table.shape[1] > 1 else np.nan
    found = mean_of_runs(name, table.mean(axis=1), reach)
    return {key: float(np.clip(x, least, most)) for key, x in found.items()}


def pooled_quantile(values: Array, share: float) -> list[float]:
    """A quantile of all the ``values`` (networks, users), and its reach by Woodruff's method."""
    value = float(np.quantile(values, share))
    if len(values) == 1:
        return [value, np.nan, np.nan]
    down, up = reach_of_probability((values <= value).mean(axis=1))
    low, high = np.quantile(values, np.clip([share - up, share + max(down, up)], 0, 1))
    return [value, value - low, high - value]


# Each statistic gives its value, and for each network a term whose mean has the same error.


def _mean(by_network: Array) -> tuple[float, Array]:
    return by_network.mean(), by_network


def _interquartile_mean(scores: Array) -> tuple[float, Array]:
    ordered, cut = np.sort(scores, axis=None), scores.size // 4
    middle = ordered[cut : scores.size - cut]
    winsorised = scores.clip(middle[0], middle[-1]) - middle.mean()
    return middle.mean(), winsorised.mean(axis=0) * scores.size / len(middle)


def _ratio(top: Array, bottom: Array, scale: float) -> tuple[float, Array]:
    if bottom.mean() <= 1e-9 * abs(scale):
        return np.nan, np.zeros_like(top)
    ratio = top.mean() / bottom.mean()
    return ratio, (top - ratio * bottom) / bottom.mean()


def _wins(own: Array, other: Array) -> Array:
    """On each network, the chance of scoring higher. Ties count half."""
    lead = own[:, None] - other[None]
    tie = np.abs(lead) <= 1e-9 * np.abs(other[None])
    return np.where(tie, 0.5, lead > 0).mean(axis=(0, 1))


def _statistics(*tables: Array) -> dict[str, tuple[float, Array]]:
    own, nothing, best, other = (table.mean(axis=0) for table in tables)
    return {
        "score_bps": _mean(own),
        "score_iqm_bps": _interquartile_mean(tables[0]),
        "share_of_optimal": _ratio(own, best, 0.0),
        "headroom_closed": _ratio(own - nothing, best - nothing, best.mean()),
        "gain_bps": _mean(own - other),
        "probability_of_improvement": _mean(_wins(tables[0], tables[3])),
    }


def _over_runs(tables: tuple[Array, ...], runs: Array) -> Array:
    """Each statistic's half-width over one policy's ``runs``, by leaving each out in turn."""
    without = []
    for run in range(len(runs)):
        fewer = (np.delete(table, run, axis=0) if table is runs else table for table in tables)
        without.append([value for value, _ in _statistics(*fewer).values()])
    return half_width(np.sqrt((len(runs) - 1) * np.var(without, axis=0)), len(runs))


def summarise(own: Array, nothing: Array, best: Array, other: Array) -> dict[str, float]:
    """Each statistic with its interval (``_low``, ``_high``); NaN where it is undefined.

    Where two of these are of the same runs, pass the same array.
    """
    tables = (own, nothing, best, other)
    found, summary = _statistics(*tables), dict[str, float]()
    by_runs = np.zeros(len(found))
    for runs in {id(table): table for table in tables if len(table) > 1}.values():
        by_runs = np.hypot(by_runs, _over_runs(tables, runs))
    for (name, (value, terms)), of_runs in zip(found.items(), by_runs, strict=True):
        reach_of: Callable[[Array], Array] = reach_of_mean
        if name == "probability_of_improvement" and own is not other:
            reach_of = reach_of_probability
        reach = reach_of(terms) if len(terms) > 1 else np.nan
        summary |= with_interval(name, value, reach, of_runs)
    for end in ("probability_of_improvement_low", "probability_of_improvement_high"):
        summary[end] = np.clip(summary[end], 0, 1)
    return summary
