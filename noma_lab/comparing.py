"""Plays several policies on the same networks, and sets them side by side."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from noma_gym.checks import InputError
from noma_gym.config import DEFAULT_ID, Task, plain_value, short_name
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.plan import Plan, Request
from noma_lab.reports.folder import FILES
from noma_lab.reports.result import Result
from noma_lab.reports.saving import reserved
from noma_lab.running import Running


def _as_code(value: Any) -> str:
    """What only the caller's program holds, such as a model, is named in angle brackets."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{name!r}: {_as_code(x)}' for name, x in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_code, value))}]"
    if callable(value) or hasattr(value, "predict"):
        return f"<{short_name(value)}>"
    return repr(plain_value(value))


def call_text(name: str, task: Task, request: Request, **more: Any) -> str:
    """The call from Python, with its defaults filled in."""
    options = request.on(task)._asdict() | more | task.fields
    keywords = ", ".join(f"{key}={_as_code(x)}" for key, x in options.items())
    return f"noma_lab.{name}({task.env_id!r}, {keywords})"


def task_of(env_id: Any, fields: dict[str, Any], caller: str) -> Task:
    if not isinstance(env_id, str):
        raise InputError(
            f'Give {caller} an id and its fields: {caller}("NomaHetNet-v0", shield=True).'
        )
    return Task(env_id.removeprefix("noma_gym:"), fields)


def run_comparison(task: Task, request: Request, running: Running, overwrite: bool) -> Result:
    with reserved(running.out, overwrite, FILES):
        running.add("", partial(Plan, task, request))
        running.play()
        return running.report()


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
            only in their training seed. Or a list, in which only run folders that differ in nothing
            but their seed share a row.
        episodes: By default 200, or 40 on a shared band with dynamics, and on a ``Problem`` with
            ``advance``.
        seed: Episode i has this seed plus i.
        against: The label that gains are measured from; by default the first.
        reference: The label or name of the policy at 100% of the headroom. ``"auto"`` is our
            search for the env, and ``None`` plays none.
        metrics: Columns of your own, by name. Each is ``f(outcome) -> float``, and is averaged over
            an episode's steps, or on Pairing its frames. A class of such gets an instance for each
            episode, and the last value that it returns counts. One that returns True or False
            gets the interval of a probability.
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
    request = Request(policies, episodes, seed, against, reference, metrics, columns)
    running = Running(call_text("compare", task, request), out, workers, progress)
    return run_comparison(task, request, running, overwrite)
