"""Plays and trains a sweep as cells, which other processes compute and a folder keeps."""

import sys
from pathlib import Path

from agents.storage import runs
from noma_gym.checks import check_count
from noma_gym.config import FILE_FIELDS, OUR_IDS, preset
from noma_gym.files import read_bytes
from noma_lab.comparing import Outcomes
from noma_lab.evaluation import policies
from noma_lab.evaluation.episodes import Player
from noma_lab.evaluation.policies import Policy
from noma_lab.jobs import backends, cells
from noma_lab.jobs.backends import Failed
from noma_lab.jobs.cells import Cell
from noma_lab.plan import Plan
from noma_lab.reports.folder import lacks
from noma_lab.sweeping import MAX_CELLS

Trainings = dict[str, list[dict[str, int]]]  # each algorithm's seeds and steps


def _cells_of(plan: Plan, trainings: Trainings, root: Path) -> dict[Policy, Cell]:
    """One for each policy. The plan's rows of algorithms get their runs' folders."""
    task, found = plan.task, dict[Policy, Cell]()
    paths = {name: path for name, path in task.resolved().items() if name in FILE_FIELDS and path}
    task, files = task.changed(**paths), {name: read_bytes(path) for name, path in paths.items()}
    registered = {} if task.env_id in OUR_IDS else preset(task.env_id)
    for name in plan.everyone():
        Player(task, name)  # fail before the long part
        path = Path(bare := str(policies.bare(name)))
        needed = (runs.CONFIG, runs.WEIGHTS) if policies.is_run(bare) else ()
        run_files = {file: (path / file).read_bytes() for file in needed}
        if policies.is_model(bare):
            run_files = {f"model{path.suffix.lower()}": path.read_bytes()}
        found[name] = Cell(task, str(name), None, plan.seeds, files, run_files, registered)
    for algo, options in trainings.items():
        for training in options:
            cell = Cell(task, algo, training, plan.seeds, files, {}, registered)
            found[folder := str(cell.folder(root))] = cell
            plan.rows[algo].append(folder)
    return found


def in_cells(
    plans: dict[str, Plan], trainings: Trainings, root: Path, workers: int, ray: str | None
) -> Outcomes:
    cells_each = len(next(iter(plans.values())).everyone()) + sum(map(len, trainings.values()))
    check_count("The number of cells", len(plans) * cells_each, MAX_CELLS)
    by_title = {title: _cells_of(plan, trainings, root) for title, plan in plans.items()}
    every = [(title, cell) for title, own in by_title.items() for cell in own.values()]
    todo = [(title, cell) for title, cell in every if not cells.is_finished(root, cell)]
    done, jobs = len(every) - len(todo), [cell for _, cell in todo]
    print(f"{len(every)} cells, {done} already finished.", file=sys.stderr, flush=True)
    (root / "cells").mkdir(parents=True, exist_ok=True)
    if ray and jobs:
        finished = backends.run_on_ray(cells.compute, jobs, ray, jobs[0].modules())
    else:
        finished = backends.run_locally(cells.compute, jobs, workers)
    failures = []
    try:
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
    except KeyboardInterrupt:
        missing = {title: None for title, cell in todo if not cells.is_finished(root, cell)}
        hint = f"{lacks([*filter(None, missing)])} Run the same command again to go on."
        raise KeyboardInterrupt(hint.strip()) from None
    if failures:
        raise ChildProcessError(
            f"{len(failures)} of the cells failed, and the others are saved. {'; '.join(failures)}."
        )
    for own in by_title.values():
        yield {policy: cells.stored_evaluation(root, cell) for policy, cell in own.items()}, None
