"""What an experiment asks for, and what it finds."""

from collections.abc import Callable
from typing import Any, NamedTuple

from noma_gym.arrays import Array


class Point(NamedTuple):
    """One mark on a figure, with a sample for each drop."""

    quantity: str  # the y axis; one row of panels
    panel: str  # one column of panels
    series: str  # "colour" or "colour, line style"
    x: float
    samples: Array


class Experiment(NamedTuple):
    name: str
    title: str
    x_label: str
    jobs: list[Callable[[], list[Point]]]  # picklable, so that processes can share them
    log_x: bool = False
    log_y: tuple[str, ...] = ()  # quantities


def call(job: Callable[[], Any]) -> Any:
    return job()
