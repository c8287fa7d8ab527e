"""Save a GIF of a policy at play."""

import argparse
from pathlib import Path

from noma_gym.checks import check_count, require
from noma_gym.config import add_task_arguments, seeds_for_testing, task_from
from noma_gym.envs import scenario_of
from noma_gym.files import replacing
from noma_lab.evaluation import policies
from noma_lab.reports.saving import check_may_write

_ALLOCATOR = "subgradient@online=true"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument("--policy", help=f"{policies.HELP} (default: {_ALLOCATOR}, or isolate)")
    parser.add_argument("--steps", type=int, default=30, help="frames (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--out", type=Path, default=Path("noma.gif"), help="default: noma.gif")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> None:
    check_count("--steps", arguments.steps, 2000)
    check_may_write(arguments.out, arguments.overwrite)
    image = require("PIL.Image", "Saving a GIF", "plot")
    task = task_from(arguments)
    env = task.make(render_mode="rgb_array")
    name = arguments.policy or ("isolate" if scenario_of(env).agent_clusters else _ALLOCATOR)
    policy, frames, state = policies.player_for(name, task, env), [], None
    seen, _ = env.reset(seed=seeds_for_testing(arguments.seed, 1)[0])
    for _ in range(arguments.steps):
        action, state = policy.predict(seen, state=state, deterministic=True)
        seen, _, terminated, truncated, _ = env.step(action)
        frames.append(image.fromarray(env.render()).quantize(64, image.Quantize.FASTOCTREE))
        if terminated or truncated:
            (seen, _), state = env.reset(), None
    env.close()
    with replacing(arguments.out) as draft:
        frames[0].save(draft, "GIF", save_all=True, append_images=frames[1:], duration=250, loop=0)
    print(f"Saved {arguments.out}.")
