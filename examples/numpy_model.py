"""The model in plain NumPy: from received powers and an action to rates and the score.

Read it to check the physics, or copy it to try other physics. It shares no code with the
simulator, and a property test holds the simulator to it. Numbers in brackets are the paper's
equations. It covers a static network with rank clusters, NOMA access and no shield, on
dedicated bands as in the paper or on a shared one, with the ideal radio or a real one.
"""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Settings:
    """The fields of ``noma_gym.Scenario`` that the model needs."""

    bandwidth_hz: float = 20e6  # B
    spectrum: str = "dedicated"
    noise_dbm_per_hz: float = -174.0  # N_0
    ici_over_noise_db: float | None = None
    macro_bias: float = 0.3  # β
    cluster_size: int = 5  # K
    sic_error: float = 1e-5  # ε
    sensitivity_dbm: float = -90.0  # p_Δ
    evm: float = 0.0
    max_bps_per_hz: float | None = None
    power_split: str = "closed_form"
    fixed_share: float = 0.2
    ftpa_exponent: float = 0.4  # α
    best_effort: str = "common_fraction"
    surplus: str = "strongest"
    shares: str = "softmax"
    objective: str = "sum_rate"
    unmet_penalty: float = 5.0

    @property
    def max_sinr(self) -> float:
        """γ."""
        return math.inf if self.max_bps_per_hz is None else 2**self.max_bps_per_hz - 1

    @property
    def noise_mw(self) -> float:
        """Over the whole band, with the constant interference from other macrocells."""
        ici = 0.0 if self.ici_over_noise_db is None else 10 ** (self.ici_over_noise_db / 10)
        return 10 ** (self.noise_dbm_per_hz / 10) * self.bandwidth_hz * (1 + ici)


# Section II-A: association


def associate(rx_mw: np.ndarray, macro_bias: float) -> np.ndarray:
    """Each user's station. Column 0 is the macro, whose power counts β-fold."""
    biased = rx_mw.copy()
    biased[:, 0] *= macro_bias
    return biased.argmax(axis=1)


# Section II-B: one cluster, with its members sorted strongest first (1)


def sinr(omega: np.ndarray, rho: np.ndarray, epsilon: float) -> np.ndarray:
    """(3). A member hears the stronger members' signals whole, and ε of the weaker ones'."""
    stronger = np.array([omega[:i].sum() for i in range(len(omega))])
    weaker = np.array([omega[i + 1 :].sum() for i in range(len(omega))])
    return omega / (stronger + epsilon * weaker + rho)


def capacity_bps(band_hz: float, ratio: np.ndarray, max_sinr: float) -> np.ndarray:
    """(4), up to what a real radio's modulation carries."""
    return band_hz * np.log1p(np.minimum(ratio, max_sinr)) / math.log(2)


# Section IV: cluster formation


def form_clusters(cell: np.ndarray, strength: np.ndarray, size: int) -> list[np.ndarray]:
    """(5) and Lemma 1: cluster r of a cell takes the r-th user of each partition."""
    clusters = []
    for station in np.unique(cell):
        users = np.flatnonzero(cell == station)
        users = users[np.argsort(-strength[users], kind="stable")]
        count = math.ceil(len(users) / size)
        clusters += [users[r::count] for r in range(count)]
    return clusters


# Section V-A: the slave. S_i is the sum of the first i members' powers ω.


def least_totals(
    target: np.ndarray, rho: np.ndarray, delta: np.ndarray, epsilon: float, varpi: float
) -> np.ndarray:
    """The least S_i that keep each SINR at its ``target``, q - 1, and each gap (2)."""
    totals, stronger = [], 0.0
    for i in range(len(target)):
        leak = epsilon if i < len(target) - 1 else 0.0  # the last member cancels nobody
        for_demand = stronger + target[i] * (stronger + leak * varpi + rho[i])
        for_demand /= 1 + target[i] * leak
        for_gap = 2 * stronger + delta[i] if i else 0.0
        stronger = min(max(for_demand, for_gap), 1e100)
        totals.append(stronger)
    return np.array(totals)


def closed_form(
    target: np.ndarray,
    rho: np.ndarray,
    delta: np.ndarray,
    epsilon: float,
    varpi: float,
    keeper: int,
) -> np.ndarray:
    """(11) to (13) as a recursion: all but the keeper get just what their constraints ask."""
    totals = least_totals(target, rho, delta, epsilon, varpi)
    totals[-1] = varpi
    for i in range(len(target) - 1, keeper, -1):
        floor = epsilon * (varpi - totals[i]) + rho[i]
        after_demand = (totals[i] - target[i] * floor) / (1 + target[i])
        after_gap = (totals[i] - delta[i]) / 2
        totals[i - 1] = max(min(after_demand, after_gap), totals[i - 1])
    return np.diff(totals, prepend=0.0)


