import itertools
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from reference import SMALL, zeros
from stable_baselines3.common.env_util import make_vec_env

import agents
import baselines
from noma_gym.checks import InputError

MOBILE = "NomaHetNet-Mobile-v0"


def test_a_scenario_changes_between_episodes_and_is_never_assigned():
    env, twin = gym.make(SMALL), gym.make(SMALL, sic_error=0.5)
    with pytest.raises(InputError, match="change_scenario"):
        env.unwrapped.scenario = twin.unwrapped.scenario
    stale = baselines.make("optimal", env)
    env.reset(seed=0), twin.reset(seed=0)
    before = env.step(zeros(env))[1]
    env.unwrapped.change_scenario(sic_error=0.5)
    assert env.step(zeros(env))[1] == before and env.unwrapped.scenario.sic_error == 1e-5
    np.testing.assert_equal(seen := env.reset(), twin.reset())
    np.testing.assert_equal(env.step(zeros(env)), twin.step(zeros(env)))
    with pytest.warns(UserWarning, match="Make it again"):
        stale.predict(seen[0])
    with pytest.raises(InputError, match="n_users would change the env's spaces"):
        env.unwrapped.change_scenario(n_users=50)
    for many in (
        agents.NomaVecEnv(SMALL, 2, episode_steps=1),
        make_vec_env(SMALL, 2, env_kwargs={"episode_steps": 1}),
    ):
        many.reset(), many.env_method("change_scenario", demand_bps=1e9)
        assert [many.step(np.zeros((2, 12)))[1].max() > 0 for _ in range(2)] == [True, False]


def length(env):
    env.reset(seed=0)
    return next(n for n in itertools.count(1) if np.any(env.step(zeros(env))[2:4]))


def test_max_episode_steps_sets_the_length():
    assert length(env := gym.make(MOBILE, n_users=4, max_episode_steps=150)) == 150
    assert (
        length(gym.make(env.spec))
        == length(gym.make_vec(MOBILE, 2, n_users=4, max_episode_steps=150))
        == 150
    )
    assert length(gym.make(SMALL, max_episode_steps=4)) == 4
    assert length(gym.make(SMALL, max_episode_steps=50, episode_steps=20)) == 20


@pytest.mark.parametrize("make", [partial(gym.make, SMALL), partial(gym.make_vec, SMALL, 2)])
def test_np_random_fixes_the_episodes(make):
    found = []
    for seed in (1, 1, 2):
        env = make()
        env.np_random = np.random.default_rng(seed)
        found.append(np.array([env.reset()[0], env.reset()[0]]).tobytes())
    assert found[0] == found[1] != found[2]
    np.testing.assert_equal(
        (env.reset(seed=3), env.reset()), ((new := make()).reset(seed=3), new.reset())
    )


def test_same_step_autoreset_is_gymnasiums():
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP}
    native = gym.make_vec(SMALL, 3, episode_steps=2, **mode)
    singles = gym.make_vec(SMALL, 3, episode_steps=2, vectorization_mode="sync", vector_kwargs=mode)
    native.reset(seed=0), singles.reset(seed=0)
    for _ in range(5):
        ours, theirs = native.step(zeros(native)), singles.step(zeros(native))
        np.testing.assert_equal(*(list(found[4].pop("final_obs", [])) for found in (ours, theirs)))
        np.testing.assert_equal(ours, theirs)
    assert native.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP


@pytest.mark.parametrize("name", ["frameskip", "from_pixels"])
def test_torchrls_keywords_get_the_error_that_it_retries_on(name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'"):
        gym.make(SMALL, **{name: 1})


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore")
def test_torchrl():
    from torchrl.envs import GymEnv

    assert GymEnv(f"noma_gym:{SMALL}").rollout(3).shape == (3,)
