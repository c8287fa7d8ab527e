"""``solve_cluster``: the slave for one cluster, with every multiplier."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import (
    MAX_CLUSTER_SIZE,
    MAX_DEMAND_BPS,
    MAX_RX_DBM,
    MIN_RX_DBM,
    InputError,
    as_array,
    check_count,
    number,
)
from noma_gym.config import Scenario
from noma_gym.core import Radio, radio_of
from noma_gym.hetnet.slave.closed_form import solve_slaves
from noma_gym.hetnet.slave.sinr import leakage
from noma_gym.hetnet.slave.tables import (
    RATE_BANDWIDTH_PRICE,
    RATE_POWER_PRICE,
    SERVED_FRACTION,
    Allocation,
    Clusters,
    Solution,
)


class ClusterSolution(NamedTuple):
    """The slave's answer. Arrays are (members,), in the caller's order.

    Attributes:
        feasible: Whether every demand and gap is kept.
        power: Shares of the station's full power.
        rate_bps: Each member's rate.
        power_price: λ, the sum rate's derivative in the power share, in bit/s.
        bandwidth_price: Its derivative in the bandwidth, in bit/s/Hz.
        demand_multiplier: μ_i of ω_i >= (q_i - 1)(interference + ρ_i), in bit/s; 0 if infeasible.
        gap_multiplier: φ_i of ω_i >= Σ stronger ω + Δ_i, in bit/s; 0 if infeasible.
    """

    feasible: bool
    power: Array
    rate_bps: Array
    power_price: float
    bandwidth_price: float
    demand_multiplier: Array
    gap_multiplier: Array


def _multipliers(
    radio: Radio, inverse_rx: Array, demand: Array, error: Array, power: Array
) -> tuple[Array, Array]:
    """μ and φ from stationarity, for members sorted strongest first."""
    n = len(power)
    own, stronger, leak = np.eye(n), leakage(0.0, n), leakage(error, n)
    floor = leak @ power + radio.noise_mw * inverse_rx
    nats = radio.bandwidth_hz / np.log(2)
    gradient = nats * (1 / (power + floor) - (power / (floor * (power + floor))) @ leak)

    # Every member but the keeper has one tight constraint: the one that asks for more power.
    target = np.expm1(demand / nats)
    for_demand = target * floor
    for_gap = np.where(np.arange(n) > 0, stronger @ power + radio.sensitivity_mw * inverse_rx, -1)
    by_demand = for_demand >= for_gap
    tight = np.arange(n) != np.argmin(np.maximum(for_demand, for_gap) / np.maximum(power, 1e-300))
    normals = np.where(by_demand[:, None], own - target[:, None] * leak, own - stronger)
    found = np.zeros(n)
    found[tight] = np.linalg.solve(np.vstack([np.ones(n), -normals[tight]]).T, gradient)[1:]
    return found * by_demand, found * ~by_demand


def _per_member(name: str, value: ArrayLike, n: int, least: float, most: float) -> Array:
    advice = "Give one value, or one for each member."
    array = as_array(name, [value] * n if np.ndim(value) == 0 else value, (n,), advice)
    if not ((array >= least) & (array <= most)).all():
        raise InputError(f"Every {name} must be from {least:g} to {most:g}, not {value!r}.")
    return array


def solve_cluster(
    rx_power_dbm: ArrayLike,
    demand_bps: ArrayLike,
    *,
    bandwidth_hz: float = Scenario.bandwidth_hz,
    power_share: float = 1.0,
    sic_error: ArrayLike = Scenario.sic_error,
    surplus: str = Scenario.surplus,
    sensitivity_dbm: float = Scenario.sensitivity_dbm,
    noise_dbm_per_hz: float = Scenario.noise_dbm_per_hz,
    ici_over_noise_db: float | None = None,
) -> ClusterSolution:
    """Split a cluster's power for the largest sum rate that keeps every demand and SIC gap.

    An infeasible cluster is served at the largest common fraction of its demands, without its
    weakest members if their sensitivity gaps do not fit.

    Args:
        rx_power_dbm: (members,) what each receives at the station's full power, in any order.
        demand_bps: The least rate: one value, or (members,).
        bandwidth_hz: The cluster's own band.
        power_share: Its part of the station's power, up to 1.
        sic_error: ε, the part of cancelled interference that remains: one value, or (members,).
        surplus: Who keeps the spare power: the ``"strongest"`` member, or the ``"best"`` one.
        sensitivity_dbm: The gap in received power that cancellation needs.
        noise_dbm_per_hz: The noise density.
        ici_over_noise_db: Constant interference from other cells, or ``None``.

    Returns:
        The members' powers and rates, with the prices and multipliers.
    """
    n = int(np.size(rx_power_dbm))
    check_count("The number of members", n, MAX_CLUSTER_SIZE)
    rx = _per_member("rx_power_dbm", rx_power_dbm, n, MIN_RX_DBM, MAX_RX_DBM)
    order = np.argsort(-rx, kind="stable")
    demand = _per_member("demand_bps", demand_bps, n, 0, MAX_DEMAND_BPS)[order]
    error = _per_member("sic_error", sic_error, n, 0, 1)[order]
    scenario = Scenario(
        bandwidth_hz=bandwidth_hz,
        sic_error=1.0,
        surplus=surplus,
        sensitivity_dbm=sensitivity_dbm,
        noise_dbm_per_hz=noise_dbm_per_hz,
        ici_over_noise_db=ici_over_noise_db,
    )
    radio, cluster, shares = radio_of(scenario), Clusters.empty(1, n, 1), Allocation.empty(1, 1)
    inverse_rx = 10 ** (-rx[order] / 10)
    cluster.n_slots[0], cluster.size[0, 0], cluster.sic_scale[:, 0] = 1, n, error
    cluster.inverse_rx[0, :, 0], cluster.demand_bps[0, :, 0] = inverse_rx, demand
    shares.bandwidth_share[0, 0] = 1.0
    shares.power_share[0, 0] = number(0, 1)("power_share", power_share)
    solution = Solution.empty(cluster)
    solve_slaves(0, 1, radio, cluster, shares, solution)

    power, slot = solution.power_share[0, :, 0], solution.slot[0, :, 0]
    feasible = bool(slot[SERVED_FRACTION] == 1 and (power > 0)[1:].all())
    mu, phi = np.zeros((2, n))
    if feasible:
        mu, phi = _multipliers(radio, inverse_rx, demand, error, power)
    back = np.argsort(order)
    return ClusterSolution(
        feasible=feasible,
        power=power[back],
        rate_bps=solution.rate_bps[0, back, 0],
        power_price=float(slot[RATE_POWER_PRICE]),
        bandwidth_price=float(slot[RATE_BANDWIDTH_PRICE]) / radio.bandwidth_hz,
        demand_multiplier=mu[back],
        gap_multiplier=phi[back],
    )
