"""Forecasts from earlier reports, and the policies that act on them."""

import gymnasium as gym
import numpy as np
import pytest
from reference import LIVE, REUSE, RUSH, make_policy, zeros
from scipy.stats import rice

import agents
import baselines
from agents.storage import runs
from baselines.memory import Memory, history
from baselines.memory.forecast import forecast
from baselines.memory.history import recall
from benchmarks import fit_forecast
from noma_gym import InputError, decode_observation
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_gym.hetnet.observation import expected
from noma_lab.evaluation.episodes import play

MOBILE = "NomaHetNet-Mobile-v0"
POLICIES = ["max_weight@memory=8@steps=30", "pretrained-memory"]


def episode(env, policy, seed, steps=6):
    (seen, _), state, played = env.reset(seed=seed), None, []
    for _ in range(steps):
        action, state = policy.predict(seen, state, deterministic=True)
        played.append((seen, action))
        seen = env.step(action)[0]
    return played


@pytest.mark.parametrize(
    ("env_id", "fields", "least"),
    [(RUSH, {}, 0.999), (LIVE, {}, 0.99), (RUSH, {"demand_bps": 3e6}, 0.98), (MOBILE, {}, 0.95)],
)
def test_users_are_told_apart_from_the_observations(env_id, fields, least):
    env = gym.make_vec(env_id, 4, **fields)
    (plain, _), pasts, before, right = env.reset(seed=0), [None] * 4, {}, []
    for _ in range(15):
        seen = decode_observation(plain, env.scenario)
        users, pasts = recall(seen, pasts, env.scenario, 2)
        network, slot, place = np.nonzero(np.isfinite(seen.rx_power_dbm))
        truly = zip(network, simulator_of(env).reported.user[network, place, slot], users.cell)  # noqa: B905
        now = dict(zip(truly, users.reports_db[:, -1], strict=True))
        right += [x[1] == before[k][0] if k in before else np.isnan(x[1]) for k, x in now.items()]
        plain, before = env.step(np.zeros(env.action_space.shape))[0], now
    assert np.mean(right) >= least


@pytest.mark.parametrize(
    ("fields", "memory"),
    [({}, 8), ({}, 1), ({}, 20), ({"report_delay": 3}, 8), ({"speed_mps": (3, 10)}, 4)],
)
def test_the_forecast_is_as_sure_as_it_should_be(fields, memory):
    """Of a calibrated law, the true amplitude falls in each part as often as the law says."""
    task, places, errors, stale = fit_forecast.RUSH.changed(**fields), [], [], []
    for users, amplitude in fit_forecast.examples(task, range(4), memory):
        known, deviation = forecast(users, task.scenario())
        places.append(rice.cdf(amplitude, known / deviation, scale=deviation)[:, -1])
        truth = 2 * np.log(amplitude[:, :-1])  # of the interferers, only the mean power is used
        errors.append(np.log(known**2 + 2 * deviation**2)[:, :-1] - truth)
        stale.append(users.reports_db[:, :-1, 0] * np.log(10) / 10 - truth)
    found = [np.mean(np.hstack(places) < x) for x in (0.1, 0.5, 0.9)]
    assert found == pytest.approx([0.1, 0.5, 0.9], abs=0.05)
    surprise = (np.mean(np.exp(-np.vstack(x)) > 4) for x in (errors, stale))
    assert next(surprise) < next(surprise) / 2  # far fewer are 6 dB louder than was planned for


def test_more_reports_forecast_better():
    one, eight = (fit_forecast.median_errors_db(memory, 4) for memory in (1, 8))
    assert eight["corrected"] < 0.8 * eight["Wiener"] < 0.4 * one["Wiener"]


def test_a_fresh_report_stands_for_its_forecast():
    env = gym.make(RUSH)
    scenario, state = env.unwrapped.scenario, None
    for seen, _ in episode(env, baselines.make("equal", env), 0):
        fresh, state = Memory(scenario, 8).refresh(seen, state)
    known, deviation = (table[:, -1] for table in forecast(state[0], scenario))
    read = expected(decode_observation(fresh, scenario), scenario, 0.0)
    shown = np.isfinite(read.rx_power_dbm)
    fade = 10 ** ((read.rx_power_dbm[shown] - read.extra["mean_rx_power_dbm"][shown]) / 10)
    assert fresh in env.observation_space
    assert fade == pytest.approx(known**2 + 2 * deviation**2, rel=0.01)


