import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import NETWORKS, SMALL, members, replay, sinr_rates, zeros

import noma_gym
from noma_gym.envs import simulator_of
from noma_gym.hetnet.clustering.other_rules import gain_ratio, matching_labels


@pytest.mark.parametrize("network", NETWORKS)
def test_stored_allocations_give_their_stored_rates(network):
    env, seen = replay(network)
    clusters, slots = network["clusters"], noma_gym.decode_observation(seen, env.unwrapped.scenario)
    assert [list(users) for users in members(env.unwrapped.outcome())] == [
        c["users"] for c in clusters
    ]
    assert list(slots.cell[slots.mask]) == [c["cell"] for c in clusters]
    rx, demand, total = np.array(network["rx_power_dbm"]), np.array(network["demand_bps"]), 0
    for c in clusters:
        band = {"bandwidth_hz": 20e6 * c["bandwidth_share"], "power_share": c["power_share"]}
        users, error = c["users"], network["sic_error"]
        total += noma_gym.solve_cluster(
            rx[users, c["cell"]], demand[users], sic_error=error, **band
        ).rate_bps.sum()
    assert total == pytest.approx(network["best_known_sum_rate_bps"], rel=1e-9)
    shares = np.zeros((2, len(slots.mask)))
    shares[:, : len(clusters)] = np.array(
        [[c["bandwidth_share"], c["power_share"]] for c in clusters]
    ).T
    info = env.step(noma_gym.encode_action(*shares, slots))[4]
    assert info["sum_rate_bps"] == pytest.approx(total, rel=1e-4)


fields = st.fixed_dictionaries(
    {
        "n_users": st.sampled_from([1, 2, 7, 30]),
        "n_small_cells": st.sampled_from([0, 1, 12]),
        "cluster_size": st.sampled_from([1, 2, 5, 9]),
        "sic_error": st.sampled_from([0, 1e-5, 1e-2, 1]),
        "demand_bps": st.sampled_from([0, (0, 1e3), (1e6, 2e6), (1e6, 3e7), 1e10]),
        "sensitivity_dbm": st.sampled_from([-300, -90, -55]),
        "ici_over_noise_db": st.sampled_from([None, 40]),
        "surplus": st.sampled_from(["strongest", "best"]),
        "access": st.sampled_from(["noma", "noma", "hybrid"]),
        "clustering": st.sampled_from(["rank", "matching", "random"]),
        "shield": st.booleans(),
    }
)


@settings(max_examples=400)
@given(fields, st.integers(0, 2**32), st.booleans(), st.sampled_from([0, 0.1, 1, 1e30]))
def test_any_finite_action_obeys_the_model(fields, seed, tied, size):
    env, rng = gym.make("NomaHetNet-v0", **fields), np.random.default_rng(seed)
    s = env.unwrapped.scenario
    table = rng.choice([-50.0, -70.0], (s.n_users, s.n_stations))
    env.reset(seed=seed, options={"rx_power_dbm": table} if tied else None)
    seen, reward, _, _, info = env.step(size * rng.uniform(-1, 1, env.action_space.shape))
    out = env.unwrapped.outcome()
    assert seen in env.observation_space
    assert np.isfinite([reward, *info.values()]).all() and np.isfinite(out[:-1]).all()
    assert (out.sinr_db < np.inf).all()  # it is -inf for a user who gets no power

    clusters = list(members(out))
    assert sum(out.bandwidth_share[users[0]] for users in clusters) == pytest.approx(1, abs=1e-12)
    for cell in np.unique(out.cell):
        assert out.power_share[out.cell == cell].sum() == pytest.approx(1, abs=1e-12)
        assert len(set(out.cluster[out.cell == cell])) == -(
            -(out.cell == cell).sum() // s.cluster_size
        )
    noise = -174 + (0 if s.ici_over_noise_db is None else 10 * np.log10(1 + 1e4))
    for users in clusters:
        rx, power = out.rx_power_dbm[users], out.power_share[users]
        band = 20e6 * out.bandwidth_share[users[0]]
        assert len(users) <= s.cluster_size and (power >= 0).all() and out.rate_bps[users].sum() > 0
        if out.orthogonal[users[0]]:
            parts = zip(rx, power, band * power / power.sum(), strict=True)
            expected = [sinr_rates([r], [p], w, 0, noise)[0] if p else 0 for r, p, w in parts]
        else:
            expected = sinr_rates(rx, power, band, s.sic_error, noise)
            gap = power - (power.cumsum() - power) - 10 ** ((s.sensitivity_dbm - rx) / 10)
            assert (gap >= -1e-9 * power)[1:][power[1:] > 0].all()
        np.testing.assert_allclose(out.rate_bps[users], expected, rtol=1e-6)

    unmet = np.maximum(out.demand_bps - out.rate_bps, 0).sum()
    assert info["unmet_bps"] == pytest.approx(unmet, abs=1e-9 * out.demand_bps.sum())
    assert reward * 1e8 == pytest.approx(out.rate_bps.sum() - 5 * info["unmet_bps"], abs=1e-3)
    assert info["served_share"] == pytest.approx(1 - out.missed.mean())
    assert info["fairness"] == pytest.approx(out.rate_bps.mean() ** 2 / (out.rate_bps**2).mean())


