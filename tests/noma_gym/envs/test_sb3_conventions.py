"""Each wrapper and each kind of id, along the path that SB3's own guides take."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from reference import CLUSTERING, LIVE, REUSE, RUSH, SMALL, zeros
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecMonitor, VecNormalize

import agents
import baselines
import noma_gym
from noma_gym import InputError
from noma_gym.wrappers import ByStation, ByUser, Compact, RelativeReward

MOBILE, TRAFFIC = "NomaHetNet-Mobile-v0", "NomaHetNet-Traffic-v0"
USERS, STEPS = 6, 4
FIELDS = {"n_users": USERS, "n_small_cells": 1, "episode_steps": STEPS}
WRAPPERS = {
    "none": None,
    "native": None,  # agents.NomaVecEnv in place of make_vec_env
    "compact": Compact,
    "discrete": partial(Compact, discrete=True),
    "relative": RelativeReward,
    "both": lambda env: Compact(RelativeReward(env)),
    "stations": ByStation,
}
EVERY, WITH_QUEUES = list(WRAPPERS)[:-1], ["none", "native", "compact", "discrete"]
CASES = {
    SMALL: EVERY,
    REUSE: [*EVERY, "stations"],
    MOBILE: EVERY,
    TRAFFIC: WITH_QUEUES,
    LIVE: [*WITH_QUEUES, "stations"],
    CLUSTERING: ["none", "native"],
}


class Bounded(VecEnvWrapper):
    """Turns a hang into a failure."""

    steps = 0

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        self.steps += 1
        assert self.steps < 200, "no episode was seen to end"
        return self.venv.step_wait()


def normalised(env_id, wrapper):
    if wrapper == "native":
        return VecNormalize(Bounded(VecMonitor(agents.NomaVecEnv(env_id, 2, **FIELDS))))
    # One station, which always has a backlog, takes eight turns for each step of the env.
    fields = FIELDS | ({"n_small_cells": 0, "duty_cycle": 1} if wrapper == "stations" else {})
    many = make_vec_env(env_id, 2, env_kwargs=fields, wrapper_class=WRAPPERS[wrapper])
    return VecNormalize(Bounded(many))


@pytest.mark.parametrize(("env_id", "wrapper"), [(i, w) for i in CASES for w in CASES[i]])
@pytest.mark.filterwarnings("ignore:.* has no effect in this scenario")
def test_the_usual_path(tmp_path, env_id, wrapper):
    env, apart = normalised(env_id, wrapper), normalised(env_id, wrapper)
    bandit = env_id in (SMALL, REUSE) and wrapper in ("compact", "discrete", "both", "stations")
    length = USERS if env_id == CLUSTERING else 1 if bandit else STEPS
    turns = 8 if wrapper == "stations" else 1
    model = sb3.PPO("MlpPolicy", env, n_steps=12 * turns, batch_size=24, n_epochs=1, seed=0)
    callback = EvalCallback(
        apart, n_eval_episodes=2, eval_freq=6 * turns, log_path=tmp_path, verbose=0
    )
    model.learn(24 * turns, callback)
    assert [episode["l"] for episode in model.ep_info_buffer] == [length] * (24 // length)
    assert np.array_equal(callback.evaluations_length, np.full((2, 2), length))

    model.save(tmp_path / "model"), env.save(tmp_path / "statistics")
    returns = []
    for played in (model, sb3.PPO.load(tmp_path / "model")):
        test = VecNormalize.load(tmp_path / "statistics", normalised(env_id, wrapper).venv)
        test.training = False
        test.seed(5)
        returns.append(evaluate_policy(played, test, 4, return_episode_rewards=True))
    assert returns[0] == returns[1] and returns[0][1] == [length] * 4


def test_gymnasiums_statistics_inside_compact_see_each_episode_end():
    raw = gym.make(SMALL)
    env = Compact(gym.wrappers.RecordEpisodeStatistics(raw))
    for seed in range(2):
        env.reset(seed=seed)
        info = env.step(zeros(env))[4]
        assert (info["episode"]["l"], info["episode"]["r"]) == (1, info["score_bps"] / 1e8)
    raw.reset()
    assert raw.step(zeros(raw))[2:4] == (False, False)  # without Compact, it has its own length


def first_observations(env):
    seen = env.reset()
    return pickle.dumps(seen[0] if isinstance(seen, tuple) else seen)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(
    "make",
    [
        partial(gym.make, SMALL),
        partial(gym.make_vec, SMALL, 2),
        partial(noma_gym.parallel_env, SMALL),
        partial(agents.NomaVecEnv, SMALL, 2),
    ],
)
def test_copies_of_an_unseeded_env_play_their_own_networks(make, clone):
    env = make()
    for _ in range(2):  # before its first episode, and after
        assert len({first_observations(clone(env)) for _ in range(4)}) == 4
        env.reset()


@pytest.mark.parametrize("wrapper", [None, Compact, RelativeReward, ByStation])
def test_set_attr_cannot_change_the_scenario_and_says_what_can(wrapper):
    env, other = make_vec_env(REUSE, 2, wrapper_class=wrapper), noma_gym.Scenario(sic_error=0)
    with pytest.raises(InputError, match=r'env_method\("change_scenario"'):
        env.set_attr("scenario", other)  # SB3's Monitor takes any attribute,
        baselines.make("equal", env)  # so without a wrapper of ours, this is the first to see it


@pytest.mark.parametrize("env_id", [SMALL, RUSH])
@pytest.mark.parametrize("habit", ["recurrent", "stacked", "normalised"])
def test_models_with_a_memory_train_on_users_rows(env_id, habit):
    rows = partial(ByUser, categorical=False)
    env = make_vec_env(env_id, 2, env_kwargs=FIELDS, wrapper_class=rows)
    if habit == "recurrent":
        model = RecurrentPPO("MultiInputLstmPolicy", env, n_steps=4, batch_size=8, n_epochs=1)
    else:
        env = VecFrameStack(env, 2) if habit == "stacked" else VecNormalize(env)
        model = sb3.PPO("MultiInputPolicy", env, n_steps=4, batch_size=8, n_epochs=1)
    assert [episode["l"] for episode in model.learn(8).ep_info_buffer] == [STEPS] * 2
