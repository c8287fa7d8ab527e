"""What an experiment asks for, and what it finds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_lab.evaluation.statistics import student_factor


class Point(NamedTuple):
    """One mark on a figure, with a sample for each drop."""

    quantity: str  # the y axis; one row of panels
    panel: str  # one column of panels
    series: str  # "colour" or "colour, line style"
    x: float
    samples: Array

    def half_width(self) -> float:
        """Of the mean's 95% interval."""
        n = len(self.samples)
        return float(student_factor(n) * np.std(self.samples, ddof=1) / np.sqrt(n))


class Experiment(NamedTuple):
    name: str
    title: str
    x_label: str
    jobs: list[Callable[[], list[Point]]]  # picklable, so that processes can share them
    log_x: bool = False
    log_y: tuple[str, ...] = ()  # quantities


def call(job: Callable[[], Any]) -> Any:
    return job()
