"""Paired bootstrap statistics. A policy's scores are an array (training runs, networks)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym.arrays import Array

RESAMPLES = 2000


def interquartile_mean(scores: Array) -> float:
    ordered, cut = np.sort(scores, axis=None), scores.size // 4
    return float(ordered[cut : scores.size - cut].mean())


def _ratio(top: float, bottom: float, scale: float) -> float:
    return top / bottom if bottom > 1e-9 * abs(scale) else np.nan


def _improvement(own: Array, other: Array) -> float:
    """The chance of scoring higher on the same network. Ties count half."""
    lead = own[:, None] - other[None]
    tie = np.abs(lead) <= 1e-9 * np.abs(other[None])
    return float(np.where(tie, 0.5, lead > 0).mean())


_STATISTICS: dict[str, Callable[[Array, Array, Array, Array], float]] = {
    "score_bps": lambda own, *_: own.mean(),
    "score_iqm_bps": lambda own, *_: interquartile_mean(own),
    "share_of_optimal": lambda own, _, best, __: _ratio(own.mean(), best.mean(), 0.0),
    "headroom_closed": lambda own, equal, best, _: _ratio(
        own.mean() - equal.mean(), best.mean() - equal.mean(), best.mean()
    ),
    "gain_bps": lambda own, _, __, other: own.mean() - other.mean(),
    "probability_of_improvement": lambda own, _, __, other: _improvement(own, other),
}


def summarise(own: Array, equal: Array, best: Array, other: Array) -> dict[str, Any]:
    """Each statistic with its 95% interval (``_low``, ``_high``); None where it is undefined.

    A resample draws the networks once for all policies, and each policy's runs on their own.
    """
    rng, tables, draws = np.random.default_rng(0), (own, equal, best, other), []
    for _ in range(RESAMPLES):
        networks = rng.integers(own.shape[1], size=own.shape[1])
        drawn = {id(t): t[rng.integers(len(t), size=len(t))][:, networks] for t in tables}
        draws.append(
            [statistic(*(drawn[id(t)] for t in tables)) for statistic in _STATISTICS.values()]
        )
    ends = np.quantile(draws, [0.025, 0.975], axis=0).T
    summary: dict[str, Any] = {}
    for (name, statistic), (low, high) in zip(_STATISTICS.items(), ends, strict=True):
        found = {name: statistic(*tables), f"{name}_low": low, f"{name}_high": high}
        summary |= {key: float(x) if np.isfinite(x) else None for key, x in found.items()}
    return summary
