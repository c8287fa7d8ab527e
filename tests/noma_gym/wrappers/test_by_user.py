"""Users who keep their rows."""

import copy
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import FrameStackObservation
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import CLUSTERING, IDS, REUSE, RUSH, SMALL, loaded
from stable_baselines3.common import env_checker
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import agents
import noma_lab
from noma_gym import InputError, decode_observation
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_gym.wrappers import ByUser, Compact

FEW = {"n_users": 14, "n_small_cells": 2, "episode_steps": 4}


def any_action(env, seed=0):
    return np.random.default_rng(seed).uniform(-0.9, 0.9, env.action_space.shape)


@pytest.mark.parametrize("env_id", IDS)
def test_it_passes_both_env_checkers_and_is_scaled(env_id):
    env = ByUser(gym.make(env_id))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(unwrapped version|unconventional shape)")
        check_env(env, skip_render_check=True)
        env_checker.check_env(env)
    env.reset(seed=0)
    for seed in range(4):
        seen = env.step(any_action(env, seed))[0]
        assert seen in env.observation_space
        assert abs(seen["users"]).max() < 7 and seen["links"].max() < 3


def test_a_row_is_one_user_and_the_hidden_are_zeros():
    env = ByUser(gym.make(RUSH))
    (seen, _), world, shown = env.reset(seed=3), simulator_of(env).world, 0
    arrival = np.log2(1 + world.network.demand_bps[0, :100] / 1e6)  # fixed for the episode
    for _ in range(30):
        mask = seen["mask"] > 0
        assert (mask == (world.present.demand_bps[0, :100] > 0)).all()
        assert seen["users"][mask, 4] == pytest.approx(arrival[mask], rel=1e-6)
        assert not any(table[~mask].any() for table in seen.values())
        snr_db = world.reported.heard_dbm[0, :, :100].T + 174 - 10 * np.log10(20e6)
        links = 10 * np.log10(1 + 10 ** (snr_db / 10)) / 40
        assert seen["links"][mask] == pytest.approx(links[mask], abs=1e-5)
        shown += mask.sum()
        seen = env.step(any_action(env))[0]
    assert 500 < shown < 2500


@pytest.mark.parametrize("env_id", [SMALL, "NomaHetNet-Mobile-v0", RUSH])
def test_it_shows_what_the_plain_observation_does(env_id):
    env, bare = ByUser(gym.make(env_id)), gym.make(env_id)
    seen, plain = env.reset(seed=1)[0], bare.reset(seed=1)[0]
    plain = decode_observation(plain, bare.unwrapped.scenario)
    assert seen["mask"].sum() == plain.size.sum()
    for slot in np.flatnonzero(plain.mask):
        members = (seen["cluster"] == slot) & (seen["mask"] > 0)
        assert (seen["station"][members] == plain.cell[slot]).all()
        dbm = sorted(30 * seen["users"][members, 0] - 60)
        assert dbm == pytest.approx(sorted(plain.rx_power_dbm[slot, : plain.size[slot]]), abs=1e-4)
        assert (seen["links"][members, plain.cell[slot]] > 0).all()
        assert seen["users"][members, -1] == pytest.approx(plain.served_fraction[slot])


@settings(max_examples=25)
@given(env_id=st.sampled_from(IDS), users=st.integers(1, 25), seed=st.integers(0, 99))
def test_a_cluster_takes_its_members_mean(env_id, users, seed):
    fields = FEW | {"n_users": users}
    env, bare = ByUser(gym.make(env_id, **fields)), gym.make(env_id, **fields)
    (seen, _), _, slots = env.reset(seed=seed), bare.reset(seed=seed), env.scenario.n_slots
    for step in range(3):
        action, own = 1.3 * any_action(env, seed + step), np.zeros(bare.action_space.shape)
        own[2 * slots :] = action[2 * users :]
        for slot in set(seen["cluster"][seen["mask"] > 0]):
            members = np.flatnonzero((seen["cluster"] == slot) & (seen["mask"] > 0))
            own[slot] = action[members].clip(-1, 1).mean()
            own[slots + slot] = action[users + members].clip(-1, 1).mean()
        seen, reward, *_ = env.step(action)
        assert reward == pytest.approx(bare.step(own)[1])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_form_is_the_single_one(mode):
    many = ByUser(gym.make_vec(RUSH, 3, autoreset_mode=mode, **FEW))
    singles = gym.make_vec(
        RUSH, 3, "sync", {"autoreset_mode": mode}, wrappers=[ByUser], **FEW
    )  # fmt: skip
    assert many.observation_space == singles.observation_space
    np.testing.assert_equal(many.reset(seed=5)[0], singles.reset(seed=5)[0])
    finals = 0
    for step in range(10):
        (*ours, info), (*theirs, other) = (e.step(any_action(e, step)) for e in (many, singles))
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(*([*x.get("final_obs", ())] for x in (info, other)))
        finals += "final_obs" in info
    assert finals == 2 * (mode == "SameStep")


