"""Experiments on whole networks.

The paper holds every demand as a constraint. So ``optimal`` plays with the shield here, which
keeps it from giving a demand up for a higher score.
"""

from functools import partial
from typing import Any

import numpy as np

import baselines
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play
from noma_lab.paper.points import Experiment, Point

CLUSTER_SIZES = (1, 2, 3, 5)
_METHODS = {"equal": "equal", "distributed": "subgradient", "centralized": "centralized"}
_SWEEPS = {
    "small_cells": ("n_small_cells", "small cells", (2, 5, 10, 20)),
    "users": ("n_users", "users", (25, 50, 100, 150)),
    "bias": ("macro_bias", "macro bias β", (0.01, 0.1, 0.3, 1.0)),
}
_ERRORS = tuple(10.0**power for power in range(-11, 0))
_INTERCEPTS_DB = (108.1, 128.1, 148.1, 158.1)


def _size_name(size: int) -> str:
    return "OMA" if size == 1 else f"K = {size}"


def _measure(
    task: Task, policy: str, seeds: range, panel: str, series: str, x: float
) -> list[Point]:
    metrics, *_ = play(task.changed(episode_steps=1, shield=policy == "optimal"), policy, seeds)
    return [
        Point("sum rate (Mbit/s)", panel, series, x, metrics["sum_rate_bps"] / 1e6),
        Point("users served (%)", panel, series, x, metrics["served_share"] * 100),
    ]


def _crossover(task: Task, intercept: float, seeds: range) -> list[Point]:
    def sum_rate(**fields: Any) -> Any:
        changed = task.changed(path_loss_intercept_db=intercept, **fields)
        return _measure(changed, "optimal", seeds, "", "", 0)[0].samples

    oma, series = sum_rate(cluster_size=1), f"intercept {intercept:g} dB"
    quantity = "NOMA's sum rate ÷ OMA's"
    return [
        Point(quantity, "", series, e, sum_rate(sic_error=e) / oma)
        for e in (1e-13, 1e-12, *_ERRORS[:-2])
    ]


def _convergence(task: Task, series: str, seeds: range) -> list[Point]:
    env = task.make()
    policy = baselines.make("subgradient", env)
    traces = [policy.trace(env.reset(seed=seed)[0]) for seed in seeds]
    best = play(task.changed(episode_steps=1, shield=True), "optimal", seeds)[0]["score_bps"]
    scores = np.array([t.score_bps for t in traces]).T / best
    found = {
        "score ÷ optimal": scores,
        "best score so far ÷ optimal": np.maximum.accumulate(scores),
        "power steps in the round": np.array([t.power_steps for t in traces]).T,
    }
    return [
        Point(quantity, "", series, k, samples)
        for quantity, table in found.items()
        for k, samples in enumerate(table)
    ]


def _against_oma(task: Task, seeds: range, field: str, xs: Any, errors: Any) -> list[Any]:
    return [
        partial(
            _measure,
            task.changed(**{"sic_error": error, "cluster_size": size, field: x}),
            *("optimal", seeds, f"ε = {error:g}" if len(errors) > 1 else "", _size_name(size), x),
        )
        for error in errors
        for size in CLUSTER_SIZES
        for x in xs
    ]


def _sweep(task: Task, name: str, seeds: range, errors: Any) -> Experiment:
    field, label, xs = _SWEEPS[name]
    jobs: list[Any] = [
        partial(
            _measure,
            task.changed(**{"sic_error": error, "cluster_size": size, field: x}),
            *(policy, seeds, f"ε = {error:g}", f"{_size_name(size)}, {method}", x),
        )
        for error in errors
        for size in CLUSTER_SIZES
        for method, policy in _METHODS.items()
        for x in xs
    ]
    return Experiment(name, f"Allocation methods against {label}", label, jobs, name == "bias")


def experiments(task: Task, seeds: range) -> list[Experiment]:
    errors = list(dict.fromkeys((task.scenario().sic_error, 0.0)))
    regimes = {f"ε = {error:g}": task.changed(sic_error=error) for error in errors}
    regimes["OMA"] = task.changed(cluster_size=1)
    return [
        Experiment(
            "sic_error",
            "Optimal NOMA and OMA against the SIC error",
            "SIC error ε",
            _against_oma(task, seeds, "sic_error", _ERRORS, errors[:1]),
            log_x=True,
        ),
        Experiment(
            "sensitivity",
            "Optimal NOMA and OMA against the receiver's sensitivity",
            "sensitivity (dBm)",
            _against_oma(task, seeds, "sensitivity_dbm", range(-120, -49, 10), errors),
        ),
        Experiment(
            "crossover",
            "Where NOMA falls below OMA, by path-loss intercept",
            "SIC error ε",
            [partial(_crossover, task, intercept, seeds) for intercept in _INTERCEPTS_DB],
            log_x=True,
        ),
        Experiment(
            "cluster_formation",
            "Clustering rules, each with its optimal allocation",
            "SIC error ε",
            [
                partial(
                    _measure,
                    task.changed(clustering=rule, sic_error=e),
                    "optimal",
                    seeds,
                    "",
                    rule,
                    e,
                )
                for rule in ("rank", "isolate", "search")
                for e in (1e-13, 1e-9, 1e-7, 1e-5, 1e-3)
            ],
            log_x=True,
        ),
        *(_sweep(task, name, seeds, errors) for name in _SWEEPS),
        Experiment(
            "convergence",
            "Convergence of Algorithm 1",
            "round of the primary master",
            [partial(_convergence, regime, name, seeds) for name, regime in regimes.items()],
        ),
    ]
