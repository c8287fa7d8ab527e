import sys

import gymnasium as gym
import numpy as np
import pytest
from reference import ONE_CELL, SMALL, SUBBANDS, zeros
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


@pytest.mark.parametrize("name", ["frameskip", "from_pixels"])
def test_torchrls_keywords_get_the_error_that_it_retries_on(name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'"):
        gym.make(SMALL, **{name: 1})


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore")
def test_torchrl():
    from torchrl.envs import GymEnv, GymWrapper

    assert GymEnv(f"noma_gym:{SMALL}").rollout(3).shape == (3,)
    batch = GymWrapper(gym.make_vec(SMALL, 2, autoreset_mode="SameStep"))
    assert batch.rollout(3).shape == (2, 3)


@pytest.mark.parametrize("context", ["spawn", "fork"] if sys.platform == "linux" else ["spawn"])
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_max_episode_steps_lengthens_async_envs(context):
    how = {"vectorization_mode": "async", "vector_kwargs": {"context": context}}
    env = gym.make_vec(ONE_CELL, 1, **how, max_episode_steps=3)
    env.reset(seed=0)
    assert [np.any(env.step(zeros(env))[2:4]) for _ in range(3)] == [False, False, True]
    env.close()


@pytest.mark.parametrize(
    ("env_id", "name"), [(SMALL, "evolution"), (SUBBANDS, "evolution"), (MOBILE, "clairvoyant")]
)
def test_a_baseline_that_reads_its_env_refuses_anothers_observation(env_id, name):
    env, other = (gym.make(env_id, n_users=4) for _ in range(2))
    policy = baselines.make(name, env, **{"tries" if name == "evolution" else "steps": 1})
    env.reset(seed=0)
    assert policy.predict(env.step(zeros(env) + 0.1)[0])[0] in env.action_space
    with pytest.raises(InputError, match="reads its own env"):
        policy.predict(other.reset(seed=1)[0])
