import copy
import functools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from reference import (
    CLUSTERING,
    FEW,
    IDS,
    LIVE,
    REUSE,
    RUSH,
    SMALL,
    Fairness,
    Fixed,
    compared,
    zeros,
)

import agents
import noma_gym
from noma_gym import InputError
from noma_gym.wrappers import RelativeReward

MOBILE, TRAFFIC = "NomaHetNet-Mobile-v0", "NomaHetNet-Traffic-v0"


@pytest.mark.parametrize("env_id", [SMALL, RUSH])
@pytest.mark.parametrize(
    "kind", [Fairness, f"{__name__}:Fairness", functools.partial(Fairness, 0.9)]
)
def test_each_episode_gets_its_own_reward_and_tries_leave_it_alone(env_id, kind):
    many = gym.make_vec(env_id, 2, reward_function=kind, **FEW)
    plain = gym.make(env_id, **FEW)
    for first in (0, 5):
        many.reset(seed=first), plain.reset(seed=first + 1)
        by_its_owner = Fairness()
        for _ in range(4):
            tried = many.rewards_of(np.stack([zeros(many) + 0.1, zeros(many)], axis=1))
            plain.step(zeros(plain))
            reward = many.step(zeros(many))[1]
            assert reward[1] == tried[1, 1] == by_its_owner(plain.unwrapped.outcome())


HISTORY = []


def remembers_in_a_global(outcome):
    HISTORY.append(outcome.rate_bps.sum())
    return float(np.mean(HISTORY))


def remembers_in_a_closure():
    total = 0.0

    def reward(outcome):
        nonlocal total
        total += outcome.rate_bps.sum()
        return total

    return reward


@pytest.mark.parametrize(
    "make",
    [Fairness, lambda: Fairness().__call__, remembers_in_a_closure, lambda: remembers_in_a_global],
)
def test_a_plain_callable_with_a_memory_warns_once_it_is_shared(make):
    env = gym.make(SMALL, reward_function=make(), **FEW)
    env.reset(seed=0)
    env.step(zeros(env)), env.step(zeros(env))
    env.reset()
    with pytest.warns(UserWarning, match="Pass a class"):
        env.step(zeros(env))
    with pytest.warns(UserWarning, match="Pass a class"):
        compared(SMALL, ["equal"], reward_function=make())


def test_a_class_that_is_no_reward_is_explained():
    for kind in (Fixed, dict):
        with pytest.raises(InputError, match="__call__"):
            gym.make(SMALL, reward_function=kind).reset()


@pytest.mark.parametrize("env_id", [SMALL, RUSH, CLUSTERING])
@pytest.mark.filterwarnings("ignore:episode_steps has no effect")
def test_outcome_describes_the_step_that_was_played_when_envs_reset_themselves(env_id):
    single = gym.make(env_id, **FEW)
    same_step = gym.make_vec(env_id, 2, autoreset_mode="SameStep", **FEW)
    native = agents.NomaVecEnv(env_id, 2, **FEW)
    single.reset(seed=1), same_step.reset(seed=0), native.seed(0), native.reset()
    for _ in range(2 * single.unwrapped.scenario.episode_steps + 1):
        over = any(single.step(zeros(single))[2:4])
        same_step.step(zeros(same_step)), native.step(zeros(same_step))
        expected = single.unwrapped.outcome()
        for found in (same_step.outcome(1), native.env_method("outcome")[1]):
            np.testing.assert_equal(found._asdict(), expected._asdict())
        for found in (same_step.outcome(), native.outcome()):
            np.testing.assert_equal(found.dropped_bits[1], expected.dropped_bits)
            np.testing.assert_equal(found.rate_bps[1], expected.rate_bps)
        if over:
            single.reset()


@pytest.mark.parametrize("env_id", [TRAFFIC, RUSH, SMALL])
@pytest.mark.filterwarnings("ignore:.* has no effect in this scenario")
def test_users_bits_add_up_to_the_infos(env_id):
    env, dropped = gym.make(env_id, buffer_bits=2e5), 0.0
    env.reset(seed=0)
    for _ in range(9):
        info, outcome = env.step(zeros(env))[4], env.unwrapped.outcome()
        assert outcome.delivered_bits.sum() == pytest.approx(info["sum_rate_bps"] * 0.01)
        assert outcome.dropped_bits.sum() == pytest.approx(info.get("dropped_bits", 0))
        dropped += outcome.dropped_bits.sum()
    assert (dropped > 0) == (env_id != SMALL)
    for twin in (copy.deepcopy(outcome), outcome._replace(cell=0)):
        np.testing.assert_equal(twin.delivered_bits, outcome.delivered_bits)


def test_rewards_of_agrees_with_step_under_relative_reward():
    env = RelativeReward(gym.make(MOBILE, **FEW))
    env.reset(seed=0)
    action = zeros(env) + np.linspace(0, 0.3, len(zeros(env)))
    tried = env.unwrapped.rewards_of([action, 0 * action])
    assert tried.tolist() == [env.step(action)[1], 0]


@pytest.mark.parametrize("env_id", [*IDS, CLUSTERING])
@pytest.mark.filterwarnings("ignore:episode_steps has no effect")
def test_reset_has_the_keys_of_step(env_id):
    for env in (gym.make(env_id, **FEW), gym.make_vec(env_id, 2, **FEW)):
        assert env.reset(seed=0)[1].keys() == env.step(zeros(env))[4].keys()
    if env_id != CLUSTERING:
        env = noma_gym.parallel_env(env_id, **FEW)
        first = env.reset(seed=0)[1]
        later = env.step({name: env.action_space(name).sample() for name in env.agents})[4]
        assert all(first[name].keys() == later[name].keys() for name in later)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore:Implicitly cleaning up")  # Minari's own scratch folder
@pytest.mark.parametrize("env_id", [SMALL, LIVE, "a file"])
def test_minari_records_infos(env_id, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    fields = FEW
    if env_id == "a file":
        powers = np.random.default_rng(0).uniform(-80, -40, (30, 2))
        np.savetxt(tmp_path / "p.csv", powers, delimiter=",")
        env_id, fields = REUSE, FEW | {"rx_power_file": tmp_path / "p.csv"}
    env = minari.DataCollector(gym.make(env_id, **fields), record_infos=True)
    env.reset(seed=0)
    scores = [env.step(zeros(env))[4]["score_bps"] for _ in range(4)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the data set names no author
        dataset = env.create_dataset("noma/equal-v0")
    assert dataset[0].infos["score_bps"].tolist() == [0, *scores]
    again = dataset.recover_environment()
    np.testing.assert_equal(again.reset(seed=0)[0], dataset[0].observations[0])
    env.close()
