"""A user's problem as an env."""

import copy
import dataclasses
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from own_problems import BATTERY, IDS, RATE, WATER, Battery, WaterFilling, registered
from reference import ROOT
from stable_baselines3.common import env_checker
from stable_baselines3.common.env_util import make_vec_env

import agents
import baselines
import noma_gym
from noma_gym import InputError, wrappers


def episode(env, seed, action):
    steps, over = [env.reset(seed=seed)[0]], False
    while not over:
        seen, reward, terminated, truncated, info = env.step(action)
        steps, over = [*steps, seen, reward, *info.values()], terminated or truncated
    return np.hstack(steps)


@pytest.mark.filterwarnings("ignore:.*(symmetric and normalized|unconventional shape)")
@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_and_every_face_plays_the_same_episodes(env_id):
    env = gym.make(env_id)
    check_env(env.unwrapped)
    env_checker.check_env(env.unwrapped)
    env.action_space.seed(0)
    action = env.action_space.sample()
    alone = [(env.reset(seed=seed)[0], *env.step(action)[:2]) for seed in (5, 6, 7)]
    for many in (gym.make_vec(env_id, 3), gym.make_vec(env_id, 3, "sync")):
        found = many.reset(seed=5)[0], *many.step(np.array([action] * 3))[:2]
        assert all(map(np.array_equal, found, map(np.array, zip(*alone, strict=True))))
    for many in (agents.NomaVecEnv(env_id, 3), make_vec_env(env_id, 3)):
        many.seed(5)
        assert np.array_equal(many.reset(), [x[0] for x in alone])
        assert many.step(np.array([action] * 3))[1] == pytest.approx([x[2] for x in alone])


def test_a_step_is_what_play_returns():
    env = gym.make(WATER, n_bands=2, render_mode="ansi")
    seen, info = env.reset(options={"channel": [3j, 1]})
    assert seen == pytest.approx(np.log([3, 1])) and info == {"used": 0}
    assert "channel" in env.render()
    with pytest.raises(InputError, match="Call step first"):
        env.unwrapped.outcome()
    assert env.unwrapped.rewards_of([[1, -1], [1, 1]]) == pytest.approx(np.log2([10, 5.5 * 1.5]))
    assert env.step([7, -7])[1:] == (pytest.approx(np.log2(10)), True, False, {"used": 1})
    assert env.unwrapped.outcome().power.tolist() == [1, 0]
    assert "result reward: 3.3219" in env.render()
    assert env.unwrapped.scenario == WaterFilling(n_bands=2)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"chanel": np.ones(4)}, "Did you mean 'channel'"),
        ({"channel": np.ones(3)}, r"shape \(4,\)"),
        ({"channel": np.full(4, np.nan)}, "no NaN"),
    ],
)
def test_a_wrong_replay(options, said):
    with pytest.raises(InputError, match=said):
        gym.make(WATER).reset(options=options)


def test_no_action_changes_a_later_draw_and_each_draw_is_new():
    def play(self, state, action, rng):
        hidden = rng.random(1 + int(5 * action[0, 0]))[0]
        return {"reward": state["fade"], "hidden": hidden, "spent": 0}

    env = gym.make(registered(Battery, play=play))
    low, high = (episode(env, 3, [[x]]) for x in (0, 1))
    assert np.array_equal(low, high)
    hidden, fades = low[2:].reshape(5, 5)[:, 3], low[2:].reshape(5, 5)[:, 2]
    later = episode(env, None, [[0]])[2:].reshape(5, 5)
    assert len({*hidden, *fades, *later[:, 3], *later[:, 2]}) == 20


def test_hidden_fades_have_their_law_and_are_apart_from_the_state():
    env = gym.make_vec(RATE, 4000)
    seen, _ = env.reset(seed=0)
    rewards = env.rewards_of(np.ones((4000, 1, 1)))[:, 0]
    _, stepped, _, _, info = env.step(np.ones((4000, 1)))
    assert np.array_equal(rewards, stepped)
    assert (info["fade"].mean(), info["fade"].std()) == pytest.approx((1, 1), abs=0.07)
    assert abs(np.corrcoef(seen[:, 0], info["fade"])[0, 1]) < 0.05


def test_copies_go_on_alike_and_the_spec_is_json():
    env = gym.make(BATTERY, max_episode_steps=8)
    env.reset(seed=1)
    env.step([[0.5]])
    copies = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    assert len({tuple(x.step([[0.2]])[1] for _ in range(3)) for x in copies}) == 1
    again = gym.make(type(env.spec).from_json(env.spec.to_json()))
    assert np.array_equal(episode(again, 2, [[0.3]]), episode(env, 2, [[0.3]]))
    assert again.unwrapped.scenario.episode_steps == 8


