"""Search the options of robust or max_weight on validation seeds."""

import argparse
import itertools

from noma_gym.checks import check_count
from noma_gym.config import add_task_arguments, seeds_for_validation, task_from
from noma_lab.evaluation.episodes import play

_GRIDS: dict[str, dict[str, tuple[float, ...]]] = {
    "robust": {
        "fade_margin_db": (0, 1, 2, 3, 4.5, 6, 9, 12),
        "demand_margin": (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6),
    },
    "max_weight": {
        "exponent": (0, 0.125, 0.25, 0.5, 1, 2),
        "age_gain": (0, 0.1, 0.3, 1, 3),
        "urgency": (0, 0.3, 1, 2, 5, 15),
    },
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("policy", choices=_GRIDS)
    add_task_arguments(parser)
    parser.add_argument("--episodes", type=int, default=16, help="default: %(default)s")


def run(arguments: argparse.Namespace) -> None:
    """Climb the grid from its middle, one option at a time, until no neighbour is better."""
    check_count("--episodes", arguments.episodes, 10**6)
    task, grid = task_from(arguments), _GRIDS[arguments.policy]
    seeds, scores = seeds_for_validation(arguments.episodes), {}

    def name_of(place: tuple[int, ...]) -> str:
        options = (f"{key}={grid[key][i]:g}" for key, i in zip(grid, place, strict=True))
        return "@".join([arguments.policy, *options])

    def score(place: tuple[int, ...]) -> float:
        if place not in scores:
            scores[place] = float(play(task, name_of(place), seeds)[0]["score_bps"].mean())
            print(f"{scores[place] / 1e6:10.2f} Mbit/s  {name_of(place)}", flush=True)
        return scores[place]

    sizes = [len(options) for options in grid.values()]
    best, start = tuple(size // 2 for size in sizes), None
    while best != start:
        start = best
        for axis, stride in itertools.product(range(len(sizes)), (-1, 1)):
            while 0 <= best[axis] + stride < sizes[axis]:
                step = (*best[:axis], best[axis] + stride, *best[axis + 1 :])
                if score(best) >= score(step):
                    break
                best = step
    print(f"Best: {name_of(best)}")
