"""Paired statistics and their intervals. A policy's scores are an array (runs, networks)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from noma_gym.arrays import Array

RESAMPLES = 2000
_HEAVY_TAILS = 6.0  # a kurtosis, twice that of a normal distribution


def half_width(standard_error: Any, samples: int) -> Any:
    """How far Student's 95% interval reaches to each side."""
    from scipy import special

    return special.stdtrit(samples - 1, 0.975) * standard_error


def half_width_of_mean(values: Array) -> float:
    return float(half_width(np.std(values, ddof=1) / np.sqrt(len(values)), len(values)))


def _reach_of_rare_values(values: Array, ceiling: float) -> float:
    """How far above the mean its 95% interval reaches, if a few high values can move it.

    Student's interval misses those that the sample happens to lack. So this adds one more value at
    the top, gives all values random (Dirichlet) weights, and fits a beta law to their mean. For
    zeros and ones that is Clopper and Pearson's limit. If about k values hold the sample's spread,
    a next one passes them all with a chance of 1 / (k + 1). So the added value lies that part of
    the way from the highest to the ``ceiling``.
    """
    from scipy import special

    least, most, squares = values.min(), values.max(), np.square(values - values.mean())
    k = squares.sum() ** 2 / np.square(squares).sum() if most > least else 0.0
    if (width := most + max(ceiling - most, 0.0) / (k + 1) - least) == 0:
        return 0.0
    scaled = np.append((values - least) / width, 1.0)
    mean, variance = scaled.mean(), scaled.var() / (len(scaled) + 1)
    size = mean * (1 - mean) / variance - 1
    limit = special.betaincinv(mean * size, (1 - mean) * size, 0.975)
    return float(least + width * limit - values.mean())


def reach_of_probability(values: Array) -> Array:
    """How far below and above the mean of values from 0 to 1 its 95% interval reaches."""
    return np.array([_reach_of_rare_values(-values, 0.0), _reach_of_rare_values(values, 1.0)])


def reach_of_mean(values: Array, floor: float | None = None) -> Array:
    """The same by Student's t, and further on a side where a few values lie far out.

    No value can be under the ``floor``.
    """
    (down, up), deviation = np.full(2, half_width_of_mean(values)), values - values.mean()
    if np.mean(deviation**4) >= _HEAVY_TAILS * np.mean(deviation**2) ** 2:
        if np.mean(deviation**3) > 0:
            up = max(up, _reach_of_rare_values(values, values.max()))
        else:
            lowest = values.min() if floor is None else floor
            down = max(down, _reach_of_rare_values(-values, -lowest))
    return np.array([down, up])


def interquartile_mean(scores: Array) -> float:
    ordered, cut = np.sort(scores, axis=None), scores.size // 4
    return float(ordered[cut : scores.size - cut].mean())


def _ratio(top: float, bottom: float, scale: float) -> float:
    return top / bottom if bottom > 1e-9 * abs(scale) else np.nan


def _improvement(own: Array, other: Array) -> Array:
    """On each network, the chance of scoring higher. Ties count half."""
    lead = own[:, None] - other[None]
    tie = np.abs(lead) <= 1e-9 * np.abs(other[None])
    return np.where(tie, 0.5, lead > 0).mean(axis=(0, 1))


_STATISTICS: dict[str, Callable[[Array, Array, Array, Array], float]] = {
    "score_bps": lambda own, *_: own.mean(),
    "score_iqm_bps": lambda own, *_: interquartile_mean(own),
    "share_of_optimal": lambda own, _, best, __: _ratio(own.mean(), best.mean(), 0.0),
    "headroom_closed": lambda own, equal, best, _: _ratio(
        own.mean() - equal.mean(), best.mean() - equal.mean(), best.mean()
    ),
    "gain_bps": lambda own, _, __, other: own.mean() - other.mean(),
    "probability_of_improvement": lambda own, _, __, other: _improvement(own, other).mean(),
}


def _all(tables: Sequence[Array]) -> Array:
    return np.array([statistic(*tables) for statistic in _STATISTICS.values()])


