"""One table before it is played: its task, its rows and the ends of its headroom."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from noma_gym.checks import InputError, unknown
from noma_gym.config import (
    Scenario,
    Task,
    problem_fields,
    rows_played,
    seeds_for_testing,
    stored_states_of,
)
from noma_gym.problems import OF_EARLY_ENDS
from noma_lab.evaluation.held_back import check_unseen
from noma_lab.evaluation.kinds import scoring_of
from noma_lab.evaluation.policies import Policy
from noma_lab.evaluation.rows import Rows, resolver, rows_of
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.reports.columns import COLUMNS, NOT_A_PROBLEMS, TAKEN


class Request(NamedTuple):
    """What ``compare`` and ``sweep`` ask of each table."""

    policies: Any
    episodes: Any = None
    seed: int = 0
    against: str | None = None
    reference: str | None = "auto"
    metrics: OwnMetrics | None = None
    columns: Sequence[str] | None = None

    def on(self, task: Task) -> "Request":
        """With the task's usual number of episodes, unless it has its own."""
        if self.episodes is None and not stored_states_of(task.scenario()):
            return self._replace(episodes=scoring_of(task).episodes())
        return self

    def seeds(self, task: Task) -> range:
        """No stored draw is played twice, which would narrow the intervals."""
        if not stored_states_of(task.scenario()):
            return seeds_for_testing(self.seed, self.on(task).episodes)
        draws = len(rows_played(task.scenario()))
        episodes = draws if self.episodes is None else self.episodes
        return seeds_for_testing(self.seed, episodes)[:draws]


def _base_of_gains(against: str | None, rows: Rows) -> str:
    if against is None:
        return next(iter(rows))
    if against in rows:
        return against
    for label, group in rows.items():
        if against in (policy.name for policy in group):
            return label
    raise unknown("policy for --against:", against, rows)


def _checked_metrics(metrics: Any, taken: set[str]) -> OwnMetrics:
    if not isinstance(metrics, Mapping | None):
        raise InputError(
            'Give metrics as a dict, such as {"worst rate": f}, where f(outcome) -> float.'
        )
    for name, metric in (metrics or {}).items():
        if not (isinstance(name, str) and name.strip() and callable(metric)):
            raise InputError(f"The metric {name!r} needs a name that is text, and a function.")
        if name in taken or name.endswith(("_low", "_high")) or hasattr(Scenario, name):
            raise InputError(f"The results already have a column like {name!r}. Rename the metric.")
    return dict(metrics or {})


def _checked_columns(given: Any, known: list[str]) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if names is not None and not (isinstance(names, Sequence) and names):
        raise InputError('Give columns as a list of names, such as ["sum_rate_bps", "outage"].')
    for name in names or ():
        if name not in known:
            raise unknown("column", name, known)
    return [*dict.fromkeys(names or ())]


class Plan:
    """Making one refuses all that can be refused without playing."""

    swept: dict[str, str] | None = None  # in a sweep, the point's values as they were written

    def __init__(self, task: Task, request: Request, to_train: Rows | None = None) -> None:
        task = task.on_points("test")
        scoring, resolve = scoring_of(task), resolver(task)
        policies = scoring.usual() if request.policies is None else request.policies
        self.rows = rows_of(policies, resolve)
        for label in self.rows.keys() & (to_train or {}).keys():
            raise InputError(f"{label} labels both a policy and an algorithm. Rename the policy.")
        self.rows |= to_train or {}
        self.base = _base_of_gains(request.against, self.rows)
        self.seeds = request.seeds(task)

        top = request.reference
        if not isinstance(top, str | None):
            raise InputError("reference is a name. Put a model among the policies, by its label.")
        self.reference = scoring.reference() if top == "auto" else top or "none"
        self.ends: list[list[Policy]] = []  # the policies at 0% and at 100% of the headroom
        if self.reference != "none":
            best = self.rows.get(self.reference) if top != "auto" else None
            self.ends = [[resolve(scoring.nothing)], best or [resolve(self.reference)]]

        check_unseen(task, self.everyone())
        self.task, self.scoring = task, scoring
        self.problem = scoring.describe([self.task, *(x.task for x in self.everyone() if x.fields)])
        taken = {*TAKEN, *OF_EARLY_ENDS} if self.problem.get("ends_early") else TAKEN
        self.metrics = _checked_metrics(request.metrics, taken)
        known = [*self._checked_numbers(), *self.metrics, *COLUMNS]
        self.columns = _checked_columns(request.columns, known)
        known += problem_fields(task.scenario())
        for name in scoring.labels().keys() - known:
            warnings.warn(str(unknown("result or field in labels:", name, known)), stacklevel=1)

    def everyone(self) -> list[Policy]:
        return [*dict.fromkeys(x for group in (*self.rows.values(), *self.ends) for x in group)]

    def _checked_numbers(self) -> list[str]:
        """Those that a user's ``Problem`` returns."""
        numbers, taken = self.problem.get("numbers", []), {*NOT_A_PROBLEMS, *self.metrics}
        taken |= {name + end for name in (*taken, *numbers, *TAKEN) for end in ("_low", "_high")}
        for name in taken & {*numbers}:
            raise InputError(
                f"{self.problem['class']}.play returns {name!r}, a column's name. Rename it."
            )
        return numbers