def test_path_loss_shadowing_and_association():
    env = gym.make_vec("NomaHetNet-v0", 64)
    env.reset(seed=0)
    network = simulator_of(env).world.network
    users, rx = network.user_xy[..., :100], network.rx_dbm[..., :100]
    metres = np.linalg.norm(users[:, :, None] - network.station_xy[..., None], axis=1)
    macro = (np.arange(11) == 0)[:, None]
    loss = 128.1 + 37.6 * np.log10(np.maximum(metres, np.where(macro, 35, 10)) / 1e3)
    shadow = rx - (np.where(macro, 46, 30) - loss)
    assert (shadow.mean(), shadow.std()) == pytest.approx((0, 10), abs=0.12)
    assert abs(np.corrcoef(shadow.swapaxes(0, 1).reshape(11, -1)) - np.eye(11)).max() < 0.05
    assert (users.mean(), users.std()) == pytest.approx((250, 500 / 12**0.5), abs=4)
    assert (network.station_xy[..., 0] == 250).all()
    joins = (10 ** (rx / 10) * np.where(macro, 0.3, 1)).argmax(axis=1)
    np.testing.assert_array_equal([env.outcome(b).cell for b in range(64)], joins)


def test_codecs_round_trip():
    env = gym.make("NomaHetNet-v0")
    env.reset(seed=3)
    action = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape)
    slots = noma_gym.decode_observation(env.step(action)[0], env.unwrapped.scenario)
    shares, out = noma_gym.decode_action(action, slots), env.unwrapped.outcome()
    assert shares.bandwidth_share.max() / shares.bandwidth_share[slots.mask].min() > 1e4
    np.testing.assert_allclose(
        noma_gym.decode_action(noma_gym.encode_action(*shares, slots), slots), shares, rtol=2e-6
    )
    np.testing.assert_allclose([slots.bandwidth_share, slots.power_share], shares, rtol=2e-6)
    for slot, users in enumerate(members(out)):
        n, band = len(users), 20e6 * shares.bandwidth_share[slot]
        rx, demand = out.rx_power_dbm[users], out.demand_bps[users]
        np.testing.assert_allclose(slots.rx_power_dbm[slot, :n], rx, atol=1e-5)
        np.testing.assert_allclose(slots.demand_bps[slot, :n], demand, rtol=1e-6)
        alone = noma_gym.solve_cluster(
            rx, demand, bandwidth_hz=band, power_share=min(shares.power_share[slot], 1)
        )
        assert slots.utility[slot] == pytest.approx(alone.rate_bps.sum() / band, rel=1e-5)
        assert slots.power_price[slot] == pytest.approx(alone.power_price, rel=1e-4)
        served = np.minimum(alone.rate_bps, demand).sum() / demand.sum()
        assert slots.served_fraction[slot] == pytest.approx(served, abs=1e-6)


@pytest.mark.parametrize("network", NETWORKS[::2])
def test_the_shield_meets_every_demand_of_a_feasible_network(network):
    env, _ = replay(network, shield=True, episode_steps=100)
    rng = np.random.default_rng(0)
    for size in [0.1, 1, 1, 1, 100, 100]:
        assert env.step(size * rng.uniform(-1, 1, env.action_space.shape))[4]["unmet_bps"] == 0