def test_fields():
    with pytest.raises(InputError, match="Did you mean 'n_bands'"):
        gym.make(WATER, nbands=3)
    with pytest.raises(InputError, match="Did you mean 'snr_db'"):
        noma_gym.register("Other-v0", WaterFilling, snr=3)
    with pytest.raises(InputError, match="snr_db must be like its default"):
        gym.make(WATER, snr_db="high")
    env = gym.make(WATER)
    before = episode(env, 0, np.ones(4))
    env.unwrapped.change_scenario(snr_db=30)
    assert episode(env, 0, np.ones(4))[:4] == pytest.approx(before[:4] + np.log(10))


def test_a_class_that_would_lose_a_field_is_refused():
    class Undecorated(WaterFilling):
        gain: float = 2.0

    @dataclasses.dataclass(frozen=True)
    class Untyped(WaterFilling):
        n_bands = 6

    @dataclasses.dataclass(frozen=True)
    class Seeded(WaterFilling):
        seed: int = 0

    class Empty(noma_gym.Problem):
        pass

    for problem, said in [
        (Undecorated, "no dataclass"),
        (Untyped, "Write n_bands: int"),
        (Seeded, "field seed"),
        (Empty, "lacks action_space, draw, observe, play"),
        (WaterFilling(), "a subclass of"),
    ]:
        with pytest.raises(InputError, match=said):
            noma_gym.register("Wrong-v0", problem)
    with pytest.raises(InputError, match="one of our ids"):
        noma_gym.register("NomaHetNet-v0", WaterFilling)


def test_what_does_not_apply_is_refused_by_name():
    env = gym.make(WATER, render_mode="rgb_array")
    seen, _ = env.reset(seed=0)
    for name in {*wrappers.__all__} - {"FlatAction"}:
        with pytest.raises(InputError, match=f"{name}.*On a Problem|on a Problem.*{name}"):
            getattr(wrappers, name)(env)
    for call, said in [
        (lambda: noma_gym.parallel_env(WATER), "use gym.make"),
        (lambda: env.unwrapped.score_gradient(np.ones(4)), "no gradient.*ppo"),
        (env.unwrapped.action_masks, "no action masks"),
        (env.render, "render_mode='ansi'"),
        (lambda: baselines.upper_bound(seen, env), "judge against its search"),
        (lambda: baselines.make("wmmse", env), "choose from random, optimal, greedy, equal"),
        (lambda: noma_gym.decode_observation(seen, env.unwrapped.scenario), "rules get its state"),
        (lambda: agents.load("pretrained", env), "train your own"),
    ]:
        with pytest.raises(InputError, match=said):
            call()


def test_a_scripts_problem_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    code = (ROOT / "tests/own_problems.py").read_text(encoding="utf-8")
    code += """
import pickle, gymnasium, noma_lab
pickle.loads(pickle.dumps(gymnasium.make(RATES))).reset()
print(noma_lab.compare(RATES, episodes=3))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "optimal" in done.stdout and "Compiling" not in done.stderr
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("gain", [np.arange(4.0), np.float32([[1, 2, 3, 4]]), 1j * np.arange(4)])
def test_a_spec_brings_an_array_back(gain):
    @dataclasses.dataclass(frozen=True)
    class Local(WaterFilling):
        gain: np.ndarray = None

        def draw(self, rng):
            return {"channel": super().draw(rng)["channel"] + self.gain.ravel()}

    noma_gym.register("Local-v0", Local)
    env = gym.make("Local-v0", gain=gain)
    check_env(env.unwrapped, skip_render_check=True)
    vector = gym.make_vec("Local-v0", 2, gain=gain)
    for again in (gym.make(env.spec), gym.make_vec(vector.spec)):
        found = again.unwrapped.scenario.gain
        assert found.dtype == gain.dtype and np.array_equal(found, gain)
    stored = EnvSpec.from_json(env.spec.to_json())
    stored.kwargs["_problem"] = Local  # which no module holds
    assert np.array_equal(gym.make(stored).unwrapped.scenario.gain, gain)


@pytest.mark.parametrize(
    "options", [{}, {"vectorization_mode": "sync"}, {"autoreset_mode": AutoresetMode.SAME_STEP}]
)
def test_a_vector_envs_spec_goes_through_json(options):
    env = gym.make_vec(WATER, 2, n_bands=3, **options)
    again = gym.make_vec(EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(again.reset(seed=0)[0], env.reset(seed=0)[0])
    assert again.autoreset_mode == env.autoreset_mode == env.metadata["autoreset_mode"]
