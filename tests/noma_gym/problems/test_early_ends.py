"""Episodes that ``terminated`` ends, set beside Gymnasium's and SB3's own loops of single envs."""

import gymnasium as gym
import numpy as np
import pytest
from constrained_problems import COLLECT
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env

import agents
from noma_gym import InputError

either_way = pytest.mark.parametrize("batched", [True, False])
ACTIONS = np.random.default_rng(0).integers(3, size=(60, 5))


@pytest.mark.parametrize(
    ("left", "steps", "flags"),
    [(4, 2, (True, False)), (12, 6, (True, False)), (13, 6, (False, True))],
)
def test_an_end_is_told_from_the_time_limit(left, steps, flags):
    env = gym.make(COLLECT)
    check_env(env.unwrapped)
    env.reset(options={"left": left})
    found = [env.step(2)[2:4] for _ in range(steps)]
    assert found == [(False, False)] * (steps - 1) + [flags]
    assert all(type(flag) is bool for flag in found[-1])


@either_way
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [None, 3])
def test_each_env_ends_and_resets_as_a_single_one_does(batched, mode, limit):
    fields = {"batched": batched, "max_episode_steps": limit}
    ours = gym.make_vec(COLLECT, 5, autoreset_mode=mode, **fields)
    theirs = gym.make_vec(COLLECT, 5, "sync", {"autoreset_mode": mode}, **fields)
    np.testing.assert_equal(ours.reset(seed=3), theirs.reset(seed=3))
    ends = np.zeros(5)
    for action in ACTIONS:
        found, expected = ours.step(action), theirs.step(action)
        for info in (found[4], expected[4]):
            info["final_obs"] = [str(x) for x in info.get("final_obs", ())]
        np.testing.assert_equal(found, expected)
        over = found[2] | found[3]
        ends += over
        if mode == AutoresetMode.DISABLED and over.any():
            with pytest.raises(ResetNeeded):
                ours.step(action)
            both = (x.reset(options={"reset_mask": over.copy()})[0] for x in (ours, theirs))
            assert data_equivalence(*both)
    assert ends.min() > 5 and np.ptp(ends) > 0


@either_way
def test_sb3_hears_of_each_end_as_from_its_own_vector_env(batched):
    ours = agents.NomaVecEnv(COLLECT, 5, batched=batched)
    theirs = make_vec_env(COLLECT, 5)
    ours.seed(3), theirs.seed(3)
    assert np.array_equal(ours.reset(), theirs.reset())
    kinds = set()
    for action in ACTIONS:
        found, expected = ours.step(action), theirs.step(action)
        for info in (*found[3], *expected[3]):
            if "episode" in info:
                del info["episode"]["t"]
                kinds.add(info["TimeLimit.truncated"])
        np.testing.assert_equal(found, expected)
        assert ours.outcome().left.tolist() == [info["left"] for info in found[3]]
    assert kinds == {True, False}


@either_way
def test_a_mask_resets_some_with_their_own_seeds_and_states(batched):
    env, single = gym.make_vec(COLLECT, 3, batched=batched), gym.make(COLLECT)
    env.reset(options={"left": 9})
    env.step([1, 1, 1])
    seen, _ = env.reset(seed=20, options={"reset_mask": np.array([False, True, False])})
    assert seen.tolist() == [[8, 1], single.reset(seed=21)[0].tolist(), [8, 1]]
    seen, _ = env.reset(options={"reset_mask": np.array([True, False, False]), "left": 0.5})
    assert seen[[0, 2]].tolist() == [[0.5, 0], [8, 1]]
    with pytest.raises(InputError, match="reset_mask must"):
        env.reset(options={"reset_mask": [1, 0]})


def test_a_changed_scenario_reaches_envs_that_never_end_together():
    env = agents.NomaVecEnv(COLLECT, 40, episode_steps=1000)
    env.reset()
    env.change_scenario(episode_steps=2)
    lengths = [[x.get("episode", {}).get("l") for x in env.step(np.ones(40))[3]] for _ in range(30)]
    assert env.scenario.episode_steps == 2 and {*np.ravel(lengths[10:])} == {None, 1, 2}


@either_way
def test_stored_states_start_every_episode(batched):
    stored = {"stored_states": {"left": np.array([2, 3, 5])}, "points": "all"}
    ours = gym.make_vec(COLLECT, 5, batched=batched, **stored)
    theirs = gym.make_vec(COLLECT, 5, "sync", **stored)
    assert ours.reset(seed=0)[0][:, 0].tolist() == [2, 3, 5, 2, 3]
    theirs.reset(seed=0)
    for action in ACTIONS[:20]:
        assert np.array_equal(ours.step(action)[0], theirs.step(action)[0])


def test_an_env_that_a_mask_leaves_out_still_resets_on_its_next_step():
    env = gym.make_vec(COLLECT, 2)
    env.reset(options={"left": 1})
    assert env.step([1, 1])[2].all()
    env.reset(options={"reset_mask": np.array([True, False])})
    seen, reward, *_ = env.step([0, 0])
    assert reward.tolist() == [-1, 0] and seen[:, 1].tolist() == [1, 0]
