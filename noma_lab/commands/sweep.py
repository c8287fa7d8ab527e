"""Train and compare over a grid of fields, algorithms and seeds."""

import argparse
import itertools
import math
import re
import sys
from pathlib import Path

from agents.storage import runs
from agents.storage.folders import has_files, locked
from noma_gym.checks import InputError, check_count, require, unknown
from noma_gym.config import (
    FILE_FIELDS,
    MAX_SEED,
    PRESETS,
    Task,
    parse_field,
    parse_value,
    preset,
    split_assignment,
    task_from,
)
from noma_gym.files import read_bytes
from noma_lab.commands.compare import add_evaluation_arguments, listed, policy_names
from noma_lab.comparing import seeds_for
from noma_lab.evaluation import policies
from noma_lab.evaluation.episodes import Player
from noma_lab.evaluation.held_back import on_unseen_points, points_caption
from noma_lab.evaluation.side_by_side import Entry, comparison, references
from noma_lab.jobs import backends, cells
from noma_lab.jobs.backends import Failed
from noma_lab.jobs.cells import Cell
from noma_lab.reports import page, tables

MAX_CELLS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_evaluation_arguments(parser)
    parser.add_argument(
        "--grid",
        action="append",
        default=[],
        metavar="FIELD=A,B",
        help="values of a field, with pairs in brackets; repeatable",
    )
    parser.add_argument("--algos", default="ppo", help="comma-separated, or none (default: ppo)")
    parser.add_argument("--seeds", default="0,1,2", help="training seeds (default: 0,1,2)")
    parser.add_argument("--steps", type=int, default=runs.DEFAULT_STEPS, help="for each run")
    parser.add_argument("--out", type=Path, required=True, help="run again here to continue")
    parser.add_argument("--workers", type=int, default=backends.default_workers(), help="processes")
    parser.add_argument("--ray", metavar="ADDRESS", help="use this Ray cluster instead")


def _grid(grid: list[str], cells_each: int) -> dict[str, dict[str, str]]:
    """Each setting's title, and its fields as they were typed."""
    axes: dict[str, list[str]] = {}
    for name, text in map(split_assignment, grid):
        axes.setdefault(name, []).extend(re.split(r",(?![^\[(]*[\])])", text))
    check_count("The number of cells", cells_each * math.prod(map(len, axes.values())), MAX_CELLS)
    settings = {}
    for texts in itertools.product(*axes.values()):
        chosen = dict(zip(axes, map(str.strip, texts), strict=True))
        title = ", ".join(f"{name}={text}" for name, text in chosen.items())
        settings[title] = chosen
    return settings


def _trainings(arguments: argparse.Namespace) -> dict[str, list[dict[str, int]]]:
    algos = [algo for algo in listed(arguments.algos) if algo != "none"]
    seeds = [parse_value(seed) for seed in listed(arguments.seeds)] or [None]
    for algo in algos:
        if algo not in runs.ALGORITHMS:
            raise unknown("algorithm", algo, runs.ALGORITHMS)
        if not arguments.ray:
            require("agents.training", "Training", "train")
    for seed in seeds:
        check_count("Each of --seeds", seed, MAX_SEED, least=0)
    check_count("--steps", arguments.steps, 10**12, least=0)
    return {algo: [{"seed": seed, "steps": arguments.steps} for seed in seeds] for algo in algos}


def _cells_of(
    task: Task, names: list[str], trainings: dict[str, list[dict[str, int]]], seeds: range
) -> dict[str, list[Cell]]:
    """The cells behind each row of one setting's table, and behind its yardsticks."""
    paths = {name: path for name, path in task.resolved().items() if name in FILE_FIELDS and path}
    task, files = task.changed(**paths), {name: read_bytes(path) for name, path in paths.items()}
    rows, own = {}, {} if task.env_id in PRESETS else preset(task.env_id)
    for name in dict.fromkeys(names):
        Player(task, name)  # fail before the long part
        needed = (runs.CONFIG, runs.WEIGHTS) if policies.is_run(name) else ()
        run_files = {file: Path(name, file).read_bytes() for file in needed}
        if policies.is_model(name):
            run_files = {f"model{Path(name).suffix.lower()}": Path(name).read_bytes()}
        rows[name] = [Cell(task, name, None, seeds, files, run_files, own)]
    for algo, options in trainings.items():
        rows[algo] = [Cell(task, algo, training, seeds, files, {}, own) for training in options]
    return rows