def test_the_forecast_can_be_fitted_again(tmp_path, monkeypatch):
    monkeypatch.setattr(fit_forecast, "_SCENARIOS", 2)
    monkeypatch.setattr(fit_forecast, "_UPDATES", 20)
    fit_forecast.fit(tmp_path / "new.npz")
    with np.load(tmp_path / "new.npz") as layers:
        assert len(layers) == 8 and all(np.isfinite(x).all() for x in layers.values())
    with pytest.raises(InputError, match="exists"):
        fit_forecast.fit(tmp_path / "new.npz")


@pytest.mark.parametrize("name", POLICIES)
def test_it_acts_on_the_episodes_observations_alone(name):
    env = gym.make(RUSH)
    played = episode(env, make_policy(name, env), 0)
    elsewhere = gym.make(RUSH)  # which never holds that episode
    policy, state = make_policy(name, elsewhere), None
    episode(elsewhere, policy, 1)
    for seen, action in played:
        again, state = policy.predict(seen, state, deterministic=True)
        assert (again == action).all()
    forgetting, _ = policy.predict(seen, state, episode_start=[True], deterministic=True)
    assert (forgetting != action).any()
    with pytest.warns(UserWarning, match="remembers through its state"):
        assert (policy.predict(seen, deterministic=True)[0] == forgetting).all()


@pytest.mark.parametrize("name", POLICIES)
def test_a_batch_scores_as_single_episodes_do(name):
    task = Task(RUSH, {"episode_steps": 4})
    alone = make_policy(name, task.make())
    scores = [play(task, policy, range(2))[0]["score_bps"] for policy in (name, alone)]
    assert scores[0] == pytest.approx(scores[1], rel=2e-3)


@pytest.mark.parametrize(
    ("without", "remembering"),
    [("max_weight@steps=60", "max_weight@steps=60@memory=8"), ("pretrained", "pretrained-memory")],
)
def test_memory_pays_on_rush(without, remembering):
    task = Task(RUSH, {"episode_steps": 30})
    less, more = (play(task, x, range(8))[0]["score_bps"].mean() for x in (without, remembering))
    assert more > 1.04 * less


@pytest.mark.parametrize("algo", ["gradient", "ppo"])
def test_a_run_with_memory_keeps_it_in_every_form(cli, algo):
    few = {"n_users": 12, "n_small_cells": 2, "episode_steps": 4, "demand_bps": 2e7}
    options = {"progress": False, "steps": 16, **few}
    hyper = {"memory": 3, "width": 6, "depth": 1}
    run = agents.train("run", LIVE, algo=algo, hyper=hyper, **options)
    further = agents.train("further", LIVE, start_from=run, **options)
    assert runs.read_config(further).settings.memory == 3
    task = Task(LIVE, few)
    forgetful = agents.load(run, task.make()).policy
    folder, zipped, bare = (
        play(task, form, [0])[0]["score_bps"] for form in ("run", "run/model.zip", forgetful)
    )
    assert folder == pytest.approx(zipped) and folder != pytest.approx(bare)
    assert "has a memory" in cli("export run --out policy.onnx", fails=True)


def test_memory_is_refused_where_it_means_nothing():
    for env_id, fields in [("NomaHetNet-Traffic-v0", {}), (RUSH, {"report_delay": 0})]:
        with pytest.raises(InputError, match="this scenario has none"):
            baselines.make("max_weight", gym.make(env_id, **fields), memory=8)
    with pytest.raises(InputError, match="memory must be"):
        baselines.make("max_weight", gym.make(RUSH), memory=-1)
    with pytest.raises(InputError, match="memory"):
        agents.train("never", REUSE, hyper={"memory": 8})
    policy = baselines.make("max_weight", env := gym.make(RUSH), memory=2, steps=1)
    seen, _ = env.reset(seed=0)
    with pytest.raises(InputError, match="Start with None"):
        policy.predict([seen, seen], policy.predict(seen)[1])


def test_many_users_are_matched_as_a_few_are(monkeypatch):
    env = gym.make(RUSH, n_users=300)
    observations = [env.reset(seed=0)[0], *(env.step(zeros(env))[0] for _ in range(3))]

    def histories():
        pasts, scenario = [None], env.unwrapped.scenario
        for seen in observations:
            seen = decode_observation(seen[None], scenario)
            users, pasts = history.recall(seen, pasts, scenario, 4)
        return users.reports_db

    among_all = histories()
    monkeypatch.setattr(history, "_MOST_PAIRS", 0)
    assert np.isfinite(among_all[..., -1]).mean() > 0.5
    np.testing.assert_array_equal(histories(), among_all)
