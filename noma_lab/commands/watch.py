"""Save a GIF of a policy at play."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

from noma_gym.arrays import Array
from noma_gym.checks import check_count, require
from noma_gym.config import Task, add_task_arguments, seeds_for_testing, task_from
from noma_gym.files import replacing
from noma_lab.evaluation import policies
from noma_lab.evaluation.own_fields import as_played
from noma_lab.evaluation.own_loop import OwnLoop
from noma_lab.evaluation.scoring import scoring_of
from noma_lab.reports.saving import check_may_write


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument("--policy", help=f"{policies.HELP} (default: a baseline)")
    parser.add_argument("--steps", type=int, default=30, help="frames (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--out", type=Path, default=Path("noma.gif"), help="default: noma.gif")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def _ours(task: Task, name: str, seed: int) -> Iterator[Array]:
    env, state = task.make(render_mode="rgb_array"), None
    policy, (seen, _) = policies.make_policy(name, env), env.reset(seed=seed)
    while True:
        action, state = policy.predict(seen, state=state, deterministic=True)
        seen, _, terminated, truncated, _ = env.step(action)
        yield env.render()
        if terminated or truncated:
            (seen, _), state = env.reset(), None


def _a_users(task: Task, name: str, seed: int) -> Iterator[Array]:
    loop = OwnLoop(task, name, {}, render_mode="rgb_array")
    for episode in itertools.count(seed):
        for recorder in loop.steps(episode):
            yield recorder.frame


def run(arguments: argparse.Namespace) -> None:
    check_count("--steps", arguments.steps, 2000)
    check_may_write(arguments.out, arguments.overwrite)
    image = require("PIL.Image", "Saving a GIF", "plot")
    task, seed = task_from(arguments), seeds_for_testing(arguments.seed, 1)[0]
    name = arguments.policy or scoring_of(task.scenario()).watched
    task, policy = as_played(task, name)
    pictures = (_ours if policies.plays_batches(policy) else _a_users)(task, str(policy), seed)
    frames = [
        image.fromarray(picture).quantize(64, image.Quantize.FASTOCTREE)
        for picture in itertools.islice(pictures, arguments.steps)
    ]
    with replacing(arguments.out) as draft:
        frames[0].save(draft, "GIF", save_all=True, append_images=frames[1:], duration=250, loop=0)
    print(f"Saved {arguments.out}.")
