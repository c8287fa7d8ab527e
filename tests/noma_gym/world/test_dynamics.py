import gymnasium as gym
import numpy as np
import pytest
from reference import members, sinr_rates, zeros
from scipy.special import j0

import noma_gym
from noma_gym.envs import simulator_of

MOBILE, TRAFFIC = "NomaHetNet-Mobile-v0", "NomaHetNet-Traffic-v0"


def history(read, steps, envs=32, **fields):
    """`read(simulator)` after each step, for 96 users."""
    env = gym.make_vec(MOBILE, envs, n_users=96, episode_steps=steps + 1, **fields)
    env.reset(seed=0)
    found = []
    for _ in range(steps):
        env.step(zeros(env))
        found.append(np.array(read(simulator_of(env))))
    return np.array(found)


def correlation(x, lag):
    return np.corrcoef(x[lag:].ravel(), x[:-lag].ravel())[0, 1]


def test_shadowing_variance_and_decorrelation_distance():
    fields = {"speed_mps": 10, "velocity_spread": 0, "step_s": 0.37, "path_loss_exponent": 0}
    shadow = history(lambda s: s.world.network.rx_dbm[:, 1:], 60, 8, **fields) - (30 - 128.1)
    assert (shadow.mean(), shadow[0].std(), shadow[-1].std()) == pytest.approx(
        (0, 10, 10), abs=0.25
    )
    for lag in (1, 10, 20):
        assert correlation(shadow, lag) == pytest.approx(np.exp(-3.7 * lag / 37), abs=0.02)


def test_fading_follows_clarke():
    def gain(simulator):
        links = simulator.world.reported
        return 10 ** ((links.rx_dbm - links.extra[:, 0]) / 10)

    power = history(gain, 80, speed_mps=3, velocity_spread=0, step_s=0.002)
    assert power.mean() == pytest.approx(1, abs=0.02)
    assert (power < 0.1).mean() == pytest.approx(1 - np.exp(-0.1), abs=0.01)
    for lag in (1, 3, 5, 9, 15):
        expected = j0(2 * np.pi * 3 / 0.1499 * 0.002 * lag) ** 2
        assert correlation(power, lag) == pytest.approx(expected, abs=0.02)


def test_users_move_at_their_speed_inside_the_area():
    xy = history(lambda s: s.world.network.user_xy, 200, 4, step_s=0.5)
    assert xy.min() >= 0 and xy.max() <= 500
    assert np.linalg.norm(np.diff(xy, axis=0), axis=2).mean() / 0.5 == pytest.approx(8.1, abs=0.5)


def test_demands_drift_about_their_mean():
    demand = history(lambda s: s.world.present.demand_bps, 40, demand_bps=1e6, step_s=0.1)
    assert (demand.mean() / 1e6, np.log(demand).std()) == pytest.approx((1, 0.3), abs=0.012)
    assert correlation(np.log(demand), 10) == pytest.approx(np.exp(-1), abs=0.03)


def test_handover_waits_for_the_hysteresis():
    def read(simulator):
        biased = simulator.world.network.rx_dbm + 10 * np.log10([[0.3]] + [[1]] * 10)
        cell = simulator.world.reported.cell
        return cell, biased.max(axis=1) - np.take_along_axis(biased, cell[:, None], 1)[:, 0]

    cell, behind = history(read, 50, 4, report_delay=0, step_s=0.1).swapaxes(0, 1)
    moved = np.diff(cell, axis=0) != 0
    assert 2.9 < behind.max() <= 3 + 1e-9 and moved.sum() > 50
    assert behind[1:][moved].max() < 1e-9


