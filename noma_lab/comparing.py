"""Plays several policies on the same networks, and sets them side by side."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from agents.storage import runs
from noma_gym.checks import InputError, unknown
from noma_gym.config import DEFAULT_ID, ProblemScenario, Scenario, Task, seeds_for_testing
from noma_gym.core import REWARD_SCALE_BPS
from noma_gym.kinds import is_frozen, make_simulator
from noma_lab.evaluation import policies as naming
from noma_lab.evaluation.episodes import Evaluation, Player, checked_workers
from noma_lab.evaluation.held_back import on_unseen_points, points_caption
from noma_lab.evaluation.own_fields import fields_of
from noma_lab.evaluation.policies import Policy
from noma_lab.evaluation.progress import Progress, Report, silently
from noma_lab.evaluation.rows import rows_of
from noma_lab.evaluation.side_by_side import Entry, comparison, references
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.reports import page, tables
from noma_lab.reports.result import Result, printed_on_failure
from noma_lab.reports.saving import reserved

EPISODES, SLOW_EPISODES = 200, 40  # the second where a search is long, and runs at every step
_AS_ON_OUR_IDS = ("score_bps", "sum_rate_bps", "spectral_efficiency")
_NOT_ASKED_FOR = ", as the reference. To skip it, pass --reference none (in Python, reference=None)"


def seeds_for(task: Task, seed: int, episodes: int | None) -> range:
    scenario = task.scenario()
    if episodes is None:
        searches_long = scenario.shared or isinstance(scenario, ProblemScenario)
        episodes = SLOW_EPISODES if searches_long and not is_frozen(scenario) else EPISODES
    return seeds_for_testing(seed, episodes)


def _base_of_gains(against: str | None, rows: dict[str, list[Policy]]) -> str:
    if against is None or against in rows:
        return next(iter(rows)) if against is None else against
    for label, group in rows.items():
        if against in group:
            return label
    raise unknown("policy for --against:", against, rows)


def _curves(task: Task, group: list[Policy]) -> list[list[dict[str, float]]]:
    shield = fields_of(task, group[0]).get("shield", task.scenario().shield)
    folders = [
        runs.folder_of(str(policy), task.env_id, shield)
        for policy in map(naming.bare, group)
        if policy in runs.SHIPPED or naming.is_run(policy)
    ]
    return [runs.read_curve(folder) for folder in folders]


def play_each(
    players: dict[Policy, Player], seeds: range, progress: Callable[[Policy], Report]
) -> tuple[dict[Policy, Evaluation], BaseException | None]:
    """The policies that finished, and the first error. Only Ctrl-C stops the others."""
    played, errors = {}, []
    for policy, player in players.items():
        try:
            played[policy] = player.evaluate(seeds, progress(policy))
        except KeyboardInterrupt as stop:
            return played, stop
        except Exception as error:  # a user's code may raise anything
            errors.append(error)
    return played, next(iter(errors), None)


def _entries(
    task: Task, rows: dict[str, list[Policy]], played: dict[Policy, Evaluation]
) -> list[Entry]:
    entries = []
    for label, group in rows.items():
        if done := [policy for policy in group if policy in played]:
            if done != group:
                label += f" ({len(done)} of {len(group)} runs)"
            evaluations = [played[policy] for policy in done]
            sources, curves = [*map(str, done)], _curves(task, done)
            fields, stuck = fields_of(task, done[0]), sum(map(naming.never_improved, done))
            entries.append(Entry(label, sources, evaluations, curves, fields, stuck))
    return entries


def _rewards_are_scores(played: Evaluation) -> bool:
    """As on our own problems, but perhaps not on a subclass of one."""
    score = np.array(played.episodes.get("score_bps", np.nan))
    return np.allclose(score / REWARD_SCALE_BPS, played.episodes["reward"], 1e-9, 1e-15)


def checked_metrics(metrics: Any) -> OwnMetrics:
    if not isinstance(metrics, Mapping | None):
        raise InputError(
            'Give metrics as a dict, such as {"worst rate": f}, where f(outcome) -> float.'
        )
    for name, metric in (metrics or {}).items():
        if not (isinstance(name, str) and name.strip() and callable(metric)):
            raise InputError(f"The metric {name!r} needs a name that is text, and a function.")
        if name in tables.TAKEN or name.endswith(("_low", "_high")) or hasattr(Scenario, name):
            raise InputError(f"The results already have a column like {name!r}. Rename the metric.")
    return dict(metrics or {})


@dataclasses.dataclass
class Plan:
    """One table: its rows, and the policies at the ends of its headroom."""

    task: Task
    rows: dict[str, list[Policy]]
    yardsticks: dict[str, list[Policy]]
    base: str  # the row that gains are measured from
    seeds: range
    own_metrics: OwnMetrics
    problem: dict[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls,
        task: Task,
        rows: dict[str, list[Policy]],
        seeds: range,
        against: str | None,
        reference: str | None,
        own_metrics: OwnMetrics,
    ) -> "Plan":
        """A row without policies is for runs that are yet to be trained."""
        ends = references(task, reference)
        yardsticks: dict[str, list[Policy]] = {
            name: rows.get(name, [name]) if name == reference else [name] for name in ends
        }
        plan = cls(task, rows, yardsticks, _base_of_gains(against, rows), seeds, own_metrics)
        plan.task = on_unseen_points(task, plan.everyone(), trains=not all(rows.values()))
        plan.problem = plan._of_its_problem()
        return plan

    def everyone(self) -> list[Policy]:
        groups = [*self.rows.values(), *self.yardsticks.values()]
        return list(dict.fromkeys(policy for group in groups for policy in group))

    def players(self, workers: int) -> dict[Policy, Player]:
        return {x: Player(self.task, x, workers, self.own_metrics) for x in self.everyone()}

    def result(self, played: dict[Policy, Evaluation]) -> dict[str, Any] | None:
        """Of the policies that finished; None if no row has one."""
        task, every = self.task, self.yardsticks | self.rows
        if not (entries := _entries(task, self.rows, played)):
            return None
        unfinished = [label for label, group in every.items() if {*group} - played.keys()]
        ends = [] if {*unfinished} & {*self.yardsticks} else _entries(task, self.yardsticks, played)
        base = entries[0].label if self.base in unfinished else self.base
        files, problem = points_caption(task, self.everyone()), self.problem
        if problem and all(map(_rewards_are_scores, played.values())):
            numbers = [name for name in problem["numbers"] if name not in _AS_ON_OUR_IDS]
            problem = problem | {"numbers": numbers, "has_score": True}
        names = [*problem.get("numbers", ()), *self.own_metrics]
        by_reward = tables.has_no_score({"problem": problem})
        found = comparison(task, self.seeds, entries, ends, base, files, names, by_reward)
        return found | {"unfinished": unfinished} | ({"problem": problem} if problem else {})

    def _of_its_problem(self) -> dict[str, Any]:
        """What the results say of a user's ``Problem``, whose numbers may differ by row."""
        if not isinstance(scenario := self.task.scenario(), ProblemScenario):
            return {}
        rows = [
            self.task.changed(**own) for x in self.everyone() if (own := fields_of(self.task, x))
        ]
        simulators = [make_simulator(task.scenario()) for task in (self.task, *rows)]
        numbers = [*dict.fromkeys(name for x in simulators for name in x.metric_names)]
        taken = {*tables.NOT_A_PROBLEMS, *self.own_metrics}
        taken |= {x + end for x in (*taken, *numbers, *tables.TAKEN) for end in ("_low", "_high")}
        for name in taken & {*numbers}:
            raise simulators[0].calls.fault(
                "play", f"returns {name!r}, a column's name. Rename it."
            )
        return {
            "class": type(scenario.problem).__name__,
            "numbers": numbers,
            "draws_hidden": any(x.draws_hidden for x in simulators),
            "advances": not is_frozen(self.task.scenario()),
        }


