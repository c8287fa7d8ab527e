"""Train an agent into a run folder, or resume one."""

import argparse
from pathlib import Path
from typing import Any

from agents.storage import runs
from agents.storage.folders import given_or_new
from noma_gym.checks import InputError, imported, require, unknown
from noma_gym.config import (
    Task,
    add_task_arguments,
    check_field_names,
    check_modules,
    fields_from,
    parse_grid,
    parse_value,
    read_toml,
    split_assignment,
    task_from,
    words_of,
)

_FLAGS = ("algo", "policy", "steps", "seed", "warm_start", "start_from", "resume")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument("--algo", choices=runs.ALGORITHMS, help="default: ppo")
    parser.add_argument(
        "--policy",
        choices=runs.POLICIES,
        help="cluster (default): one network shared by all clusters; mlp: SB3's MlpPolicy; "
        "compact: the same through the Compact wrapper; local: each station or user decides alone",
    )
    parser.add_argument(
        "--steps", type=int, help="env steps (default: 250000, or more for grpo on a Problem)"
    )
    parser.add_argument("--seed", type=int, help="default: 0")
    parser.add_argument(
        "--warm-start", metavar="BASELINE", help="imitate this baseline or rule first"
    )
    parser.add_argument(
        "--from",
        dest="start_from",
        metavar="RUN",
        help="start from this run's weights, or pretrained",
    )
    parser.add_argument(
        "--mix",
        action="append",
        nargs="?",
        default=[],
        metavar="FIELD=V1,V2",
        help="train on these values of a field; repeatable. Alone, on an allocation id: also train "
        "on other radios, sizes, loads and layouts",
    )
    parser.add_argument(
        "--hyper",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a setting of the recipe, such as learning_rate, or give a TOML file of them; "
        "repeatable",
    )
    parser.add_argument("--out", type=Path, help="the run folder (default: a new one in runs/)")
    parser.add_argument("--resume", action="store_true", help="continue the run in --out")


def _hyper(texts: list[str]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for text in texts:
        if text.lower().endswith(".toml") or Path(text).is_file():
            changes |= read_toml(text)
        else:
            name, value = split_assignment(text)
            changes[name] = parse_value(value)
    return changes


def _mix(texts: list[Any]) -> bool | dict[str, list[Any]]:
    if None not in texts:
        return {name: [*values.values()] for name, values in parse_grid(texts).items()}
    if any(texts):
        raise InputError(
            "--mix alone chooses the fields by itself. Give it no values, or only those."
        )
    return True


def _base_task(arguments: argparse.Namespace) -> Task | None:
    """The id of the run to start from, and those of its fields that its weights depend on."""
    if arguments.start_from is None or arguments.start_from in runs.SHIPPED:
        return None
    source = runs.read_config(Path(arguments.start_from))
    if source.is_of_a_problem:
        for name in source.given_in_python:
            raise InputError(
                f"The {name} of {arguments.start_from} was given in Python. Give it again there: "
                f"agents.train(folder, start_from=..., {name}=...)."
            )
        return source.task
    kept = ("spectrum", "cluster_size", "dynamics", "deadline_steps", "shield")
    for module in arguments.imports:
        imported(module)
    check_modules(arguments.start_from, source.env, {}, words_of(arguments))
    usual = Task(source.env).resolved()
    return Task(source.env, {n: source.scenario[n] for n in kept if source.scenario[n] != usual[n]})


def _given_again(arguments: argparse.Namespace) -> tuple[str | None, dict[str, Any]]:
    """The id and the fields that the command gives to a run that it resumes."""
    if arguments.out is None:
        raise InputError("--resume needs the run's folder: give --out.")
    (env_id, fields), config = fields_from(arguments), runs.read_config(arguments.out)
    if not config.is_of_a_problem:
        check_field_names(fields)
    for name in fields.keys() - config.scenario.keys():
        raise unknown("field of the run:", name, config.scenario)
    source, stored = arguments.config or str(arguments.out), config.loadable_fields()
    check_modules(source, env_id or config.task.env_id, stored | fields, words_of(arguments))
    return env_id, fields


def run(arguments: argparse.Namespace) -> None:
    if arguments.resume:
        env_id, fields = _given_again(arguments)
    else:
        task = task_from(arguments, _base_task(arguments))
        env_id, fields = task.env_id, task.fields
    flags = {name: getattr(arguments, name) for name in _FLAGS}
    training, hyper = require("agents.training", "Training", "train"), _hyper(arguments.hyper)
    with given_or_new(arguments.out, "runs") as folder:
        training.train(folder, env_id, hyper=hyper, mix=_mix(arguments.mix), **flags, **fields)
    config, curve = runs.read_config(folder), runs.read_curve(folder)
    kept = config.kept(curve)
    print(f"Saved {folder}: validation reward {kept['reward']:.4f} at step {kept['steps']:,}.")
    if config.never_improved(curve):
        print("It never improved on its first weights. Try a lower learning_rate, or more steps.")
