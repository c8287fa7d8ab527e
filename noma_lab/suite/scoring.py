"""Turns scores in bit/s into points: 0 at equal, 50 at a task's rule, 100 at its search."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_lab.evaluation.statistics import half_width, half_width_of_mean
from noma_lab.suite.stored import Anchors

RESAMPLES = 2000


class Points(NamedTuple):
    value: float
    resampled: Array  # (RESAMPLES,) the value on episodes that are drawn anew
    episodes: int
    by_run: Array  # the value of each training seed alone

    def interval(self) -> tuple[float, float]:
        """Episodes and training seeds are independent, so their widths add in squares."""
        by_runs = half_width_of_mean(self.by_run) if len(self.by_run) > 1 else 0.0
        reach = np.abs(np.quantile(self.resampled, [0.025, 0.975]) - self.value)
        # A bootstrap takes the sample's spread for the truth. Student's t makes up for that.
        error = reach / NormalDist().inv_cdf(0.975) * np.sqrt(self.episodes / (self.episodes - 1))
        below, above = np.hypot(half_width(error, self.episodes), by_runs)
        return float(self.value - below), float(self.value + above)


def on_the_scale(own: Array, equal: Array, rule: Array, search: Array) -> Array:
    """Two straight lines, which meet at the rule and go on beyond both ends."""
    return 50 + 50 * (own - rule) / np.where(own < rule, rule - equal, search - rule)


def points_of(scores: Array, anchors: Anchors, rng: np.random.Generator) -> Points:
    """``scores`` are ([runs,] settings, episodes). They are resampled in pairs with the anchors."""
    settings, episodes = scores.shape[-2:]
    runs = scores.reshape(-1, settings, episodes)
    # In units of its own headroom, a wide band counts no more than a narrow one.
    headroom = (anchors.search - anchors.equal).mean(axis=1, keepdims=True)
    tables = [table / headroom for table in (runs.mean(axis=0), *anchors)]
    chosen = rng.integers(episodes, size=(RESAMPLES, settings, episodes))
    redrawn = (np.take_along_axis(table[None], chosen, 2).mean(axis=(1, 2)) for table in tables)
    own, *opponents = (table.mean() for table in tables)
    by_run = on_the_scale((runs / headroom).mean(axis=(1, 2)), *opponents)
    return Points(
        float(on_the_scale(own, *opponents)), on_the_scale(*redrawn), runs[0].size, by_run
    )


def total_of(tasks: list[Points]) -> Points:
    values, resampled, episodes, by_run = zip(*tasks, strict=True)
    totals = np.mean(np.broadcast_arrays(*by_run), axis=0)  # a training seed's runs go together
    return Points(float(np.mean(values)), np.mean(resampled, axis=0), min(episodes), totals)