def compare_on(
    task: Task,
    policies: Any,
    command: str,
    *,
    episodes: int | None,
    seed: int,
    against: str | None,
    reference: str | None,
    workers: int | None,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    progress: bool,
    metrics: OwnMetrics | None = None,
) -> Result:
    """``compare``, for a task. The files record the ``command``."""
    rows, seeds = rows_of(policies, task), seeds_for(task, seed, episodes)
    plan = Plan.of(task, rows, seeds, against, reference, checked_metrics(metrics))
    unasked = (
        {*references(task, reference)[1:]}
        - {x for group in rows.values() for x in group}
        - {reference}
    )

    def report_of(policy: Policy) -> Report:
        note = _NOT_ASKED_FOR if policy in unasked else ""
        return Progress(str(policy), note) if progress else silently

    with reserved(out, overwrite, page.FILES):
        played, error = play_each(plan.players(checked_workers(workers)), seeds, report_of)
        if (result := plan.result(played)) is None:
            raise error or InputError("Nothing was played.")
        text, html = partial(tables.as_text, result), tables.as_html(result)
        with printed_on_failure(table := Result._of(text, html, page.flat(result))):
            if out is not None:
                page.save(Path(out), command, {"": result}, result)
    return unless_failed(table, error, out)


def unless_failed(table: Result, error: BaseException | None, out: Any) -> Result:
    if error is not None:
        print(table, *([] if out is None else [page.saved_note(Path(out))]), sep="\n\n")
        raise error
    return table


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
        workers: The threads that our searches use; by default one for each core, up to 8.
        out: A folder for the report, its figures and its data. Without it nothing is written.
        overwrite: Whether to replace results that are already there.
        progress: Whether to say on stderr how far it has come.
        **fields: Fields of ``Scenario``, or of the ``Problem``.

    Returns:
        The table.
    """
    return compare_on(
        task_of(env_id, fields, "compare"),
        policies,
        f"noma_lab.compare({env_id!r}, ...)",
        episodes=episodes,
        seed=seed,
        against=against,
        reference=reference,
        workers=workers,
        out=out,
        overwrite=overwrite,
        progress=progress,
        metrics=metrics,
    )
