import os
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from reference import IDS, ROOT, SMALL, actions, zeros
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv

import baselines
import noma_gym
from noma_gym import InputError
from noma_gym.config import PRESETS


def test_a_one_step_episode_terminates():
    env = gym.make(SMALL, episode_steps=1)
    check_env(env.unwrapped, skip_render_check=True)
    env.reset()
    assert env.step(zeros(env))[2:4] == (True, False)


def test_subprocesses_and_evaluate_policy():
    env = make_vec_env(f"noma_gym:{SMALL}", 2, seed=0, vec_env_cls=SubprocVecEnv)
    local = make_vec_env(SMALL, 2, seed=0)
    found = [evaluate_policy(baselines.make("subgradient", e), e, 4) for e in (env, local)]
    env.close()
    assert found[0] == found[1] and found[0][0] > 0


def episode_digest(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    shape = env.action_space.shape
    rewards = [env.step(np.linspace(-0.2, 0.2, *shape) if shape else 2 * i)[1] for i in range(8)]
    return [len(env.reset()[0]), round(sum(rewards), 5), round(float(env.reset()[0].sum()), 1)]


RELEASED = {
    "NomaHetNet-v0": [504, 26.18074, 263.8],
    "NomaHetNet-PerfectSIC-v0": [504, 40.17161, 277.1],
    "NomaHetNet-Congested-v0": [504, 12.81007, 314.2],
    "NomaHetNet-Small-v0": [84, 27.21435, 38.9],
    "NomaHetNet-Fair-v0": [504, 60.87238, 263.8],
    "NomaHetNet-Mobile-v0": [784, 25.67964, 379.2],
    "NomaHetNet-Traffic-v0": [1344, 8.93008, 310.9],
    "NomaHetNet-Reuse-v0": [2044, 67.685, -165.4],
    "NomaHetNet-Live-v0": [3164, 9.95179, 92.8],
    "NomaHetNet-Rush-v0": [3164, -4.82419, 161.4],
    "NomaHetNet-Clustering-v0": [488, -0.0001, 220.7],
    "NomaHetNet-OneCell-v0": [36, 2.68588, 10.6],
    "NomaHetNet-Subbands-v0": [9088, 8.54669, 6487.1],
    "NomaHetNet-Pairing-v0": [12, -0.02464, -2.8],
}


@pytest.mark.parametrize("env_id", PRESETS)
def test_released_episodes_stay_as_they_are(env_id):
    """A change here needs a new version of the id."""
    assert episode_digest(env_id) == pytest.approx(RELEASED[env_id], rel=1e-5)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sic_eror": 0}, "Did you mean 'sic_error'"),
        ({"sic_error": 2}, "sic_error must be a number from 0 to 1"),
        ({"bandwidth_hz": float("nan")}, "bandwidth_hz"),
        ({"n_users": 2.5}, "whole number"),
        ({"n_users": 10**9}, "100,000"),
        ({"cluster_size": 65}, "to 64"),
        ({"demand_bps": (2, 1)}, "low, high"),
        ({"shield": "no"}, "true or false"),
        ({"access": "hybird"}, "Did you mean 'hybrid'"),
        ({"channel": "nowhere:f"}, "Cannot load"),
        ({"macro_column": 0}, "rx_power_file"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        gym.make("NomaHetNet-v0", **fields)


def test_an_oversized_batch_is_refused():
    with pytest.raises(InputError, match="65,536"):
        gym.make_vec(SMALL, 10**9)
    with pytest.raises(InputError, match="GiB"):
        gym.make_vec(SMALL, 60_000, n_users=100_000)


def test_ten_thousand_users():
    env = gym.make("NomaHetNet-v0", n_users=10_000, n_small_cells=100, demand_bps=1e4)
    env.reset(seed=0)
    assert env.step(zeros(env))[4]["served_share"] > 0.95


def test_a_users_reward():
    env = gym.make_vec(SMALL, 2, reward_function=lambda outcome: outcome.rate_bps.min())
    env.reset(seed=0)
    assert list(env.step(zeros(env))[1]) == [env.outcome(b).rate_bps.min() for b in range(2)]


@pytest.mark.parametrize("env_id", IDS)
def test_many_agents_equal_one(env_id):
    many, one = noma_gym.parallel_env(env_id, episode_steps=5), gym.make(env_id, episode_steps=5)
    parallel_api_test(many, num_cycles=8)
    many.reset(seed=2), one.reset(seed=2)
    for action in actions(one.action_space, 5):
        views, rewards, *_ = many.step(many.split_action(action))
        seen, reward, *_ = one.step(action)
        np.testing.assert_equal(many.outcome(), one.unwrapped.outcome())
        np.testing.assert_array_equal(many.state(), seen)
        assert set(rewards.values()) == {reward}
        assert all(view in many.observation_space(name) for name, view in views.items())
    assert not many.agents


def test_a_station_sees_only_its_own_cell():
    parallel_seed_test(lambda: noma_gym.parallel_env(SMALL), num_cycles=3)
    env, rx = noma_gym.parallel_env(SMALL), np.where(np.eye(3)[np.arange(12) % 3], -40.0, -90.0)
    before, _ = env.reset(seed=0, options={"rx_power_dbm": rx})
    after, _ = env.reset(seed=0, options={"rx_power_dbm": rx + np.array([0, 0, 5])})
    assert [np.array_equal(before[f"station_{s}"], after[f"station_{s}"]) for s in range(3)] == [
        1,
        1,
        0,
    ]


def test_rendering_marks_misses():
    frames, texts = [], []
    for mode, found in (("rgb_array", frames), ("ansi", texts)):
        env = gym.make(SMALL, render_mode=mode, demand_bps=1e7)
        env.reset(seed=0)
        for action in (zeros(env), np.linspace(-1, 1, len(zeros(env)))):
            env.step(action)
            found.append(env.render())
    red = [(frame == (208, 0, 0)).all(axis=2).sum() for frame in frames]
    assert red[1] > 3 * red[0]
    assert [text.count("!") for text in texts] == [0, env.unwrapped.outcome().missed.sum()]


def test_record_video(tmp_path):
    env = gym.make(SMALL, render_mode="rgb_array", episode_steps=2)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"))
    env.reset(seed=0, options={"rx_power_dbm": np.full((12, 3), -50.0)})
    env.step(zeros(env)), env.step(zeros(env)), env.close()
    assert next(tmp_path.glob("video/*.mp4")).stat().st_size > 1000


def test_the_env_stands_alone_and_needs_no_writable_folder(tmp_path):
    """Files stand where the caches would go, which stops even root."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "noma_gym", tmp_path / "noma_gym", ignore=ignore)
    for package in list(tmp_path.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    (tmp_path / "agents.py").write_text("raise SystemExit('imported')")
    code = (
        "import sys, gymnasium, noma_gym; print(noma_gym.__file__); "
        "assert noma_gym.solve_cluster([-40, -50], 1e6).feasible; gymnasium.make('NomaHetNet-v0'); "
        "assert not {'torch', 'baselines', 'noma_lab', 'matplotlib'} & set(sys.modules)"
    )
    blocked = str(tmp_path / "agents.py/cache")
    variables = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    out = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=variables, text=True
    )
    assert str(tmp_path) in out and not list(tmp_path.rglob("*.nbi"))


def test_editing_a_callee_misses_the_cache(tmp_path):
    head = "from noma_gym.compiled import *\n"
    (tmp_path / "outer.py").write_text(
        f"{head}from inner import g\n@kernel\ndef f(): return g()\nprint(f())"
    )
    for term, constant in [(1, 0), (22, 0), (22, 300)]:
        (tmp_path / "constants.py").write_text(f"C = {constant}")
        inner = f"{head}from constants import C\n@routine\ndef g(): return {term} + C\n"
        (tmp_path / "inner.py").write_text(inner)
        printed = subprocess.check_output([sys.executable, "outer.py"], cwd=tmp_path)
        assert int(printed) == term + constant
