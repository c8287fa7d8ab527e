"""Experiments on one cell or one cluster."""

import time
from functools import partial

import numpy as np

from noma_gym.arrays import Array
from noma_gym.config import Task
from noma_gym.hetnet.clustering import benchmark_utility, rule_of
from noma_gym.hetnet.slave import efficiency, leakage, solve_cluster
from noma_gym.world import Network, propagate, propagation_of
from noma_lab.paper.points import Experiment, Point

_CELL_USERS = 12  # small enough for the integer program
_DISTANCES_M = (50, 100, 200, 400)
# The paper leaves these open. They are about what the equal split gives a macro cluster.
_BANDWIDTH_SHARE, _POWER_SHARE = 0.05, 0.2


def _clustering(task: Task, size: int, error: float, seeds: range) -> list[Point]:
    cell = task.changed(n_users=_CELL_USERS, n_small_cells=0, cluster_size=size, sic_error=error)
    env, scenario, panel = cell.make(), cell.scenario(), f"ε = {error:g}"
    names = ("exact", "rank", "matching", "random")
    rules = [rule_of(cell.changed(clustering=name).scenario()) for name in names]
    utility, seconds = np.zeros((2, len(names), len(seeds)))
    for drop, seed in enumerate(seeds):
        env.reset(seed=seed)
        dbm, rng = -np.sort(-env.unwrapped.outcome().rx_power_dbm), np.random.default_rng(seed)
        for i, rule in enumerate(rules):
            if drop == 0:
                rule(dbm[: size + 1], size, rng)  # imports its solver
            began = time.perf_counter()
            labels = rule(dbm, size, rng)
            seconds[i, drop], count = time.perf_counter() - began, labels.max() + 1
            for label in range(count):
                utility[i, drop] += benchmark_utility(scenario, dbm[labels == label], count)
    found = {"benchmark ÷ method": utility[0] / utility, "time (ms)": seconds * 1e3}
    return [
        Point(quantity, panel, name, size, samples)
        for quantity, table in found.items()
        for name, samples in zip(names, table, strict=True)
    ]


def _sample_cluster(task: Task, seeds: range, **fields: float | None) -> tuple[Array, ...]:
    """The powers and demands (drops, members) of the four-user cluster, its ρ, and its band."""
    alone = task.changed(n_users=4, n_small_cells=0, shadowing_db=0, **fields)
    s, network = alone.scenario(), Network.empty(1, 1, 4)
    network.user_xy[0, 0, :4] = _DISTANCES_M
    propagate(0, 1, np.zeros(1, np.uint64), propagation_of(s), network.rx_dbm, network)
    dbm = network.rx_dbm[0, 0, :4]
    band = s.bandwidth_hz * _BANDWIDTH_SHARE
    demands = np.array([np.random.default_rng(seed).uniform(*s.demand_bps, 4) for seed in seeds])
    names = ("sic_error", "surplus", "sensitivity_dbm", "noise_dbm_per_hz", "ici_over_noise_db")
    options = {name: getattr(s, name) for name in names}
    solve = partial(solve_cluster, dbm, bandwidth_hz=band, power_share=_POWER_SHARE, **options)
    noise = band * 10 ** ((s.noise_dbm_per_hz - dbm) / 10)
    return (
        np.array([solve(demand_bps=demand).power for demand in demands]),
        demands,
        noise,
        np.array(band),
    )


def _residual_interference(task: Task, error: float, seeds: range) -> list[Point]:
    power, _, noise, band = _sample_cluster(task, seeds, sic_error=error, ici_over_noise_db=None)
    found = {
        "power share": power,
        "intra-cluster interference (share)": power @ leakage(error, 4).T,
        "rate (Mbit/s)": band / 1e6 * efficiency(power, error, noise),
    }
    return [
        Point(quantity, "", f"{distance} m", error, samples)
        for quantity, table in found.items()
        for distance, samples in zip(_DISTANCES_M, table.T, strict=True)
    ]


def _inter_cell(task: Task, error: float, ici_db: float, seeds: range) -> list[Point]:
    points, factor = [], 1 + 10 ** (ici_db / 10)
    cases = {"no ICI": (None, 1.0), "aware": (ici_db, factor), "agnostic": (None, factor)}
    for name, (assumed, true_factor) in cases.items():
        power, demand, noise, band = _sample_cluster(
            task, seeds, sic_error=error, ici_over_noise_db=assumed
        )
        rate = band * efficiency(power, error, noise * true_factor)
        found = {"sum rate (Mbit/s)": rate, "unmet (Mbit/s)": np.maximum(demand - rate, 0)}
        panel = f"ε = {error:g}"
        points += [Point(q, panel, name, ici_db, x.sum(axis=1) / 1e6) for q, x in found.items()]
    return points


def experiments(task: Task, seeds: range) -> list[Experiment]:
    errors = dict.fromkeys((task.scenario().sic_error, 0.0))
    return [
        Experiment(
            "clustering",
            f"Clustering against the exact benchmark, {_CELL_USERS} users in a cell",
            "cluster size",
            [partial(_clustering, task, k, e, seeds) for e in errors for k in range(3, 8)],
            log_y=("time (ms)",),
        ),
        Experiment(
            "residual_interference",
            "One cluster against the SIC error",
            "SIC error ε",
            [partial(_residual_interference, task, 10.0**p, seeds) for p in range(-10, 1)],
            log_x=True,
            log_y=("power share", "intra-cluster interference (share)", "rate (Mbit/s)"),
        ),
        Experiment(
            "inter_cell_interference",
            "One cluster under inter-cell interference",
            "ICI over noise (dB)",
            [partial(_inter_cell, task, e, x, seeds) for e in errors for x in range(-10, 61, 10)],
        ),
    ]