def bootstrap_reach(value: Any, draws: Any, samples: int) -> Array:
    """How far below and above ``value`` its 95% interval reaches, from a bootstrap's ``draws``."""
    from scipy import special

    reach = np.abs(np.quantile(draws, [0.025, 0.975], axis=0) - value)
    # A bootstrap takes the sample's spread for the truth. Student's t makes up for that.
    unbiased = np.sqrt(samples / max(samples - 1, 1))
    return half_width(reach / special.ndtri(0.975) * unbiased, samples)


def _over_networks(tables: Sequence[Array]) -> Array:
    """How far below and above each statistic a paired bootstrap of the networks reaches."""
    rng, n = np.random.default_rng(0), tables[0].shape[1]
    chosen = (rng.integers(n, size=n) for _ in range(RESAMPLES))
    draws = [_all([table[:, networks] for table in tables]) for networks in chosen]
    return bootstrap_reach(_all(tables), draws, n)


def _over_runs(tables: Sequence[Array], runs: Array) -> Array:
    """The half-width of Student's interval over one policy's ``runs``, by leaving each out."""
    count = len(runs)
    if count == 1:
        return np.zeros(len(_STATISTICS))
    without = [
        _all([np.delete(t, r, axis=0) if t is runs else t for t in tables]) for r in range(count)
    ]
    return half_width(np.sqrt((count - 1) * np.var(without, axis=0)), count)


def summarise(own: Array, equal: Array, best: Array, other: Array) -> dict[str, Any]:
    """Each statistic with its 95% interval (``_low``, ``_high``); None where it is undefined.

    Networks and training runs are independent sources of error, so their widths add in squares.
    """
    tables = (own, equal, best, other)
    by_runs = sum(_over_runs(tables, runs) ** 2 for runs in {id(t): t for t in tables}.values())
    by_networks = _over_networks(tables)
    if own is not other and own.shape[1] > 1:  # a bootstrap of nothing but wins has no width
        by_networks[:, -1] = reach_of_probability(_improvement(own, other))
    below, above = np.sqrt(by_networks**2 + by_runs)
    summary: dict[str, Any] = {}
    for name, value, down, up in zip(_STATISTICS, _all(tables), below, above, strict=True):
        ends = np.array([value - down, value + up])
        low, high = ends.clip(0, 1) if name == "probability_of_improvement" else ends
        found = {name: value, f"{name}_low": low, f"{name}_high": high}
        summary |= {key: float(x) if np.isfinite(x) else None for key, x in found.items()}
    return summary


def with_interval(name: str, by_run: Array, reach: Any) -> dict[str, Any]:
    """The mean over runs, where networks alone would ``reach`` so far below and above it."""
    by_runs = half_width_of_mean(by_run) if len(by_run) > 1 else 0.0
    below, above = np.hypot(np.broadcast_to(reach, 2), by_runs)
    mean = by_run.mean()
    found = {name: mean, f"{name}_low": mean - below, f"{name}_high": mean + above}
    return {key: float(x) if np.isfinite(x) else None for key, x in found.items()}


def mean_with_interval(
    name: str, table: Array, reach_of: Callable[[Array], Array]
) -> dict[str, Any]:
    """Of a metric (runs, networks)."""
    reach = reach_of(table.mean(axis=0)) if table.shape[1] > 1 else np.nan
    return with_interval(name, table.mean(axis=1), reach)


def pooled_quantile(values: Array, share: float) -> list[float]:
    """A low quantile of all the ``values`` (networks, users), and with several networks how far
    its interval reaches down and up. Whole networks are resampled.
    """
    value, (networks, users) = float(np.quantile(values, share)), values.shape
    if networks == 1:
        return [value]
    # No resample's quantile lies far above the sample's, so the rest need not be counted.
    lowest = np.argsort(values, axis=None)[: max(round(4 * share * values.size), 10_000)]
    rng, draws = np.random.default_rng(0), []
    for _ in range(RESAMPLES // 4):
        times = np.bincount(rng.integers(networks, size=networks), minlength=networks)
        place = np.searchsorted(times[lowest // users].cumsum(), share * values.size)
        draws.append(values.flat[lowest[min(int(place), len(lowest) - 1)]])
    return [value, *bootstrap_reach(value, draws, networks).tolist()]