@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 2, **k)])
@pytest.mark.parametrize("env_id", [SMALL, REUSE, RUSH])
def test_trying_an_action_gives_what_playing_it_does(make, env_id):
    env = ByUser(make(env_id, **FEW))
    env.reset(seed=2)
    tries = np.stack([any_action(env, seed) for seed in range(3)], axis=-2)
    rewards, action = env.rewards_of(tries), torch.tensor(tries[..., 1, :], requires_grad=True)
    with torch.no_grad():
        action[..., :3] = 1.5  # where clipping leaves no slope
    assert torch.autograd.gradcheck(
        lambda a: agents.differentiable_score(env, a), action, eps=1e-7, atol=1e-4
    )
    score = agents.differentiable_score(env, torch.tensor(tries[..., 1, :]))
    assert env.step(tries[..., 1, :])[1] == pytest.approx(rewards[..., 1])
    assert score.numpy() == pytest.approx(rewards[..., 1])


def own_loop(env, model, seed):
    (seen, _), over, scores = env.reset(seed=seed), False, []
    while not over:
        seen, _, *flags, info = env.step(model.predict(seen, deterministic=True)[0])
        over = any(flags)
        scores.append(info["score_bps"])
    return np.mean(scores)


def test_sb3_learns_through_it_and_scores_as_in_its_own_loop(tmp_path):
    def stacked(env):
        return FrameStackObservation(ByUser(env), 3)

    class Stacked:
        def __init__(self, model):
            self.wrap, self.predict = stacked, model.predict

    for wrap in (ByUser, stacked):
        env = wrap(gym.make(RUSH, **FEW))
        model = sb3.A2C("MultiInputPolicy", env, seed=0, learning_rate=0.01).learn(20)
        model.save(tmp_path / "model.zip")
        policy = Stacked(model) if wrap is stacked else tmp_path / "model.zip"
        rows = {"mine": policy, "equal": "equal"}
        table = noma_lab.compare(RUSH, rows, episodes=2, reference="equal", **FEW).to_pandas()
        own = np.mean([own_loop(env, model, seed) for seed in range(2)])
        assert table["score_bps"].iloc[0] == pytest.approx(own)
        assert table["score_bps"].iloc[1] != pytest.approx(own)


def test_a_zip_under_vecnormalize_is_refused(tmp_path):
    env = make_vec_env(REUSE, wrapper_class=ByUser, env_kwargs=FEW)
    env = VecNormalize(env, norm_obs_keys=["users", "links"])
    sb3.A2C("MultiInputPolicy", env, seed=0).learn(20).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="VecNormalize"):
        loaded(Task(REUSE, FEW), str(tmp_path / "model.zip"))


def test_it_follows_a_changed_scenario_and_can_be_copied():
    env, other = ByUser(gym.make(REUSE)), ByUser(gym.make(REUSE, bandwidth_hz=1e6))
    env.unwrapped.change_scenario(bandwidth_hz=1e6)
    np.testing.assert_equal(env.reset(seed=0)[0], other.reset(seed=0)[0])
    assert copy.deepcopy(env).step(any_action(env))[1] == other.step(any_action(env))[1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make(CLUSTERING), "allocation id"),
        (lambda: Compact(gym.make(SMALL)), "take that wrapper off"),
        (lambda: gym.make_vec(SMALL, 2, "sync"), "wrappers=[ByUser]"),
        (lambda: agents.NomaVecEnv(SMALL, 2), "wrapper_class"),
    ],
)
def test_what_it_cannot_wrap_is_refused(make, message):
    with pytest.raises(InputError, match=re.escape(message)):
        ByUser(make())


def test_bad_actions_are_refused():
    env = ByUser(gym.make(SMALL))
    with pytest.raises(ResetNeeded):
        env.step(any_action(env))
    env.reset(seed=0)
    for bad in (env.env.action_space.sample(), np.nan * any_action(env)):
        for call in (env.step, env.rewards_of, env.score_gradient):
            with pytest.raises(InputError, match="The action"):
                call(bad)
