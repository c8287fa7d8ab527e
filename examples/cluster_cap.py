"""A reward that caps each cluster's total rate, where the env caps each user's.

    noma-gym compare --env NomaHetNet-OneCell-v0 --policies oma,optimal,evolution \
        --set reward_function=examples.cluster_cap:reward

The env lets each of a cluster's stacked signals be 256-QAM. Here their sum may carry no more than
one such signal does, as when the transmitter maps all of them onto one constellation.
"""

import numpy as np

import noma_gym

CAP_BPS_PER_HZ = 7.4


def by_cluster(outcome: noma_gym.Outcome, of_users: np.ndarray) -> np.ndarray:
    """Each cluster's sum (envs, clusters). The outcome may be that of one env, or of a batch."""
    cluster = np.atleast_2d(outcome.cluster) + 1  # a user in no cluster has -1
    envs, places = len(cluster), cluster.max() + 1
    place = cluster + places * np.arange(envs)[:, None]
    return np.bincount(place.ravel(), of_users.ravel(), envs * places).reshape(envs, -1)[:, 1:]


def cap_bps(outcome: noma_gym.Outcome, bandwidth_hz: float) -> np.ndarray:
    members = np.maximum(by_cluster(outcome, np.ones(outcome.cluster.shape)), 1)
    return CAP_BPS_PER_HZ * bandwidth_hz * by_cluster(outcome, outcome.bandwidth_share) / members


def score_bps(outcome: noma_gym.Outcome, bandwidth_hz: float, unmet_penalty: float) -> np.ndarray:
    """A cluster over its cap gives up its surplus first, and then some of its demands."""
    cap = cap_bps(outcome, bandwidth_hz)
    carried = np.minimum(by_cluster(outcome, outcome.rate_bps), cap)
    met = np.minimum(by_cluster(outcome, np.minimum(outcome.rate_bps, outcome.demand_bps)), cap)
    unmet = outcome.demand_bps.sum(axis=-1) - met.sum(axis=-1)
    return carried.sum(axis=-1) - unmet_penalty * unmet


def reward(outcome: noma_gym.Outcome) -> float:
    """With OneCell's band and penalty."""
    return score_bps(outcome, 5e6, 5.0).item() / 1e8