def under_the_cap(
    omega: np.ndarray, rho: np.ndarray, delta: np.ndarray, epsilon: float, max_sinr: float
) -> np.ndarray:
    """A member keeps only the power that brings it to the cap, and passes the rest down."""
    totals, stronger = omega.cumsum(), 0.0
    for i in range(len(omega) - 1 if max_sinr < math.inf else 0):
        for_cap = stronger + max_sinr * (stronger + epsilon * totals[-1] + rho[i])
        for_gap = 2 * stronger + delta[i] if i else 0.0
        stronger = totals[i] = min(totals[i], max(for_cap / (1 + max_sinr * epsilon), for_gap))
    return np.diff(totals, prepend=0.0) if max_sinr < math.inf else omega


def given_split(ratio: np.ndarray, delta: np.ndarray, varpi: float) -> np.ndarray:
    """Powers with S_(i-1) = ``ratio[i]`` S_i, as far as the gaps allow."""
    for_gaps = least_totals(0 * delta, 0 * delta, delta, 0.0, varpi)
    totals = np.full(len(delta), varpi)
    for i in range(np.sum(for_gaps <= varpi) - 1, 0, -1):
        totals[i - 1] = np.clip(ratio[i] * totals[i], for_gaps[i - 1], (totals[i] - delta[i]) / 2)
    return np.diff(totals, prepend=0.0)


def split_ratios(rho: np.ndarray, entries: np.ndarray, settings: Settings) -> np.ndarray:
    """``entries`` are the cluster's own in the action, if the agent sets the split."""
    if settings.power_split == "ftpa":
        weight = rho**settings.ftpa_exponent
        return 1 - weight / weight.cumsum()
    if settings.power_split == "fixed":
        return np.full(len(rho), settings.fixed_share)
    return np.append(0.0, (1 + entries) / 4)


def slave(
    band_hz: float,
    varpi: float,
    demand_bps: np.ndarray,
    rho: np.ndarray,
    delta: np.ndarray,
    settings: Settings,
) -> np.ndarray:
    """Each member's power ω. The paper stops at feasible clusters; the rest is best effort."""
    epsilon, cap, served = settings.sic_error, settings.max_sinr, len(rho)

    def targets(fraction: float) -> np.ndarray:
        nats = fraction * demand_bps[:served] * math.log(2) / band_hz
        return np.expm1(np.minimum(nats, 100))

    def least(fraction: float) -> np.ndarray:
        return least_totals(np.minimum(targets(fraction), cap), rho, delta, epsilon, varpi)

    def fits(fraction: float) -> bool:
        return least(fraction)[-1] <= varpi and targets(fraction).max() <= cap

    def split(fraction: float, keeper: int) -> np.ndarray:
        omega = closed_form(np.minimum(targets(fraction), cap), rho, delta, epsilon, varpi, keeper)
        return np.pad(under_the_cap(omega, rho, delta, epsilon, cap), (0, len(rho) - served))

    def sum_rate(omega: np.ndarray) -> float:
        return capacity_bps(band_hz, sinr(omega, rho, epsilon), cap).sum() / band_hz

    while not fits(0.0):  # the gaps alone need too much, so the weakest member goes unserved
        served -= 1
    fraction, too_much = 1.0, 1.0
    if settings.best_effort == "common_fraction" and not fits(1.0):
        fraction = 0.0
        while too_much - fraction > 1e-13 * too_much:  # bisect for the largest that fits
            middle = (fraction + too_much) / 2
            fraction, too_much = (middle, too_much) if fits(middle) else (fraction, middle)
    if fits(1.0) or least(fraction)[-1] < varpi * (1 - 1e-7):  # there is power to spare
        keepers = range(served) if settings.surplus == "best" else [0]  # Lemma 2 takes the first
        return max((split(fraction, x) for x in keepers), key=lambda x: round(sum_rate(x), 11))
    if settings.best_effort == "strongest_first":  # each in turn, while the next gap still fits
        served = 1 + int(np.cumprod(2 * least(1.0)[:-1] + delta[1:served] < varpi).sum())
    return split(fraction, keeper=served - 1)


# Sections V-B and V-C: the masters, whose place the agent takes


