"""Compares policies at every point of a grid of scenarios, and draws each metric along it."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from agents.storage import runs
from noma_gym.checks import InputError, check_count, unknown
from noma_gym.config import DEFAULT_ID, MAX_SEED, Task, short_name, with_files
from noma_gym.problems import overridden_fields
from noma_lab.comparing import call_text, task_of
from noma_lab.evaluation.policies import ToTrain
from noma_lab.evaluation.rows import Rows
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.jobs.kept_cells import KeptCells, cells_in, run_folder
from noma_lab.plan import Plan, Request
from noma_lab.reports.folder import FILES
from noma_lab.reports.result import Result
from noma_lab.reports.saving import reserved
from noma_lab.running import Backend, Running

_MOST_POINTS = 10_000
Grid: TypeAlias = dict[str, dict[str, Any]]  # each field's values, by how they are written


class Trainings(NamedTuple):
    """At each point, a run of each algorithm with each seed."""

    algos: Sequence[str]
    seeds: Sequence[int]
    steps: int | None

    def check(self, out: Path | None) -> None:
        if isinstance(self.algos, str) or not (isinstance(self.seeds, Sequence) and self.seeds):
            raise InputError('Give algos and seeds as lists, such as ["ppo"] and [0, 1, 2].')
        for algo in self.algos:
            if algo not in runs.ALGORITHMS:
                raise unknown("algorithm", algo, runs.ALGORITHMS)
        for seed in self.seeds:
            check_count("Each of the seeds", seed, MAX_SEED, least=0)
        if self.steps is not None:
            check_count("steps", self.steps, 10**12, least=0)
        if self.algos and out is None:
            raise InputError("A sweep that trains needs a folder for its runs. Give out.")

    def rows(self, task: Task, root: Any, title: str) -> Rows:
        rows: Rows = {algo: [] for algo in self.algos}
        for algo, seed in itertools.product(rows, dict.fromkeys(self.seeds)):
            folder = run_folder(root, title, algo, seed)
            options = {"seed": seed, "steps": self.steps}
            rows[algo].append(ToTrain(str(folder), algo, task, options=options))
        return rows


def run_sweep(
    base: Task,
    request: Request,
    grid: Grid,
    trainings: Trainings,
    running: Running,
    overwrite: bool,
    resume: bool,
    backend: Backend | None = None,
) -> Result:
    request, out = request.on(base), running.out
    check_count("The number of points", math.prod(map(len, grid.values())), _MOST_POINTS)
    trainings.check(out)
    if overwrite and resume:
        raise InputError("overwrite starts anew, and resume goes on. Choose one.")
    if resume and out is None:
        raise InputError("resume needs the sweep's folder. Give out.")

    def plan_at(title: str, swept: dict[str, str]) -> Plan:
        task = base.changed(**{name: grid[name][text] for name, text in swept.items()})
        task = task.on_points("test")
        for name in grid.keys() & overridden_fields(task.scenario()):
            raise InputError(
                f"{name} does not change stored_states, so every point would be alike. Scale your "
                "arrays for each value, and sweep stored_states."
            )
        plan = Plan(task, request, trainings.rows(task, out, title))
        plan.swept = swept
        return plan

    has_cells = out is not None and bool(cells_in(out))
    if has_cells and not (overwrite or resume):
        raise InputError(
            f"A sweep already exists in {out}. Choose another --out. Or pass --resume to go on, or "
            "--overwrite to play everything anew."
        )
    with reserved(out, overwrite or has_cells, FILES):
        for texts in itertools.product(*grid.values()):
            swept = dict(zip(grid, texts, strict=True))
            title = ", ".join(f"{name}={text}" for name, text in swept.items())
            running.add(title, partial(plan_at, title, swept))
        running.play(KeptCells(out, running.cells, resume) if out else None, backend)
        return running.report()


def _text_of(value: Any) -> str:
    if hasattr(value, "__name__") or isinstance(value, partial):
        return short_name(value)
    return f"{value:.12g}" if type(value) is float else str(value)


def _written(grid: Any) -> Grid:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError('Give grid as a dict of fields, such as {"sic_error": [0, 1e-3]}.')
    written = {}
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable) or not (values := [*values]):
            raise InputError(f"The grid's {name} must be a list of one or more values.")
        values = [with_files({name: value})[name] for value in values]
        plain = [x.tolist() if isinstance(x, np.ndarray | np.generic) else x for x in values]
        written[name] = {_text_of(value): value for value in plain}
        if len(written[name]) < len(plain):
            raise InputError(
                f"Two of the grid's values of {name} are written alike. Drop or rename one."
            )
    return written


def sweep(
    env_id: str = DEFAULT_ID,
    policies: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    grid: Mapping[str, Iterable[Any]],
    episodes: int | None = None,
    seed: int = 0,
    against: str | None = None,
    reference: str | None = "auto",
    metrics: OwnMetrics | None = None,
    columns: Sequence[str] | None = None,
    algos: Sequence[str] = (),
    seeds: Sequence[int] = (0, 1, 2),
    steps: int | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Result:
    """``compare`` at every point of a grid, with a figure of each metric against each field.

    Args:
        env_id: A registered id.
        policies: As for ``compare``. A model must fit the env at every point, but a function from
            the env to a model may choose another at each. By default each point has its own.
        grid: Each field's values, such as ``{"sic_error": [0, 1e-3]}``. All mixes are played.
        episodes: At each point; by default as for ``compare``.
        seed: Episode i has this seed plus i, at every point.
        against: As for ``compare``.
        reference: As for ``compare``.
        metrics: As for ``compare``. Each gets its figures too.
        columns: As for ``compare``. In ``table.tex`` each is a block of rows.
        algos: Algorithms of ``agents.train``, each of which is trained at every point, and gets a
            row. The runs are kept in ``out``.
        seeds: The training seeds of each.
        steps: The length of each run; by default that of ``agents.train``.
        workers: The threads that our searches use.
        out: A folder for the report, the data and each ``METRIC_against_FIELD.pdf``.
        overwrite: Whether to play everything anew, in a folder that already holds results.
        resume: Whether to keep what an earlier call has finished in ``out``. It is refused if that
            would be stale. In a new folder it starts the sweep.
        progress: Whether to say on stderr how far it has come.
        **fields: Fields of ``Scenario``, or of the ``Problem``, that all points share.

    Returns:
        The tables. In ``to_pandas`` they are one, with a column for each field of the grid.
    """
    base, written = task_of(env_id, fields, "sweep"), _written(grid)
    request = Request(policies, episodes, seed, against, reference, metrics, columns)
    trainings = Trainings(algos, seeds, steps)
    more = {"grid": {name: [*by_text.values()] for name, by_text in written.items()}}
    call = call_text("sweep", base, request, **more, **trainings._asdict() if algos else {})
    running = Running(call, out, workers, progress)
    return run_sweep(base, request, written, trainings, running, overwrite, resume)
