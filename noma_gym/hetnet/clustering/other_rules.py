"""Clustering rules besides rank.

A rule takes one cell's effective powers in dBm, strongest first, the cluster size and a random
generator. It returns each user's cluster, numbered from 0 to ceil(users / size) - 1.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_array, as_callable
from noma_gym.compiled import GROUPS_STREAM, generator
from noma_gym.config import Scenario
from noma_gym.core import radio_of
from noma_gym.hetnet.clustering.rank_rule import Ranking
from noma_gym.hetnet.slave import efficiency
from noma_gym.world import Links

Rule: TypeAlias = Callable[[Array, int, np.random.Generator], Array]
MAX_EXACT_CANDIDATES, MAX_EXACT_SECONDS = 100_000, 20.0
MAX_MATCHED = 1000  # clusters in a cell: an assignment problem takes their square in memory


def rank_labels(rx_dbm: Array, size: int, _rng: np.random.Generator) -> Array:
    return np.arange(len(rx_dbm)) % math.ceil(len(rx_dbm) / size)


def isolate_labels(rx_dbm: Array, size: int, rng: np.random.Generator) -> Array:
    """The strongest users take the smallest cluster that the sizes allow, and the rest go by rank.

    Residual interference caps a user's rate, and it is least where few others share the cluster.
    """
    few = (len(rx_dbm) - 1) % size + 1
    rest = 1 + rank_labels(rx_dbm[few:], size, rng) if few < len(rx_dbm) else np.zeros(0)
    return np.concatenate([np.zeros(few), rest]).astype(int)


def random_labels(rx_dbm: Array, size: int, rng: np.random.Generator) -> Array:
    return rng.permutation(rank_labels(rx_dbm, size, rng))


def gain_ratio(stronger_dbm: Array, weaker_dbm: Array) -> Array:
    """The paper's edge weight."""
    return 10 ** ((stronger_dbm - weaker_dbm) / 10)


def matching_labels(
    rx_dbm: Array,
    size: int,
    rng: np.random.Generator,
    weights: Callable[[Array, Array], Array] = gain_ratio,
) -> Array:
    """Match each partition of the sorted users to the next, for the largest total weight."""
    from scipy.optimize import linear_sum_assignment

    labels = rank_labels(rx_dbm, size, rng)
    width = labels.max() + 1
    if width > MAX_MATCHED and width < len(rx_dbm) and weights is not gain_ratio:
        raise InputError(
            f"A cell has {width:,} clusters, and matching_weights handles {MAX_MATCHED:,}. Use "
            "fewer users or more cells, or leave matching_weights out."
        )
    for first in range(width, len(rx_dbm), width):
        stronger, weaker = rx_dbm[first - width : first], rx_dbm[first : first + width]
        if width > MAX_MATCHED:  # by the rearrangement inequality, the weakest joins the strongest
            labels[first : first + width] = labels[first - width :][: len(weaker)][::-1]
            continue
        advice = "Return one finite weight for each (stronger, weaker) pair."
        edges = weights(stronger[:, None], weaker[None, :])
        edges = as_array("matching_weights' result", edges, (width, len(weaker)), advice)
        if not np.isfinite(edges).all():
            raise InputError(f"matching_weights' result is not finite. {advice}")
        rows, columns = linear_sum_assignment(edges, maximize=True)
        labels[first + columns] = labels[first - width + rows]
    return labels


def benchmark_utility(scenario: Scenario, rx_dbm: Array, n_clusters: int) -> Array:
    """Σ log2(1 + SINR) of clusters (..., members), as the paper's clustering benchmark has it.

    A cell's clusters share its power and its users' part of the band equally. Members, given
    strongest first, get powers in inverse proportion to their gains.
    """
    radio, inverse = radio_of(scenario), 10 ** (-rx_dbm / 10)
    power = inverse / inverse.sum(axis=-1, keepdims=True) / n_clusters
    noise = radio.noise_mw * min(scenario.cluster_size / scenario.n_users, 1 / n_clusters)
    return efficiency(power, radio.sic_error, noise * inverse).sum(axis=-1)


def exact_labels(rx_dbm: Array, size: int, _rng: np.random.Generator, scenario: Scenario) -> Array:
    """The partition with the best ``benchmark_utility``, as a set-partitioning integer program."""
    from scipy import optimize, sparse

    users = len(rx_dbm)
    width = math.ceil(users / size)
    sizes = range(max(users - (width - 1) * size, 1), min(size, users) + 1)
    if (count := sum(math.comb(users, n) for n in sizes)) > MAX_EXACT_CANDIDATES:
        raise InputError(
            f"A cell of {users} users has {count:,} possible clusters, and clustering='exact' "
            f"handles {MAX_EXACT_CANDIDATES:,}. Use fewer users, or clustering='matching'."
        )
    groups = [np.array(list(itertools.combinations(range(users), n))) for n in sizes]
    utility = np.concatenate([benchmark_utility(scenario, rx_dbm[g], width) for g in groups])
    members = [row for group in groups for row in group]
    rows = np.concatenate([[*row, users] for row in members])  # the last row counts clusters
    starts = np.cumsum([0, *(len(row) + 1 for row in members)])
    cover = sparse.csc_matrix((np.ones(len(rows)), rows, starts))
    once = np.append(np.ones(users), width)
    result = optimize.milp(
        -utility,
        constraints=optimize.LinearConstraint(cover, once, once),
        integrality=np.ones(len(members)),
        options={"mip_rel_gap": 1e-9, "presolve": False, "time_limit": MAX_EXACT_SECONDS},
    )
    if not result.success:
        raise InputError(
            f"clustering='exact' did not solve a cell of {users} users within "
            f"{MAX_EXACT_SECONDS:g} s ({result.message}). Use fewer users, or "
            "clustering='matching'."
        )
    labels = np.zeros(users, int)
    for label, chosen in enumerate(np.flatnonzero(result.x > 0.5)):
        labels[members[chosen]] = label
    return labels


def rule_of(scenario: Scenario) -> Rule:
    if scenario.clustering == "matching":
        weights = as_callable(scenario.matching_weights or gain_ratio)
        return functools.partial(matching_labels, weights=weights)
    if scenario.clustering == "exact":
        return functools.partial(exact_labels, scenario=scenario)
    plain = {"rank": rank_labels, "isolate": isolate_labels, "random": random_labels}
    return plain.get(str(scenario.clustering)) or as_callable(scenario.clustering)


def regroup(rule: Rule, size: int, keys: Array, step: int, links: Links, ranking: Ranking) -> None:
    """Replace the rank clustering in ``ranking`` by another rule's."""
    for b, key in enumerate(keys):
        rng = generator(key, GROUPS_STREAM, step)
        for begin, end in itertools.pairwise(np.unique(ranking.cell_start[b])):
            width = math.ceil((end - begin) / size)
            advice = f"Label each user 0 to {width - 1}, with at most {size} to a label."
            labels = rule(links.effective_dbm[b, ranking.order[b, begin:end]], size, rng)
            labels = as_array("The clustering's result", labels, (int(end - begin),), advice)
            valid = np.isin(labels, np.arange(width)).all()
            if not valid or np.bincount(labels.astype(int)).max() > size:
                raise InputError(f"The clustering's result is not a valid partition. {advice}")
            ranking.slot[b, begin:end] = ranking.slot[b, begin] + labels
