"""The schemes behind the verdicts on Uplink and Multicarrier, against outside answers."""

import numpy as np
import pytest
from scipy import optimize
from single_cell_answers import IDEAL

from benchmarks.free_schemes import GroupedUplink, any_user_anywhere, pairings, searched
from noma_gym.problems import Multicarrier, Uplink


def test_groups_of_all_and_of_one_are_the_ids_noma_and_fdma():
    rng = np.random.default_rng(0)
    state, entries = Uplink().draw(rng), rng.uniform(-1, 1, 6)
    for access, groups, action in (
        ("noma", (0,) * 6, np.r_[entries, 0]),
        ("oma", tuple(range(6)), np.r_[np.ones(6), entries]),
    ):
        found = GroupedUplink(groups=groups).play(state, action, rng)["rate_bps"]
        assert found == pytest.approx(Uplink(access=access).play(state, entries, rng)["rate_bps"])
    assert len([*pairings(6)]) == 5 * 3


@pytest.mark.parametrize("most_users", [1, 2])
def test_without_demands_each_subbands_best_user_gets_water_filling(most_users):
    problem, gain = (
        Multicarrier(**IDEAL | {"bandwidth_hz": 1e6}),
        np.random.default_rng(0).exponential(2, (6, 3)),
    )
    state = {"channel": np.sqrt(gain), "demand_bps": np.zeros(6), "fade": np.ones(6)}
    floor = 1 / (3 * gain.max(axis=0))
    level = optimize.brentq(lambda x: (x - floor).clip(0).sum() - 1, 0, 99)
    best = 1e6 * np.log2(np.maximum(level / floor, 1)).mean()
    assert any_user_anywhere(problem, state, most_users)(None).sum() == pytest.approx(best, 2e-3)


@pytest.mark.parametrize(("access", "most_users"), [("oma", 1), ("noma", 2)])
def test_a_free_scheme_is_not_below_the_ids(access, most_users):
    problem, noma = Multicarrier(n_users=4, access=access), Multicarrier(n_users=4)
    state = problem.draw(np.random.default_rng(1))
    own, free = (
        problem.scored(state, plan(None), 0, 0)["score_bps"]
        for plan in (searched(problem, state), any_user_anywhere(noma, state, most_users))
    )
    assert own * 0.998 <= free <= own * 1.5


def test_ofdma_with_demands_meets_a_solver_of_its_convex_program():
    problem = Multicarrier(demand_bps=(2e6, 4e6))
    state = problem.draw(np.random.default_rng(3))
    snr, demand = 3 * abs(state["channel"]) ** 2, state["demand_bps"] / 1e6

    def rates(x):  # the widths, the powers, and then the unmet demands
        width, power = x[:36].reshape(2, 6, 3)
        sinr = power * snr / (width + problem.evm**2 * power * snr)
        return 5 / 3 * (width * np.log2(1 + sinr)).sum(axis=1)

    def slack(x):
        budgets = [*x[:18].reshape(6, 3).sum(axis=0), x[18:36].sum()]
        return np.r_[1 - np.array(budgets), rates(x) + x[36:] - demand]

    best = optimize.minimize(
        lambda x: 5 * x[36:].sum() - rates(x).sum(),
        np.r_[np.full(18, 1 / 6), np.full(18, 1 / 18), demand],
        method="SLSQP",
        bounds=[(1e-7, 9)] * 42,
        constraints={"type": "ineq", "fun": slack},
        options={"maxiter": 500},
    )
    found = problem.scored(state, any_user_anywhere(problem, state, 1)(None), 0, 0)["score_bps"]
    assert found / 1e6 == pytest.approx(-best.fun, rel=1e-3)