def test_the_shield_leaves_a_feasible_action_alone():
    rewards = []
    for shield in (False, True):
        env, _ = replay(NETWORKS[0], shield=shield)
        rewards.append(env.step(np.linspace(-0.02, 0.02, len(zeros(env))))[1])
    assert rewards[0] == pytest.approx(rewards[1], rel=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"shield": True},
        {"shield": True, "sic_error": 0, "ici_over_noise_db": 30},
        {"surplus": "best", "sic_error": 1e-3},
        {"access": "hybrid", "sic_error": 1e-7},
        {"objective": "proportional_fair"},
        {"dynamics": "mobile", "shield": True},
        {"dynamics": "traffic", "demand_bps": 2e7},
        {"spectrum": "shared"},
        {"spectrum": "shared", "shield": True, "demand_bps": (2e6, 6e6)},
        {"spectrum": "shared", "shield": True, "access": "hybrid", "sic_error": 1e-2},
        {
            "spectrum": "shared",
            "surplus": "best",
            "sic_error": 1e-2,
            "objective": "proportional_fair",
        },
        {"spectrum": "shared", "dynamics": "mobile", "shield": True},
        {"spectrum": "shared", "dynamics": "live", "demand_bps": 6e6},
    ],
)
@pytest.mark.parametrize("size", [0.1, 0.8])
def test_the_gradient_matches_finite_differences(fields, size):
    env, rng = gym.make_vec("NomaHetNet-v0", 8, n_users=40, **fields), np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(5):
        env.step(zeros(env))
    action = rng.uniform(-size, size, env.action_space.shape)
    score, gradient = env.score_gradient(action)
    for _ in range(4):
        nudge = 1e-6 * rng.normal(size=action.shape)
        change = (env.score_gradient(action + nudge)[0] - env.score_gradient(action - nudge)[0]) / 2
        np.testing.assert_allclose((gradient * nudge).sum(axis=1), change, rtol=2e-3, atol=2e-9)
    np.testing.assert_array_equal(env.step(action)[1], score)


def test_hybrid_access_takes_the_better_mode():
    used = set()
    for error, seed in itertools.product([0, 1e-3], range(10)):
        outs = []
        for access in ("noma", "hybrid"):
            env = gym.make("NomaHetNet-Congested-v0", sic_error=error, access=access)
            env.reset(seed=seed)
            outs.append(env.unwrapped.outcome())
        noma, hybrid = outs
        for users in members(noma):
            band, demand = 20e6 * noma.bandwidth_share[users[0]], noma.demand_bps[users]
            power = noma.power_share[users].sum()
            alone = np.array(
                [sinr_rates([r], [power], band, 0)[0] for r in noma.rx_power_dbm[users]]
            )
            need = (demand / alone).sum()
            oma = demand / max(need, 1) + (np.arange(len(users)) == 0) * alone[0] * max(1 - need, 0)
            ranked = [
                (
                    (r >= demand * (1 - 1e-9)).all(),
                    r.sum() - 5 * np.maximum(demand - r, 0).sum(),
                    tuple(r),
                )
                for r in (noma.rate_bps[users], oma)
            ]
            np.testing.assert_allclose(hybrid.rate_bps[users], max(ranked)[2], rtol=1e-8)
            used.add(bool(hybrid.orthogonal[users[0]]))
    assert used == {False, True}


def test_the_fair_score_is_a_sum_of_logs():
    env = gym.make("NomaHetNet-Fair-v0")
    env.reset(seed=0)
    reward, rates = env.step(zeros(env))[1], env.unwrapped.outcome().rate_bps
    assert reward == pytest.approx(1e6 * np.log1p(rates / 1e3).sum() / 1e8)


def test_lemma_1_is_backwards():
    dbm, rng = np.array([-30.0, -35, -41, -50, -58, -70]), np.random.default_rng(0)
    assert list(matching_labels(dbm, 2, rng)) == [0, 1, 2, 2, 1, 0]
    totals = {p: gain_ratio(dbm[:3], dbm[list(p)]).sum() for p in itertools.permutations([3, 4, 5])}
    assert min(totals, key=totals.get) == (3, 4, 5)  # the rank rule
    closest = matching_labels(dbm, 2, rng, weights=lambda a, b: -((a - b) ** 2))
    assert list(closest) == [0, 1, 2, 0, 1, 2]


def test_exact_clustering_matches_enumeration():
    env = gym.make(SMALL, n_users=7, n_small_cells=0, clustering="exact")
    env.reset(seed=1)
    out = env.unwrapped.outcome()
    order = np.argsort(-out.rx_power_dbm)
    dbm, band = out.rx_power_dbm[order], 20e6 / 3

    def utility(labels):
        total = 0
        for label in range(3):
            rx = dbm[np.array(labels) == label]
            power = 10 ** (-rx / 10) / (10 ** (-rx / 10)).sum() / 3
            total += sinr_rates(rx, power, band, 1e-5).sum()
        return total

    valid = [x for x in itertools.product(range(3), repeat=7) if np.bincount(x).max() <= 3]
    assert utility(out.cluster[order]) == pytest.approx(max(map(utility, valid)), rel=1e-9)


def test_a_users_clustering_rule_is_used_and_checked():
    env = gym.make(
        SMALL, n_small_cells=0, clustering=lambda dbm, size, rng: np.arange(len(dbm)) // size
    )
    env.reset(seed=0)
    out = env.unwrapped.outcome()
    np.testing.assert_array_equal(out.cluster[np.argsort(-out.rx_power_dbm)], np.arange(12) // 3)
    with pytest.raises(noma_gym.InputError, match="at most 3"):
        gym.make(SMALL, n_small_cells=0, clustering=lambda dbm, *_: 0 * dbm).reset()