def _entry(root: Path, label: str, group: list[Cell]) -> Entry:
    trained = [cell.folder(root) for cell in group if cell.training]
    evaluations = [cells.stored_evaluation(root, cell) for cell in group]
    sources = [str(folder) for folder in trained] or [label]
    return Entry(
        label if trained else policies.label_of(label),
        sources,
        evaluations,
        [runs.read_curve(folder) for folder in trained],
    )


def run(arguments: argparse.Namespace) -> None:
    with locked(arguments.out):
        _sweep(arguments)


def _sweep(arguments: argparse.Namespace) -> None:
    root, base = arguments.out, task_from(arguments)
    names, against = policy_names(arguments, base)
    check_count("--workers", arguments.workers, 1024)
    if has_files(root) and not (root / "cells").is_dir():
        raise InputError(f"{root} holds other files than a sweep's. Choose another --out.")
    seeds, trainings = seeds_for(base, arguments.seed, arguments.episodes), _trainings(arguments)
    cells_each = len(names) + sum(map(len, trainings.values()))
    grid, tasks, ends, plan = _grid(arguments.grid, cells_each), {}, {}, {}
    for title, typed in grid.items():
        task = base.changed(**{name: parse_field(name, text) for name, text in typed.items()})
        ends[title] = references(task, arguments.reference)
        played = [*names, *(name for name in ends[title] if name not in trainings)]
        tasks[title] = on_unseen_points(task, played, bool(trainings))
        plan[title] = _cells_of(tasks[title], played, trainings, seeds)

    every = [(title, cell) for title, rows in plan.items() for row in rows.values() for cell in row]
    todo = [(title, cell) for title, cell in every if not cells.is_finished(root, cell)]
    done, jobs = len(every) - len(todo), [cell for _, cell in todo]
    print(f"{len(every)} cells, {done} already finished.", file=sys.stderr, flush=True)
    (root / "cells").mkdir(parents=True, exist_ok=True)
    if arguments.ray and jobs:
        finished = backends.run_on_ray(cells.compute, jobs, arguments.ray)
    else:
        finished = backends.run_locally(cells.compute, jobs, arguments.workers)
    failures = []
    for count, (index, result) in enumerate(finished, done + 1):
        title, cell = todo[index]
        seed = f" seed {cell.training['seed']}" if cell.training else ""
        name = f"{cell.policy}{seed} {title}".strip()
        if isinstance(result, Failed):
            failures.append(f"{name}: {result.reason}")
            name += " failed"
        else:
            cells.store(root, cell, *result)
        print(f"[{count}/{len(every)}] {name}", file=sys.stderr, flush=True)
    if failures:
        raise ChildProcessError(
            f"{len(failures)} of the cells failed, and the others are saved. {'; '.join(failures)}."
        )

    results = {}
    for title, rows in plan.items():
        entries = {label: _entry(root, label, group) for label, group in rows.items()}
        shown = [entries[label] for label in [*names, *trainings]]
        yardsticks = [entries[name] for name in ends[title]]
        task, first = tasks[title], entries[against].label
        result = comparison(task, seeds, shown, yardsticks, first, points_caption(task, names))
        results[title] = result | {"swept": grid[title]}
    page.save(root, arguments.command_line, results, {"settings": results})
    for title, result in results.items():
        print(f"{title}\n{tables.as_text(result)}\n".lstrip("\n"))
    print(page.saved_note(root))
