"""Plays several policies on the same networks, and sets them side by side."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, TypeAlias

from noma_gym.checks import InputError
from noma_gym.config import (
    DEFAULT_ID,
    ProblemScenario,
    Task,
    plain_value,
    seeds_for_testing,
    short_name,
)
from noma_gym.kinds import is_frozen
from noma_lab.evaluation.episodes import Evaluation, Player, checked_workers
from noma_lab.evaluation.policies import InMemory, Policy
from noma_lab.evaluation.progress import Progress, silently
from noma_lab.evaluation.rows import rows_of
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.plan import Plan
from noma_lab.reports import folder, tables
from noma_lab.reports.result import Result, printed_on_failure
from noma_lab.reports.saving import reserved
from noma_lab.reports.terminal import paragraph

EPISODES, SLOW_EPISODES = 200, 40  # the second where a search is long, and runs at every step
_NOT_ASKED_FOR = ", as the reference. To skip it, pass --reference none (in Python, reference=None)"
# For each plan in turn, what its policies earned, and any error.
Outcomes: TypeAlias = Iterator[tuple[dict[Policy, Evaluation], BaseException | None]]


def seeds_for(task: Task, seed: int, episodes: int | None) -> range:
    scenario = task.scenario()
    if episodes is None:
        searches_long = scenario.shared or isinstance(scenario, ProblemScenario)
        episodes = SLOW_EPISODES if searches_long and not is_frozen(scenario) else EPISODES
    return seeds_for_testing(seed, episodes)


def in_this_process(plans: dict[str, Plan], workers: int | None, progress: bool) -> Outcomes:
    """Only Ctrl-C stops the other policies."""
    threads = checked_workers(workers)
    players = [  # all are made first, so that a fault shows before the long part
        {x: Player(plan.task, x, threads, plan.own_metrics) for x in plan.everyone()}
        for plan in plans.values()
    ]
    for (title, plan), each in zip(plans.items(), players, strict=True):
        asked = {plan.reference, *(policy for group in plan.rows.values() for policy in group)}
        unasked = set(list(plan.yardsticks)[1:]) - asked  # the first is the trivial policy
        played, errors = {}, []
        for policy, player in each.items():
            note = _NOT_ASKED_FOR if policy in unasked else ""
            name = f"{policy} at {title}" if title else str(policy)
            try:
                report = Progress(name, note) if progress else silently
                played[policy] = player.evaluate(plan.seeds, report)
            except KeyboardInterrupt as stop:
                yield played, stop
                return
            except Exception as error:  # a user's code may raise anything
                errors.append(error)
        yield played, next(iter(errors), None)


def _text(results: dict[str, dict[str, Any]], lacks: str) -> str:
    parts = [f"{title}\n{tables.as_text(x)}".lstrip() for title, x in results.items()]
    return "\n\n".join([*parts, paragraph(lacks)]).rstrip()


def _table(results: dict[str, dict[str, Any]], lacks: str) -> Result:
    html = "".join(f"<h4>{escape(title)}</h4>{tables.as_html(x)}" for title, x in results.items())
    rows = [row for result in results.values() for row in folder.flat(result)]
    return Result._of(partial(_text, results, lacks), f"{html}<p>{escape(lacks)}</p>", rows)


def reported(
    plans: dict[str, Plan], outcomes: Outcomes, command: str, out: str | os.PathLike[str] | None
) -> Result:
    """The plans go by their titles. What finished is printed and saved before any error."""
    results, errors = {}, []
    for (title, plan), (played, error) in zip(plans.items(), outcomes, strict=False):
        errors += [error] if error else []
        if (result := plan.result(played)) is not None:
            results[title] = result
    if not results:
        raise errors[0]
    missing = [title for title in plans if title not in results]
    with printed_on_failure(table := _table(results, folder.lacks(missing))):
        if out is not None:
            tasks = [plans[title].task for title in results]
            folder.save(Path(out), command, tasks, results, missing)
    if errors:
        print(table, *([] if out is None else [folder.saved_note(Path(out))]), sep="\n\n")
        raise errors[0]
    return table


def _as_code(value: Any) -> str:
    """What only the caller's program holds, such as a model, is named in angle brackets."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{name!r}: {_as_code(x)}' for name, x in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_code, value))}]"
    if isinstance(value, InMemory):
        return f"<{short_name(value.thing)}>"
    return f"<{plain_value(value)}>" if callable(value) else repr(plain_value(value))


def call_text(
    name: str, task: Task, rows: dict[str, list[Policy]] | None, plan: Plan, **more: Any
) -> str:
    """The call from Python, with its defaults filled in."""
    policies = (
        None if rows is None else {x: runs if runs[1:] else runs[0] for x, runs in rows.items()}
    )
    options = more | {"episodes": len(plan.seeds), "seed": plan.seeds[0], "against": plan.base}
    options |= {"reference": plan.reference, "metrics": plan.own_metrics or None}
    options |= {"columns": plan.columns or None, **task.fields}
    keywords = ", ".join(f"{key}={_as_code(x)}" for key, x in options.items())
    return f"noma_lab.{name}({task.env_id!r}, {_as_code(policies)}, {keywords})"


def task_of(env_id: Any, fields: dict[str, Any], caller: str) -> Task:
    if not isinstance(env_id, str):
        raise InputError(
            f'Give {caller} an id and its fields: {caller}("NomaHetNet-v0", shield=True).'
        )
    return Task(env_id.removeprefix("noma_gym:"), fields)


def compare(
    env_id: str = DEFAULT_ID,
    policies: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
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
    """Play several policies on the same test networks, as ``noma-gym compare`` does.

    A policy is anything that the command takes, an SB3 model, an object with ``predict``, or a
    class or function that makes such an object from an env. If one fails, or on Ctrl-C, the rows
    that finished are printed and saved before the error is raised.

    Args:
        env_id: A registered id: one of ours, or a ``Problem``'s.
        policies: A dict from each row's label to a policy, or to a list of policies that differ
            only in their training seed. Or a list, in which runs, or SB3 models, share a row only
            if they can be shown to differ in nothing but their seed.
        episodes: By default 200, or 40 on a shared band with dynamics, and on a ``Problem`` with
            ``advance``.
        seed: Episode i has this seed plus i.
        against: The label that gains are measured from; by default the first.
        reference: The label or name of the policy at 100% of the headroom. ``"auto"`` is our
            search for the env, and ``None`` plays none.
        metrics: Columns of your own, by name. Each is ``f(outcome) -> float``, and is averaged over
            an episode's steps, or on Pairing its frames. A class of such gets an instance for each
            episode, and the last value that it returns counts.
        columns: The columns of the printed table and of ``table.tex``, by their names in
            ``results.csv``, such as ``["sum_rate_bps", "outage"]``. The other files keep them all.
        workers: The threads that our searches use; by default one for each core, up to 8.
        out: A folder for the report, its figures and its data. Without it nothing is written.
        overwrite: Whether to replace results that are already there.
        progress: Whether to say on stderr how far it has come.
        **fields: Fields of ``Scenario``, or of the ``Problem``.

    Returns:
        The table.
    """
    task = task_of(env_id, fields, "compare")
    rows, seeds = rows_of(policies, task), seeds_for(task, seed, episodes)
    plans = {"": Plan(task, rows, seeds, against, reference, metrics, columns)}
    with reserved(out, overwrite, folder.FILES):
        outcomes = in_this_process(plans, workers, progress)
        return reported(plans, outcomes, call_text("compare", task, rows, plans[""]), out)
