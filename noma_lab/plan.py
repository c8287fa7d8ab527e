"""One table before it is played, and its result afterwards."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.storage import runs
from noma_gym.checks import InputError, unknown
from noma_gym.config import ProblemScenario, Scenario, Task
from noma_gym.core import REWARD_SCALE_BPS
from noma_gym.kinds import is_frozen, make_simulator
from noma_lab.evaluation import models
from noma_lab.evaluation import policies as naming
from noma_lab.evaluation.episodes import Evaluation
from noma_lab.evaluation.held_back import on_unseen_points, points_caption
from noma_lab.evaluation.own_fields import fields_of
from noma_lab.evaluation.policies import Policy
from noma_lab.evaluation.side_by_side import Entry, comparison, references
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.reports.columns import NOT_A_PROBLEMS, TAKEN, checked_columns, has_no_score

_AS_ON_OUR_IDS = ("score_bps", "sum_rate_bps", "spectral_efficiency")


def _base_of_gains(against: str | None, rows: dict[str, list[Policy]]) -> str:
    if against is None or against in rows:
        return next(iter(rows)) if against is None else against
    for label, group in rows.items():
        if against in group:
            return label
    raise unknown("policy for --against:", against, rows)


def _run_folder(task: Task, policy: Policy) -> Path | None:
    run = naming.bare(policy)
    if run not in runs.SHIPPED and not naming.is_run(run):
        return None
    shield = fields_of(task, policy).get("shield", task.scenario().shield)
    return runs.folder_of(str(run), task.env_id, shield)


def _model(policy: Policy, folder: Path | None, played: Evaluation) -> dict[str, Any] | None:
    if naming.is_model(file := naming.bare(policy), ".onnx"):
        return models.of_an_onnx_file(path := Path(str(file)), naming.record_in(path))
    return models.of_a_run(folder) if folder else played.model


def _entries(
    task: Task, rows: dict[str, list[Policy]], played: dict[Policy, Evaluation]
) -> list[Entry]:
    entries = []
    for label, group in rows.items():
        if done := [policy for policy in group if policy in played]:
            if done != group:
                label += f" ({len(done)} of {len(group)} runs)"
            evaluations = [played[policy] for policy in done]
            folders = [_run_folder(task, policy) for policy in done]
            curves = [runs.read_curve(folder) for folder in folders if folder]
            sources, records = [*map(str, done)], [*map(_model, done, folders, evaluations)]
            fields, stuck = fields_of(task, done[0]), sum(map(naming.never_improved, done))
            entries.append(Entry(label, sources, evaluations, curves, records, fields, stuck))
    return entries


def _rewards_are_scores(played: Evaluation) -> bool:
    """As on our own problems, but perhaps not on a subclass of one."""
    score = np.array(played.episodes.get("score_bps", np.nan))
    return np.allclose(score / REWARD_SCALE_BPS, played.episodes["reward"], 1e-9, 1e-15)


def _checked_metrics(metrics: Any) -> OwnMetrics:
    if not isinstance(metrics, Mapping | None):
        raise InputError(
            'Give metrics as a dict, such as {"worst rate": f}, where f(outcome) -> float.'
        )
    for name, metric in (metrics or {}).items():
        if not (isinstance(name, str) and name.strip() and callable(metric)):
            raise InputError(f"The metric {name!r} needs a name that is text, and a function.")
        if name in TAKEN or name.endswith(("_low", "_high")) or hasattr(Scenario, name):
            raise InputError(f"The results already have a column like {name!r}. Rename the metric.")
    return dict(metrics or {})


class Plan:
    """Its rows, and the policies at the ends of its headroom.

    A row without policies is for runs that are yet to be trained.
    """

    swept: dict[str, str] | None = None  # in a sweep, the point's values as they were written

    def __init__(
        self,
        task: Task,
        rows: dict[str, list[Policy]],
        seeds: range,
        against: str | None,
        reference: str | None,
        metrics: OwnMetrics | None,
        columns: Any,
    ) -> None:
        self.rows, self.seeds, self.own_metrics = rows, seeds, _checked_metrics(metrics)
        self.base, self.reference = _base_of_gains(against, rows), reference
        self.yardsticks: dict[str, list[Policy]] = {
            name: rows.get(name, [name]) if name == reference else [name]
            for name in references(task, reference)
        }
        self.task = on_unseen_points(task, self.everyone(), trains=not all(rows.values()))
        self.problem = self._of_its_problem()
        self.own_columns = [*self.problem.get("numbers", ()), *self.own_metrics]
        self.columns = checked_columns(columns, self.own_columns)

    def everyone(self) -> list[Policy]:
        groups = [*self.rows.values(), *self.yardsticks.values()]
        return list(dict.fromkeys(policy for group in groups for policy in group))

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
        by_reward = has_no_score({"problem": problem})
        found = comparison(task, self.seeds, entries, ends, base, files, names, by_reward)
        found |= {name: x for name, x in (("problem", problem), ("columns", self.columns)) if x}
        found["unfinished"] = unfinished
        return found if self.swept is None else found | {"swept": self.swept}

    def _of_its_problem(self) -> dict[str, Any]:
        """What the results say of a user's ``Problem``, whose numbers may differ by row."""
        if not isinstance(scenario := self.task.scenario(), ProblemScenario):
            return {}
        rows = [
            self.task.changed(**own) for x in self.everyone() if (own := fields_of(self.task, x))
        ]
        simulators = [make_simulator(task.scenario()) for task in (self.task, *rows)]
        numbers = [*dict.fromkeys(name for x in simulators for name in x.metric_names)]
        taken = {*NOT_A_PROBLEMS, *self.own_metrics}
        taken |= {x + end for x in (*taken, *numbers, *TAKEN) for end in ("_low", "_high")}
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
