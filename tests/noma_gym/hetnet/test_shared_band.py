"""The model of a shared band, through every face."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import LIVE, REUSE, REUSE_NETWORKS, SMALL, zeros

import baselines
import noma_gym
from noma_gym.checks import InputError
from noma_gym.envs import simulator_of

NOISE_MW = 10**-17.4 * 20e6


def rates_from_powers(out, rx_dbm, error):
    """Each user's rate from the outcome's powers alone, and the decoding order of each cluster."""
    rx, users = 10 ** (rx_dbm / 10), np.arange(len(rx_dbm))
    level = np.bincount(out.cell, out.power_share, rx.shape[1])
    own = rx[users, out.cell]
    noise = NOISE_MW + (rx * level * (np.arange(rx.shape[1]) != out.cell[:, None])).sum(axis=1)
    rates, orders = np.zeros(len(rx)), []
    for slot in range(out.cluster.max() + 1):
        order = np.flatnonzero(out.cluster == slot)
        order = order[np.argsort(noise[order] / own[order], kind="stable")]
        power, theta = out.power_share[order], out.bandwidth_share[order[0]]
        for i, u in enumerate(order):
            if out.orthogonal[u]:
                part, ratio = power[i] / power.sum(), power.sum() * own[u] / (theta * noise[u])
            else:
                within = power[:i].sum() + error * power[i + 1 :].sum()
                part, ratio = 1, power[i] / (within + theta * noise[u] / own[u])
            rates[u] = 20e6 * theta * part * np.log1p(ratio) / np.log(2)
        orders.append(order)
    return rates, orders, level


fields = st.fixed_dictionaries(
    {
        "n_users": st.sampled_from([1, 7, 30]),
        "n_small_cells": st.sampled_from([0, 2, 12]),
        "cluster_size": st.sampled_from([1, 2, 5, 9]),
        "sic_error": st.sampled_from([0, 1e-5, 1e-2, 1]),
        "demand_bps": st.sampled_from([0, (1e6, 2e6), (1e6, 3e7), 1e10]),
        "sensitivity_dbm": st.sampled_from([-300, -90, -55]),
        "surplus": st.sampled_from(["strongest", "best"]),
        "access": st.sampled_from(["noma", "noma", "hybrid"]),
        "clustering": st.sampled_from(["rank", "matching", "random"]),
        "dynamics": st.sampled_from(["static", "static", "mobile", "traffic", "live"]),
        "shield": st.booleans(),
    }
)


@settings(max_examples=400)
@given(fields, st.integers(0, 2**32), st.sampled_from([0, 0.1, 1, 1e30]))
def test_every_rate_follows_from_the_powers(fields, seed, size):
    env, rng = gym.make(REUSE, **fields), np.random.default_rng(seed)
    s, network = env.unwrapped.scenario, simulator_of(env).world.network
    env.reset(seed=seed)
    for _ in range(3):
        rx = (network.rx_dbm + network.fade_db)[0, :, : s.n_users].T.clip(-250, 100)
        action = size * rng.uniform(-1, 1, env.action_space.shape)
        seen, reward, _, _, info = env.step(action)
    out = env.unwrapped.outcome()
    assert seen in env.observation_space and np.isfinite([reward, *info.values()]).all()
    rates, orders, level = rates_from_powers(out, rx, s.sic_error)
    np.testing.assert_allclose(out.rate_bps, rates, rtol=1e-6)
    np.testing.assert_allclose(out.rx_power_dbm, rx[np.arange(s.n_users), out.cell])

    occupied = np.isin(np.arange(s.n_stations), out.cell[out.cluster >= 0])
    entries = action[-s.n_stations :].clip(-1, 1)
    asked = occupied * 100 ** (entries - entries[occupied].max(initial=-1))
    np.testing.assert_allclose(level, asked, rtol=1e-9)
    band = np.zeros(s.n_stations)
    for order in orders:
        band[out.cell[order[0]]] += out.bandwidth_share[order[0]]
        power, least = (
            out.power_share[order],
            10 ** ((s.sensitivity_dbm - out.rx_power_dbm[order]) / 10),
        )
        gap = 2 * power - power.cumsum() - least
        assert out.orthogonal[order[0]] or (gap >= -1e-9 * power)[1:][power[1:] > 0].all()
    np.testing.assert_allclose(band, occupied, atol=1e-12)


def stored_action(network, seen, env):
    slots, shares = noma_gym.decode_observation(seen, env.unwrapped.scenario), np.zeros((2, 28))
    for slot, cluster in enumerate(network["clusters"]):
        shares[:, slot] = cluster["bandwidth_share"], cluster["power_share"]
    return noma_gym.encode_action(*shares, slots), slots, shares


@pytest.mark.parametrize("network", REUSE_NETWORKS)
def test_stored_allocations_give_their_stored_rates(network):
    env = gym.make(REUSE, sensitivity_dbm=-300)
    action, slots, shares = stored_action(network, env.reset(options=network)[0], env)
    seen, *_, info = env.step(action)
    assert info["sum_rate_bps"] == pytest.approx(network["sum_rate_bps"], rel=1e-4)
    assert info["unmet_bps"] < 100
    orders = rates_from_powers(env.unwrapped.outcome(), np.array(network["rx_power_dbm"]), 1e-5)[1]
    assert [list(order) for order in orders] == [c["users"] for c in network["clusters"]]
    asked = noma_gym.decode_action(action, slots)
    np.testing.assert_allclose(asked, shares, rtol=1e-3, atol=1e-5)
    fed_back = noma_gym.decode_observation(seen, env.unwrapped.scenario)
    np.testing.assert_allclose([fed_back.bandwidth_share, fed_back.power_share], asked, rtol=1e-5)


def test_the_observation_holds_every_power_and_prices_the_full_power():
    env, network = gym.make(REUSE), REUSE_NETWORKS[0]
    env.reset(options=network)
    action = np.linspace(-0.3, 0.3, len(zeros(env)))
    slots = noma_gym.decode_observation(env.step(action)[0], env.unwrapped.scenario)
    heard = slots.extra["station_rx_power_dbm"][np.isfinite(slots.rx_power_dbm)]
    rx = np.array(network["rx_power_dbm"])
    np.testing.assert_allclose(
        heard[(heard**2).sum(1).argsort()], rx[(rx**2).sum(1).argsort()], atol=1e-4
    )

    alone = gym.make(REUSE, n_users=2, n_small_cells=1, demand_bps=0)
    alone.reset(options={"rx_power_dbm": [[-60, -80], [-80, -60]]})
    slots = noma_gym.decode_observation(
        alone.step([0, 0, 0, 0, -0.5, 0])[0], alone.unwrapped.scenario
    )
    gain = 1e-6 / (1e-8 + NOISE_MW)
    assert slots.power_price[0] == pytest.approx(
        20e6 / np.log(2) * gain / (1 + 0.1 * gain), rel=1e-5
    )


def test_the_shield_repairs_each_cell_at_the_levels_asked_for():
    rng = np.random.default_rng(0)
    for network in REUSE_NETWORKS:
        easier = network | {"demand_bps": 0.95 * np.array(network["demand_bps"])}
        env = gym.make(REUSE, sensitivity_dbm=-300, shield=True)
        action, slots, _ = stored_action(network, env.reset(options=easier)[0], env)
        for size in (0.1, 1, 100):
            action[:56] = size * rng.uniform(-1, 1, 56)
            assert env.step(action)[4]["unmet_bps"] == 0
            out, asked = env.unwrapped.outcome(), noma_gym.decode_action(action, slots)
            levels = (
                np.bincount(out.cell, out.power_share, 11),
                np.bincount(slots.cell, asked[1], 11),
            )
            np.testing.assert_allclose(*levels, rtol=1e-9)


@pytest.mark.parametrize("spectrum", ["dedicated", "shared"])
def test_replay_can_name_each_users_station(spectrum):
    env = gym.make(SMALL, n_users=3, spectrum=spectrum)
    rx = np.array([[-40, -60, -70], [-40, -60, -70], [-40, -60, np.nan]])
    env.reset(options={"rx_power_dbm": rx, "cell": [2, 1, 0]})
    assert list(env.unwrapped.outcome().rx_power_dbm) == [-70, -60, -40]
    for cell, message in [
        ([0, 1, 3], "no station"),
        ([0, 0.5, 1], "no station"),
        ([0, 1], "shape"),
        ([0, 1, 2], "does not hear"),
    ]:
        with pytest.raises(InputError, match=message):
            env.reset(options={"rx_power_dbm": rx, "cell": cell})


def test_what_cannot_be_combined_is_refused_by_name(cli):
    with pytest.raises(InputError, match=r"exact.*spectrum"):
        gym.make(REUSE, clustering="exact")
    env = gym.make(REUSE)
    with pytest.raises(InputError, match="spectrum"):
        baselines.upper_bound(env.reset()[0], env)
    with pytest.raises(InputError, match="cell in a static env"):
        gym.make(LIVE).reset(options={"cell": np.zeros(100)})
    for line in (
        "compare --policies wmmse",
        "compare --policies uncoordinated",
        "train --policy local",
        f"reproduce --env {REUSE}",
    ):
        assert "spectrum" in cli(line, fails=True)


def test_live_reports_channels_late_and_queues_at_once():
    env = gym.make(LIVE, handover_hysteresis_db=100)
    seen, _ = env.reset(seed=0)
    network, fades, before = simulator_of(env).world.network, [], None
    for _ in range(60):
        slots = noma_gym.decode_observation(seen, env.unwrapped.scenario)
        fades.append(network.fade_db[0, :, :100].copy())
        seen = env.step(zeros(env))[0]
        out, member = env.unwrapped.outcome(), np.isfinite(slots.rx_power_dbm)
        waiting = out.cluster >= 0
        np.testing.assert_allclose(
            np.sort(slots.demand_bps[member]), np.sort(out.demand_bps[waiting]), rtol=1e-5
        )
        if before is not None:
            then = np.sort(before.rx_power_dbm[waiting])
            np.testing.assert_allclose(np.sort(slots.rx_power_dbm[member]), then, atol=1e-4)
        before = out
    gain = 10 ** (np.array(fades).swapaxes(0, 1).reshape(11, -1) / 10)
    np.testing.assert_allclose(gain.mean(axis=1), 1, atol=0.08)
    assert abs(np.corrcoef(gain) - np.eye(11)).max() < 0.08  # each link fades on its own


def test_rendering_shows_the_levels():
    env = gym.make(REUSE, n_users=2, n_small_cells=1, render_mode="ansi")
    env.reset(options={"rx_power_dbm": [[-60, -80], [-80, -60]]})
    env.step([0, 0, 0, 0, -0.25, 0.25])
    assert "level (dB) 0:-10.0 1:0.0" in env.render()
