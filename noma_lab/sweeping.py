"""Compares policies at every point of a grid of scenarios, and draws each metric along it."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from noma_gym.checks import InputError, check_count
from noma_gym.config import DEFAULT_ID, Task, short_name
from noma_lab.comparing import call_text, in_this_process, reported, seeds_for, task_of
from noma_lab.evaluation.rows import rows_of
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.plan import Plan
from noma_lab.reports.folder import FILES
from noma_lab.reports.result import Result
from noma_lab.reports.saving import reserved

MAX_CELLS = 100_000
Grid: TypeAlias = dict[str, dict[str, Any]]  # each field's values, by how they are written


def plans_over(base: Task, grid: Grid, plan_for: Callable[[Task], Plan]) -> dict[str, Plan]:
    """One for each point, by its title."""
    check_count("The number of settings", math.prod(map(len, grid.values())), MAX_CELLS)
    plans = {}
    for texts in itertools.product(*grid.values()):
        chosen = dict(zip(grid, texts, strict=True))
        plan = plan_for(base.changed(**{name: grid[name][text] for name, text in chosen.items()}))
        for name in grid.keys() & plan.own_columns:
            raise InputError(
                f"{name} would be a column twice: as a field, and as a result. Rename one."
            )
        plan.swept = chosen
        plans[", ".join(f"{name}={text}" for name, text in chosen.items())] = plan
    return plans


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
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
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
        workers: The threads that our searches use.
        out: A folder for the report, the data and each ``METRIC_against_FIELD.pdf``.
        overwrite: Whether to replace results that are already there.
        progress: Whether to say on stderr how far it has come.
        **fields: Fields of ``Scenario``, or of the ``Problem``, that all points share.

    Returns:
        The tables. In ``to_pandas`` they are one, with a column for each field of the grid.
    """
    base, written = task_of(env_id, fields, "sweep"), _written(grid)
    given = None if policies is None else rows_of(policies, base)
    options = (seeds_for(base, seed, episodes), against, reference, metrics, columns)

    def plan_for(task: Task) -> Plan:
        return Plan(task, given or rows_of(None, task), *options)

    with reserved(out, overwrite, FILES):
        plans = plans_over(base, written, plan_for)
        values = {name: [*by_text.values()] for name, by_text in written.items()}
        call = call_text("sweep", base, given, next(iter(plans.values())), grid=values)
        return reported(plans, in_this_process(plans, workers, progress), call, out)