def test_masters_see_the_past_and_slaves_the_present():
    env, past = gym.make(MOBILE, report_delay=3, handover_hysteresis_db=100), []
    seen, _ = env.reset(seed=0)
    for step in range(8):
        slots = noma_gym.decode_observation(seen, env.unwrapped.scenario)
        seen = env.step(zeros(env))[0]
        past.append(out := env.unwrapped.outcome())
        for slot, users in enumerate(members(out)):
            band = 20e6 * out.bandwidth_share[users[0]]
            expected = sinr_rates(out.rx_power_dbm[users], out.power_share[users], band, 1e-5)
            np.testing.assert_allclose(out.rate_bps[users], expected, rtol=1e-8)
            if step >= 3:
                then = np.sort(past[step - 3].rx_power_dbm[users])[::-1]
                np.testing.assert_allclose(slots.rx_power_dbm[slot, : len(users)], then, atol=1e-4)


@pytest.mark.parametrize("shield", [False, True])
def test_mobile_with_everything_off_is_the_static_env(shield):
    off = {"speed_mps": 0, "fading": False, "demand_drift": 0, "report_delay": 0}
    envs = gym.make(MOBILE, shield=shield, **off), gym.make("NomaHetNet-v0", shield=shield)
    for env in envs:
        env.reset(seed=4)
    for action in np.random.default_rng(0).uniform(-0.3, 0.3, (5, *zeros(env).shape)):
        found = []
        for env in envs:
            seen, *rest = env.step(action)
            slots = noma_gym.decode_observation(seen, env.unwrapped.scenario)
            found.append((slots[:-1], rest, env.unwrapped.outcome()))
        np.testing.assert_equal(*found)


@pytest.mark.parametrize("fields", [{}, {"buffer_bits": 5e4, "deadline_steps": 1}, {"n_users": 1}])
def test_bits_are_conserved(fields):
    env, rng, net = gym.make_vec(TRAFFIC, 8, **fields), np.random.default_rng(0), 0
    env.reset(seed=0)
    for _ in range(100):
        seen, *_, info = env.step(rng.uniform(-0.3, 0.3, env.action_space.shape))
        net += info["arrived_bits"] - info["delivered_bits"] - info["dropped_bits"]
        np.testing.assert_allclose(net, info["queued_bits"], atol=1e-4)
        assert seen in env.observation_space


def test_queues_match_a_packet_list():
    """Replays one env's arrivals and rates through plain lists of [age, bits]."""
    env = gym.make(TRAFFIC, n_users=20, demand_bps=3e7, buffer_bits=1e9)
    env.reset(seed=1)
    queues = [[] for _ in range(20)]
    for _ in range(40):
        _, reward, _, _, info = env.step(zeros(env))
        out, sent, waited, dropped = env.unwrapped.outcome(), 0, 0, 0
        for queue, backlog, budget in zip(
            queues, out.demand_bps / 100, out.rate_bps / 100, strict=True
        ):
            queue.append([0, backlog - sum(bits for _, bits in queue)])
            for packet in queue:
                part = min(budget, packet[1])
                packet[:] = packet[0] + 1, packet[1] - part
                budget, sent, waited = budget - part, sent + part, waited + part * packet[0]
            if queue[0][0] == 5:
                dropped += queue.pop(0)[1]
        queued = sum(bits for queue in queues for _, bits in queue)
        counted = [info[f"{name}_bits"] for name in ("delivered", "dropped", "queued")]
        assert counted == pytest.approx([sent, dropped, queued], abs=0.1)
        assert info["delay_s"] == pytest.approx(0.01 * waited / sent)
        assert reward == pytest.approx((sent - 5 * dropped - 0.1 * queued) * 100 / 1e8, abs=1e-6)
    assert dropped > 0


def test_arrivals_have_their_mean_and_overflow_is_charged():
    env, arrived = gym.make_vec(TRAFFIC, 32, buffer_bits=1e4), []
    env.reset(seed=0)
    for _ in range(100):
        _, reward, _, _, info = env.step(zeros(env))
        worth = info["delivered_bits"] - 5 * info["dropped_bits"] - 0.1 * info["queued_bits"]
        np.testing.assert_allclose(reward, worth * 100 / 1e8, atol=1e-6)
        arrived.append(info["arrived_bits"])
    assert np.mean(arrived) * 100 == pytest.approx(300e6, rel=0.03)
    assert correlation(np.array(arrived), 1) > 0.2  # bursts
