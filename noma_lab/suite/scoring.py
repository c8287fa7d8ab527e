"""Turns scores in bit/s into points: 0 at equal, 50 at the best rule, 100 at the best search."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_lab.evaluation.statistics import RESAMPLES, bootstrap_reach
from noma_lab.suite.anchors import Anchors


class Points(NamedTuple):
    value: float
    resampled: Array  # (RESAMPLES,) the value on episodes that are drawn anew
    episodes: int

    def interval(self) -> tuple[float, float]:
        below, above = bootstrap_reach(self.value, self.resampled, self.episodes)
        return float(self.value - below), float(self.value + above)


def on_the_scale(own: Array, equal: Array, rule: Array, search: Array) -> Array:
    """Two straight lines, which meet at the rule and go on beyond both ends."""
    return 50 + 50 * (own - rule) / np.where(own < rule, rule - equal, search - rule)


def points_of(scores: Array, anchors: Anchors, rng: np.random.Generator) -> Points:
    """``scores`` are (settings, episodes). The policy and its opponents are resampled in pairs."""
    settings, episodes = scores.shape
    # In units of its own headroom, a wide band counts no more than a narrow one.
    headroom = (anchors.search - anchors.equal).mean(axis=1, keepdims=True)
    tables = [table / headroom for table in (scores, *anchors)]
    chosen = rng.integers(episodes, size=(RESAMPLES, settings, episodes))
    redrawn = (np.take_along_axis(table[None], chosen, 2).mean(axis=(1, 2)) for table in tables)
    value = on_the_scale(*(table.mean() for table in tables))
    return Points(float(value), on_the_scale(*redrawn), scores.size)


def total_of(tasks: list[Points]) -> Points:
    values, resampled, episodes = zip(*tasks, strict=True)
    return Points(float(np.mean(values)), np.mean(resampled, axis=0), min(episodes))
