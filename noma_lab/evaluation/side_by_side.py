"""Sets evaluated policies side by side, as the plain data of ``results.json``."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import ProblemScenario, Task
from noma_lab.evaluation.episodes import Evaluation
from noma_lab.evaluation.scoring import scoring_of
from noma_lab.evaluation.statistics import (
    mean_with_interval,
    reach_of_mean,
    reach_of_probability,
    summarise,
    with_interval,
)
from noma_lab.evaluation.tally import CIRCUIT_W, SINR_BINS_DB

RESULTS_FORMAT = 1
_OF_THE_REWARD = {"score_bps": "reward", "gain_bps": "reward_gain"}
_A_LEAD = 1e-4  # of a score: less would not show in the table
_OF_A_REFERENCE = ("share_of_optimal", "headroom_closed")
_WITH_INTERVALS = ("sum_rate_bps", "outage", "fairness", "spectral_efficiency", "bits_per_joule")


class Entry(NamedTuple):
    """One policy: a baseline, or the runs that differ only in their training seed."""

    label: str
    sources: list[str]
    evaluations: list[Evaluation]
    curves: list[list[dict[str, float]]]
    models: list[dict[str, Any] | None]  # of each source; None for a baseline
    fields: dict[str, Any]  # of its own
    never_improved: int  # how many of its runs never validated above their first weights

    @property
    def key(self) -> tuple[int, ...]:
        return tuple(map(id, self.evaluations))

    def table(self, metric: str) -> Array:
        return np.array([evaluation.episodes[metric] for evaluation in self.evaluations])


def references(task: Task, reference: str | None = "auto") -> list[str]:
    """The policies at 0% and at 100% of the headroom, unless none is wanted."""
    if not isinstance(reference, str | None):
        raise InputError("reference is a name. Put a model among the policies, and give its label.")
    scoring = scoring_of(scenario := task.scenario())
    top = scoring.reference(scenario) if reference == "auto" else reference
    return [] if top is None or top == "none" else [scoring.nothing, top]


def _with_intervals(entry: Entry, names: list[str]) -> dict[str, Any]:
    """Of our own metrics, none of which can be negative."""
    found: dict[str, Any] = {}
    for name in names:
        reach_of = reach_of_probability if name == "outage" else partial(reach_of_mean, floor=0.0)
        found |= mean_with_interval(name, entry.table(name), reach_of)
    if all(of_runs := [run.rate_p5_bps for run in entry.evaluations]):
        table = np.array(of_runs)
        reach = table[:, 1:].mean(axis=0) if table.shape[1] > 1 else np.nan
        found |= with_interval("rate_p5_bps", table[:, 0], reach)
    for key in {"outage_high", "fairness_high"} & found.keys():
        found[key] = found[key] and min(found[key], 1.0)
    return {key: x and max(x, 0.0) for key, x in found.items()}


def _own_with_interval(name: str, table: Array) -> dict[str, Any]:
    """A user's metric that is mostly 0 or 1, and never beyond them, is taken for a probability."""
    if table.min() >= 0 and table.max() <= 1 and np.isin(table, (0, 1)).mean() >= 0.5:
        found = mean_with_interval(name, table, reach_of_probability)
        return {key: x and min(max(x, 0.0), 1.0) for key, x in found.items()}
    return mean_with_interval(name, table, reach_of_mean)


def _as_the_rewards(summary: dict[str, Any]) -> dict[str, Any]:
    """Under names that claim no unit."""
    ends = ("", "_low", "_high")
    renamed = {new + end: summary[old + end] for old, new in _OF_THE_REWARD.items() for end in ends}
    return renamed | {name: x for name, x in summary.items() if "_bps" not in name}


def _sinr_quantiles(counts: Array) -> list[float]:
    """In equal steps from 0 to 1, to the middle of a bin; none if nobody was served."""
    ranks = np.linspace(0, 1, 201) * (counts.sum() - 1)
    middles = SINR_BINS_DB + (SINR_BINS_DB[1] - SINR_BINS_DB[0]) / 2
    return (
        middles[np.searchsorted(counts.cumsum(), ranks, "right")].tolist() if counts.any() else []
    )


def comparison(
    task: Task,
    seeds: range,
    entries: list[Entry],
    yardsticks: list[Entry],
    against: str,
    files: str,
    own_metrics: Sequence[str] = (),
    by_reward: bool = False,
) -> dict[str, Any]:
    """``yardsticks`` are the evaluated ``references``; ``against`` is one entry's label."""
    is_a_problem = isinstance(scenario := task.scenario(), ProblemScenario)
    score = "reward" if by_reward else "score_bps"
    # Rows of the same runs share one table, so that those runs are resampled together.
    tables = {entry.key: entry.table(score) for entry in [*yardsticks, *entries]}
    scores = {entry.label: tables[entry.key] for entry in entries}
    bounds = [tables[entry.key] for entry in yardsticks] or [scores[against]]
    base, rows = next(entry for entry in entries if entry.label == against), []
    for entry in entries:
        runs = entry.evaluations  # a sweep's older cells may lack a metric
        metrics = [name for name in runs[0].episodes if all(name in run.episodes for run in runs)]
        row: dict[str, Any] = {"policy": entry.label, "runs": len(runs)}
        summary = summarise(scores[entry.label], bounds[0], bounds[-1], scores[against])
        row |= _as_the_rewards(summary) if by_reward else summary
        row |= {name: None for name in row if name.startswith(_OF_A_REFERENCE) and not yardsticks}
        row |= {name: float(entry.table(name).mean()) for name in metrics}
        row |= _with_intervals(entry, [x for x in _WITH_INTERVALS if x in metrics])
        for name in (x for x in own_metrics if x in metrics):
            row |= _own_with_interval(name, entry.table(name))
        if scenario.reward_function is not None:
            own, other = (x.table("reward") for x in (entry, base))
            found = _as_the_rewards(summarise(own, other, other, other))
            row |= {name: x for name, x in found.items() if name.startswith("reward")}
            row["rank"] = 1 + sum(bool(x.table("reward").mean() > own.mean()) for x in entries)
        if entry.never_improved:
            row["never_improved"] = entry.never_improved
        row["decision_s"] = float(np.median([run.decision_s for run in runs]))
        rates = np.array([run.rate_quantiles_bps for run in runs])
        row["details"] = {
            "sources": entry.sources,
            "episodes": {name: entry.table(name).tolist() for name in metrics},
            "rate_quantiles_bps": np.quantile(rates, np.linspace(0, 1, 201)).tolist()
            if rates.size
            else [],
            "models": entry.models,
            "curves": entry.curves,
            "fields": entry.fields,
        }
        if all(counts := [run.sinr_counts for run in runs]):
            row["details"]["sinr_quantiles_db"] = _sinr_quantiles(np.array(counts).sum(axis=0))
        rows.append(row)
    return {
        "env": task.env_id,
        "scenario": task.resolved(),
        "file_sha256": task.scenario().survey.sha256,
        "files": files,
        "seed": seeds[0],
        "episodes": len(seeds),
        "against": against,
        "optimum": yardsticks[-1].label if yardsticks else None,
        "above_optimum": [
            label
            for label, own in scores.items()
            if yardsticks and own.mean() - bounds[-1].mean() > _A_LEAD * abs(bounds[-1].mean())
        ],
        "optimum_is_best": bool(yardsticks) and yardsticks[-1].sources == references(task)[1:],
        "nothing": yardsticks[0].label if yardsticks else None,
        "own_metrics": list(own_metrics),
        "circuit_power_w": 0.0 if is_a_problem else CIRCUIT_W,
        "results": rows,
    }
