"""Save a GIF of a policy at play."""

import argparse
import itertools
from pathlib import Path

from noma_gym.checks import check_count, require
from noma_gym.config import add_task_arguments, seeds_for_testing, task_from
from noma_gym.files import replacing
from noma_lab.evaluation.episodes import Player
from noma_lab.evaluation.kinds import scoring_of
from noma_lab.evaluation.rows import HELP, resolve
from noma_lab.reports.saving import check_may_write


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument("--policy", help=f"{HELP} (default: a baseline)")
    parser.add_argument("--steps", type=int, default=30, help="frames (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--out", type=Path, default=Path("noma.gif"), help="default: noma.gif")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> None:
    check_count("--steps", arguments.steps, 2000)
    check_may_write(arguments.out, arguments.overwrite)
    image = require("PIL.Image", "Saving a GIF", "plot")
    task, seed = task_from(arguments), seeds_for_testing(arguments.seed, 1)[0]
    policy = resolve(arguments.policy or scoring_of(task).watched, task)
    player = Player(policy, render_mode="rgb_array")
    pictures = (step.frame for each in itertools.count(seed) for step in player.episode(each))
    frames = [
        image.fromarray(picture).quantize(64, image.Quantize.FASTOCTREE)
        for picture in itertools.islice(pictures, arguments.steps)
    ]
    with replacing(arguments.out) as draft:
        frames[0].save(draft, "GIF", save_all=True, append_images=frames[1:], duration=250, loop=0)
    print(f"Saved {arguments.out}.")
