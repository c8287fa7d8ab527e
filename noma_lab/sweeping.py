"""Compares policies at every point of a grid of scenarios, and draws each metric along it."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from noma_gym.checks import InputError, check_count
from noma_gym.config import DEFAULT_ID, Task
from noma_lab import comparing
from noma_lab.comparing import Plan
from noma_lab.evaluation.episodes import Evaluation, checked_workers
from noma_lab.evaluation.policies import Policy
from noma_lab.evaluation.progress import Progress, silently
from noma_lab.evaluation.rows import rows_of
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.reports import page, tables
from noma_lab.reports.result import Result, printed_on_failure
from noma_lab.reports.saving import reserved

MAX_CELLS = 100_000
Grid: TypeAlias = dict[str, dict[str, Any]]  # each field's values, by how they are written
# Takes each setting's plan by its title, and yields what its policies earned, and any error.
Backend: TypeAlias = Callable[
    [dict[str, Plan]], Iterator[tuple[dict[Policy, Evaluation], BaseException | None]]
]


def _as_text(results: dict[str, dict[str, Any]]) -> str:
    return "\n\n".join(f"{title}\n{tables.as_text(x)}".lstrip() for title, x in results.items())


def _table(results: dict[str, dict[str, Any]]) -> Result:
    html = "".join(f"<h4>{escape(title)}</h4>{tables.as_html(x)}" for title, x in results.items())
    rows = [row | page.swept(result) for result in results.values() for row in page.flat(result)]
    return Result._of(partial(_as_text, results), html, rows)


def sweep_on(
    base: Task,
    grid: Grid,
    plan_for: Callable[[Task], Plan],
    play: Backend,
    command: str,
    out: str | os.PathLike[str] | None,
) -> Result:
    """``sweep``, for a task. The files record the ``command``."""
    check_count("The number of settings", math.prod(map(len, grid.values())), MAX_CELLS)
    plans, written = {}, {}
    for texts in itertools.product(*grid.values()):
        chosen = dict(zip(grid, texts, strict=True))
        title = ", ".join(f"{name}={text}" for name, text in chosen.items())
        task = base.changed(**{name: grid[name][text] for name, text in chosen.items()})
        plans[title], written[title] = plan_for(task), chosen
        for name in grid.keys() & {
            *plans[title].own_metrics,
            *plans[title].problem.get("numbers", ()),
        }:
            raise InputError(
                f"{name} would be a column twice: as a field, and as a result. Rename one."
            )

    results, errors = {}, []
    for (title, plan), (played, error) in zip(plans.items(), play(plans), strict=False):
        if error is not None:
            errors.append(error)
        if (result := plan.result(played)) is not None:
            results[title] = result | {"swept": written[title]}
    if not results:
        raise errors[0] or InputError("Nothing was played.")
    with printed_on_failure(table := _table(results)):
        if out is not None:
            page.save(Path(out), command, results, {"settings": results})
    return comparing.unless_failed(table, next(iter(errors), None), out)


def _in_this_process(
    plans: dict[str, Plan], workers: int, progress: bool
) -> Iterator[tuple[dict[Policy, Evaluation], BaseException | None]]:
    players = [plan.players(workers) for plan in plans.values()]  # which fails before the long part
    for (title, plan), each in zip(plans.items(), players, strict=True):

        def report_of(policy: Policy, title: str = title) -> Any:
            return Progress(f"{policy} at {title}") if progress else silently

        played, error = comparing.play_each(each, plan.seeds, report_of)
        yield played, error
        if isinstance(error, KeyboardInterrupt):
            return


def _text_of(value: Any) -> str:
    return f"{value:.12g}" if type(value) is float else getattr(value, "__name__", str(value))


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
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Result:
    """``compare`` at every point of a grid, with a figure of each metric against each field.

    Args:
        env_id: A registered id.
        policies: As for ``compare``. A model must fit the env at every point.
        grid: Each field's values, such as ``{"sic_error": [0, 1e-3]}``. All mixes are played.
        episodes: At each point; by default as for ``compare``.
        seed: Episode i has this seed plus i, at every point.
        against: As for ``compare``.
        reference: As for ``compare``.
        metrics: As for ``compare``. Each gets its figures too.
        workers: The threads that our searches use.
        out: A folder for the report, the data and each ``METRIC_against_FIELD.pdf``.
        overwrite: Whether to replace results that are already there.
        progress: Whether to say on stderr how far it has come.
        **fields: Fields of ``Scenario``, or of the ``Problem``, that all points share.

    Returns:
        The tables. In ``to_pandas`` they are one, with a column for each field of the grid.
    """
    base, own_metrics = (
        comparing.task_of(env_id, fields, "sweep"),
        comparing.checked_metrics(metrics),
    )
    rows, seeds = rows_of(policies, base), comparing.seeds_for(base, seed, episodes)

    def plan_for(task: Task) -> Plan:
        return Plan.of(task, rows, seeds, against, reference, own_metrics)

    play = partial(_in_this_process, workers=checked_workers(workers), progress=progress)
    with reserved(out, overwrite, page.FILES):
        return sweep_on(
            base, _written(grid), plan_for, play, f"noma_lab.sweep({env_id!r}, ...)", out
        )
