import numpy as np
import pytest
from reference import CLUSTERS, sinr_rates
from scipy.optimize import linprog

from noma_gym import InputError, solve_cluster

FEASIBLE = [c for c in CLUSTERS if c["power_strongest"]]


def solve(case, **changes):
    inputs = {k: v for k, v in case.items() if k not in ("power_strongest", "power_best")}
    return solve_cluster(**inputs | changes)


def rates(case, power):
    return sinr_rates(case["rx_power_dbm"], power, case["bandwidth_hz"], case["sic_error"])


def constraints(case, fraction=1.0):
    """A, b with A @ power >= b: each demand, then each member's gap."""
    rx, band = 10 ** (np.array(case["rx_power_dbm"]) / 10), case["bandwidth_hz"]
    n, step = len(rx), 2 ** (fraction * np.array(case["demand_bps"]) / band) - 1
    lower, upper = np.tril(np.ones((n, n)), -1), np.triu(np.ones((n, n)), 1)
    demands = np.eye(n) - step[:, None] * (lower + case["sic_error"] * upper)
    gaps = np.where(np.arange(n) > 0, 1e-9 / rx, 0)
    return np.vstack([demands, np.eye(n) - lower]), np.append(step * 10**-17.4 * band / rx, gaps)


def test_matches_the_enumerated_answers():
    for case in CLUSTERS:
        found = solve(case)
        assert found.feasible == (case["power_strongest"] is not None)
        np.testing.assert_allclose(found.rate_bps, rates(case, found.power), rtol=1e-11)
        if found.feasible:
            np.testing.assert_allclose(found.power, case["power_strongest"], rtol=1e-9)


def test_best_surplus_matches_and_refutes_lemma_2():
    gains = []
    for case in FEASIBLE:
        best = solve(case, surplus="best").rate_bps.sum()
        assert best == pytest.approx(rates(case, case["power_best"]).sum(), rel=1e-9)
        gains.append((case["sic_error"], best / solve(case).rate_bps.sum() - 1))
    assert max(gain for error, gain in gains if error == 0) < 1e-12
    assert max(gain for _, gain in gains) > 0.01


@pytest.mark.parametrize("surplus", ["strongest", "best"])
def test_prices_match_finite_differences(surplus):
    for case in CLUSTERS:
        found = solve(case, surplus=surplus)
        for name, price in [
            ("power_share", found.power_price),
            ("bandwidth_hz", found.bandwidth_price),
        ]:
            if case[name] * (1 + 1e-4) > 1 and name == "power_share":
                continue
            up, down = (
                solve(case, surplus=surplus, **{name: case[name] * k}) for k in (1 + 1e-5, 1 - 1e-5)
            )
            elasticity = (up.rate_bps.sum() - down.rate_bps.sum()) / 2e-5
            assert abs(price * case[name] - elasticity) < 1e-5 * found.rate_bps.sum()


@pytest.mark.parametrize("surplus", ["strongest", "best"])
def test_multipliers_satisfy_the_kkt_conditions(surplus):
    for case in FEASIBLE:
        found, (a, b) = solve(case, surplus=surplus), constraints(case)
        multipliers, scale = (
            np.append(found.demand_multiplier, found.gap_multiplier),
            found.rate_bps.sum(),
        )
        assert np.abs(multipliers * (a @ found.power - b)).max() < 1e-9 * scale
        for i, nudge in enumerate(np.diag(found.power * 1e-5)):
            slope = (
                rates(case, found.power + nudge) - rates(case, found.power - nudge)
            ).sum() / 2e-5
            residual = slope + (multipliers @ a[:, i] - found.power_price) * found.power[i]
            assert abs(residual) < 1e-7 * scale
        if surplus == "best" or case["sic_error"] == 0:
            assert (multipliers * np.tile(found.power, 2)).min() > -1e-9 * scale


def test_gap_multipliers_price_the_sensitivity():
    for case in FEASIBLE:
        found = solve(case)
        up, down = (solve(case, sensitivity_dbm=-90 + 10 * np.log10(k)) for k in (1.00001, 0.99999))
        expected = -found.gap_multiplier @ (1e-9 / 10 ** (np.array(case["rx_power_dbm"]) / 10))
        slope = (up.rate_bps.sum() - down.rate_bps.sum()) / 2e-5
        assert slope == pytest.approx(expected, rel=1e-5, abs=1e-6 * found.rate_bps.sum())


def test_best_effort_serves_the_largest_common_fraction():
    checked = 0
    for case in CLUSTERS:
        found = solve(case)
        if found.feasible or not found.power.all():
            continue
        fraction = (found.rate_bps / case["demand_bps"]).min()
        for factor, fits in [(0.999, True), (1.001, False)]:
            a, b = constraints(case, fraction * factor)
            a = a * found.power  # in units of the answer, for the solver's tolerances
            norm = np.abs(a).max(axis=1)
            least = linprog(found.power, -a / norm[:, None], -b / norm)
            assert (least.success and least.fun <= case["power_share"]) == fits
        checked += 1
    assert checked == 19  # the other infeasible clusters drop a member


def test_weakest_members_go_unserved_when_gaps_do_not_fit():
    found = solve_cluster([-95, -40, -60], 1e6, bandwidth_hz=1e6, power_share=0.5)
    pair = solve_cluster([-40, -60], 1e6, bandwidth_hz=1e6, power_share=0.5)
    assert not found.feasible
    np.testing.assert_allclose(found.power, [0, *pair.power])


def test_member_order_own_errors_and_interference():
    rx, errors = np.array([-60.0, -40, -50]), np.array([0.0, 1e-3, 1e-5])
    found = solve_cluster(
        rx, [1e6, 2e6, 3e6], bandwidth_hz=2e6, sic_error=errors, ici_over_noise_db=20
    )
    order = [1, 2, 0]
    expected = sinr_rates(
        rx[order], found.power[order], 2e6, errors[order], -174 + 10 * np.log10(101)
    )
    np.testing.assert_allclose(found.rate_bps[order], expected, rtol=1e-12)
    assert found.rate_bps[2] == pytest.approx(3e6)


def test_the_appendix_expansion_has_a_typo():
    q, rho = np.array([1.001, 2, 3, 4]), np.array([0.0005, 0.001, 0.002, 0.004])
    rx = -174 + 60 - 10 * np.log10(rho)
    found = solve_cluster(rx, 1e6 * np.log2(q), bandwidth_hz=1e6, sic_error=0, sensitivity_dbm=-300)
    printed = 2 / (2 * 4) + 2 * 0.002 / 3 - 2 * 3 * 0.004 / (3 * 4)
    assert (round(printed, 3), round(found.power[2], 3)) == (0.249, 0.166)
    assert found.rate_bps[3] == pytest.approx(2e6)  # so the demand constraint holds q - 1, not q


@pytest.mark.parametrize(
    "bad",
    [
        {"demand_bps": [1, 2, 3]},
        {"rx_power_dbm": [np.nan, -50]},
        {"power_share": 2},
        {"surplus": "bets"},
    ],
)
def test_bad_input_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        solve_cluster(**{"rx_power_dbm": [-40, -50], "demand_bps": 1e6} | bad)