def softmax(logits: np.ndarray, budget: np.ndarray) -> np.ndarray:
    """Shares that sum to one over the entries with the same ``budget``."""
    weight = np.exp(6 * logits)
    return weight / np.bincount(budget, weight)[budget]


def linear_shares(entries: np.ndarray, budget: np.ndarray, fills: bool) -> np.ndarray:
    """In proportion to 1 + entry. Unless it ``fills`` its budget, a sum under one stays so."""
    weight = np.maximum(1 + entries, math.exp(-12))
    total = np.bincount(budget, weight)
    return weight / (total if fills else np.maximum(total, np.bincount(budget)))[budget]


def station_levels(entries: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """On a shared band: the part of its full power that each station sends."""
    return occupied * 10 ** (20 * (entries - entries[occupied].max()) / 10)


def rates_bps(
    rx_power_dbm: np.ndarray, demand_bps: np.ndarray, action: np.ndarray, settings: Settings
) -> np.ndarray:
    """Each user's rate, from the powers (users, stations), the demands and an env's action."""
    rx_mw, action = 10 ** (rx_power_dbm / 10), np.clip(action, -1, 1)
    cell, stations = associate(rx_mw, settings.macro_bias), np.arange(rx_mw.shape[1])
    own_mw, occupied = rx_mw[np.arange(len(cell)), cell], np.isin(stations, cell)

    size = settings.cluster_size
    slots = min((len(cell) + len(stations) * (size - 1)) // size, len(cell))
    splits = np.zeros((slots, size - 1))
    if settings.power_split == "agent":
        action, last = np.split(action, [len(action) - splits.size])
        splits = last.reshape(splits.shape)

    shared, level = settings.spectrum == "shared", np.ones(len(stations))
    others_mw = rx_mw * (stations != cell[:, None]) * shared  # dedicated bands do not interfere
    if shared:
        action, entries = np.split(action, [-len(stations)])
        level = station_levels(entries, occupied)
    at_full_power_mw = settings.noise_mw + others_mw @ occupied
    noise_mw = settings.noise_mw + others_mw @ level

    clusters = form_clusters(cell, own_mw / at_full_power_mw, settings.cluster_size)
    station = np.array([cell[users[0]] for users in clusters])
    bandwidth_logits, power_logits = action.reshape(2, -1)[:, : len(clusters)]
    theta = softmax(bandwidth_logits, station if shared else 0 * station)  # C_o^5
    varpi = softmax(power_logits, station) * level[station]  # C_o^4
    if settings.shares == "linear":
        theta = linear_shares(bandwidth_logits, 0 * station, fills=True)
        varpi = linear_shares(power_logits, station, fills=False)

    rates = np.zeros(len(cell))
    for c, members in enumerate(clusters):
        users = members[np.argsort(noise_mw[members] / own_mw[members], kind="stable")]  # (1)
        band_hz = theta[c] * settings.bandwidth_hz
        rho = theta[c] * noise_mw[users] / own_mw[users]
        delta = 10 ** (settings.sensitivity_dbm / 10) / own_mw[users]
        with_evm = rho + settings.evm**2 * varpi[c]  # the station distorts what it sends
        if settings.power_split == "closed_form":
            omega = slave(band_hz, varpi[c], demand_bps[users], with_evm, delta, settings)
        else:
            omega = given_split(split_ratios(rho, splits[c], settings), delta, varpi[c])
        ratio = sinr(omega, with_evm, settings.sic_error)
        rates[users] = capacity_bps(band_hz, ratio, settings.max_sinr)
    return rates


def score_bps(rates: np.ndarray, demand_bps: np.ndarray, settings: Settings) -> float:
    """The objective of P_o, with a penalty in place of its constraint on the demands."""
    worth = rates if settings.objective == "sum_rate" else 1e6 * np.log1p(rates / 1e3)
    return float(worth.sum() - settings.unmet_penalty * np.maximum(demand_bps - rates, 0).sum())


if __name__ == "__main__":
    import gymnasium as gym

    rng, env = np.random.default_rng(0), gym.make("noma_gym:NomaHetNet-v0")
    powers, demands = rng.uniform(-90, -30, (100, 11)), rng.uniform(1e6, 2e6, 100)
    logits = rng.uniform(-0.2, 0.2, env.action_space.shape)
    here = score_bps(rates_bps(powers, demands, logits, Settings()), demands, Settings())
    env.reset(options={"rx_power_dbm": powers, "demand_bps": demands})
    print(
        f"This file scores {here:,.0f} bit/s, and the env {env.step(logits)[4]['score_bps']:,.0f}."
    )
