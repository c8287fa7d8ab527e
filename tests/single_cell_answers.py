"""Answers for the Uplink, Multicarrier and MISO ids that owe nothing to their code."""

import itertools

import gymnasium as gym
import numpy as np

import baselines

IDEAL = {"evm": 0, "sic_error": 0, "demand_bps": 0, "bandwidth_hz": 1.0}  # rates are in bit/s/Hz
# Pellaco's public WMMSE code, on pellaco_channels.
PELLACO = {"mrt": 4.7224, "zf": 5.1987, "rzf": 8.1713, "wmmse": 9.7385}
# Mao, Clerckx and Li (2018), from a public replication, by the angle in ninths of π.
MAO = {
    1: {"rsma": 11.686, "sdma": 9.868, "noma": 8.648},
    3: {"rsma": 14.710, "sdma": 14.709, "noma": 8.646},
}


def make(name, **fields):
    return gym.make(f"NomaHetNet-{name}-v0", **fields)


def pellaco_channels(seed=1234):
    z = np.random.RandomState(seed).normal(size=(100, 4, 2, 4))
    return (z[:, :, 0] + 1j * z[:, :, 1]) * np.sqrt(10 / 2)


def mao_channel(ninths):
    return 10 * np.array([np.ones(4), np.exp(1j * ninths * np.pi / 9 * np.arange(4))])


def sum_rates(policy, channels, **fields):
    """On MISO with an ideal radio and no demands."""
    users, antennas = channels[0].shape
    env = make("MISO", n_users=users, n_antennas=antennas, **IDEAL | fields)
    player, found = baselines.make(policy, env), []
    for channel in channels:
        seen = env.reset(seed=0, options={"channel": channel})[0]
        found.append(env.step(player.predict(seen)[0])[4]["sum_rate_bps"])
    return np.array(found)


def two_user_capacity(channel):
    """Dirty-paper coding's sum rate, by the dual uplink, which no linear precoder can pass."""
    one, other = (np.outer(h.conj(), h) for h in channel)
    share = np.linspace(0, 1, 2001)[:, None, None]
    covariance = np.eye(len(one)) + share * one + (1 - share) * other
    return np.log2(np.linalg.det(covariance).real).max()


def _best_on_a_subband(problem, gain, demand_bps, power):
    """The score of one or two users at each ``power``, with the best split on a fine grid."""
    width_hz, distortion = problem.bandwidth_hz / problem.n_subbands, problem.evm**2
    snr = [problem.n_subbands * x * power[:, None] + 1e-12 for x in gain]
    if len(gain) == 1:
        sinr = [snr[0] / (1 + distortion * snr[0])]
    else:
        strong, weak = snr
        need = 2 ** (demand_bps[1] / width_hz) - 1
        just_met = np.clip((1 - need * (distortion + 1 / weak)) / (1 + need), 0, 1)
        share = np.hstack([just_met, np.tile(np.linspace(0, 1, 101) ** 2, (len(power), 1))])
        sinr = [
            share / (problem.sic_error * (1 - share) + distortion + 1 / strong),
            (1 - share) / (share + distortion + 1 / weak),
        ]
    rates = [width_hz * np.log2(1 + x) for x in sinr]
    unmet = sum(np.maximum(d - rate, 0) for d, rate in zip(demand_bps, rates, strict=True))
    return (sum(rates) - problem.unmet_penalty * unmet).max(axis=1)


def by_every_pairing(problem, state, levels=200):
    """Multicarrier's best score under NOMA, with the sub-bands' powers on a grid."""
    gain, users = abs(state["channel"]) ** 2, range(problem.n_users)
    power, steps = np.linspace(0, 1, levels + 1), np.arange(levels + 1)
    left = steps[:, None] - steps
    best = {frozenset(): np.zeros(levels + 1)}  # by the users so far, at each total power
    for subband in range(problem.n_subbands):
        groups = [*itertools.combinations(users, 2), *itertools.combinations(users, 1)]
        after = {}
        for group in groups:
            order = sorted(group, key=lambda user: -gain[user, subband])
            own = _best_on_a_subband(
                problem, gain[order, subband], state["demand_bps"][order], power
            )
            for placed, so_far in best.items():
                if placed.isdisjoint(group):
                    total = np.where(left >= 0, so_far[left] + own, -np.inf).max(axis=1)
                    key = placed.union(group)
                    after[key] = np.maximum(after.get(key, total), total)
        best = after
    return best[frozenset(users)][-1]
