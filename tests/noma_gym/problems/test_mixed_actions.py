"""Dict and MultiBinary actions, and slack, in every face of an env."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from constrained_problems import EVERY_PART, OFFLOADING, SWITCHES, EveryPart, Offloading
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from own_problems import registered
from stable_baselines3.common import env_checker

import agents
import baselines
from noma_gym import InputError
from noma_gym.wrappers import FlatAction

pytestmark = pytest.mark.filterwarnings("ignore:.*(symmetric and normalized|unconventional shape)")
RIGHT = {"mode": 2, "on": [[1, 0]], "power": [2.0], "server": [1, 2]}


def stacked(actions):
    if isinstance(actions[0], dict):
        return {name: np.array([x[name] for x in actions]) for name in actions[0]}
    return np.array(actions)


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [(x, {"batched": y}) for x in (EVERY_PART, OFFLOADING) for y in (True, False)]
    + [(SWITCHES, {})],
)
def test_every_face_gives_the_same_rewards(env_id, fields):
    env = gym.make(env_id, **fields)
    check_env(env.unwrapped)
    env.action_space.seed(0)
    actions, alone = [env.action_space.sample() for _ in range(3)], np.zeros((3, 3))
    for seed, i in itertools.product(range(3), repeat=2):
        env.reset(seed=seed)
        tried = env.unwrapped.rewards_of(stacked(actions))
        alone[seed, i] = env.step(actions[i])[1]
        assert tried[i] == pytest.approx(alone[seed, i])
    many = gym.make_vec(env_id, 3, **fields)
    many.reset(seed=0)
    assert many.rewards_of(stacked([stacked(actions)] * 3)) == pytest.approx(alone)
    assert many.step(stacked(actions))[1] == pytest.approx(alone.diagonal())
    for given in (actions, stacked(actions)):
        for_sb3 = agents.NomaVecEnv(env_id, 3, **fields)
        for_sb3.seed(0)
        for_sb3.reset()
        assert for_sb3.step(given)[1] == pytest.approx(alone.diagonal())


def test_each_device_picks_a_server_and_a_power():
    space = spaces.Dict(server=spaces.MultiDiscrete([2, 2]), power=spaces.Box(0, 1, (2,)))

    def play(self, state, action, rng):
        snr = action["power"] * state["snr"][[0, 1], action["server"]]
        return {"reward": np.log2(1 + snr).sum()}

    methods = {"draw": lambda _, rng: {"snr": rng.random((2, 2))}, "observe": lambda _, s: s["snr"]}
    methods |= {"action_space": lambda _: space, "rules": lambda _: {}, "play": play}
    env = gym.make(registered(EveryPart, **methods), batched=False)
    seen, _ = env.reset(options={"snr": [[1, 3], [7, 1]]})
    assert env.unwrapped.rewards_of({"server": [[0, 1]], "power": [[1, 7]]}) == [2]
    assert env.step(baselines.make("optimal", env).predict(seen)[0])[1] == pytest.approx(5)


@pytest.mark.parametrize("name", ["best", "optimal", "random"])
def test_a_baseline_acts_in_the_envs_space(name):
    for env in (gym.make(EVERY_PART), gym.make_vec(EVERY_PART, 2)):
        action = baselines.make(name, env).predict(env.reset(options={"wanted": 1.5})[0])[0]
        assert env.action_space.contains(action)
        assert (np.max(env.step(action)[1]) > -1e-9) == (name != "random")


@pytest.mark.parametrize(
    ("action", "said"),
    [
        ({name: x for name, x in RIGHT.items() if name != "on"}, "lacks 'on'. Give it the parts"),
        (RIGHT | {"more": 1}, "has 'more' too"),
        (RIGHT | {"on": [[2, 0]]}, "action's on is not in the action space"),
        (RIGHT | {"power": [1, 2]}, r"action's power has shape \(2,\)"),
        (RIGHT | {"power": [np.nan]}, "action's power holds NaN"),
        (np.zeros(6), "must be a dict.*FlatAction"),
    ],
)
def test_a_wrong_part_is_named(action, said):
    env = gym.make(registered(EveryPart, rules=lambda _: {"mine": lambda state: action}))
    seen, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=said):
        env.unwrapped.step(action)
    with pytest.raises(InputError, match=f"(?s)Changed.rules: mine gives .*{said}"):
        baselines.make("mine", env).predict(seen)


def test_the_flat_box_scales_switches_and_takes_the_largest():
    env = FlatAction(gym.make(EVERY_PART))
    env_checker.check_env(env)
    assert env.action_space == spaces.Box(-1, 1, (10,))
    flat = [0, -1, 0.3, 0.1, -0.1, 0.5, 0.2, 0.1, 0.2, 0.9]
    np.testing.assert_equal(env.action(flat), RIGHT | {"power": [3]})
    assert env.unwrapped.action_space.contains(env.action(7 * np.array(flat)))
    for other in (env, copy.deepcopy(env), gym.make(env.spec)):
        other.reset(options={"wanted": 1.0})
        assert other.step(flat)[1] == -4
    many = FlatAction(gym.make_vec(EVERY_PART, 2))
    many.reset(options={"wanted": 1.0})
    assert many.step(np.array([flat, np.zeros(10)]))[1].tolist() == [-4, -5]


def test_the_discrete_has_each_combination_once():
    env = FlatAction(gym.make(EVERY_PART), discrete=True)
    actions = [env.action(number) for number in range(env.action_space.n)]
    assert len({*map(str, actions)}) == len(actions) == 3 * 4 * 5 * 6
    assert {x["power"].item() for x in actions} == {0, 1, 2, 3, 4}
    assert all(map(env.unwrapped.action_space.contains, actions))
    with pytest.raises(InputError, match=r"more than 4,096 actions.*Use PPO"):
        FlatAction(gym.make(OFFLOADING), discrete=True)
    with pytest.raises(InputError, match="wrapper_class"):
        FlatAction(agents.NomaVecEnv(EVERY_PART))


@pytest.mark.parametrize("batched", [True, False])
def test_the_reward_loses_the_sum_of_the_shortfalls(batched):
    env = gym.make_vec(OFFLOADING, 3, n_users=2, violation_penalty=7, batched=batched)
    _, info = env.reset(options={"snr": [1.0, 6.0], "bits": [2e5, 4e5]})
    assert info.keys() >= {"feasible", "violation", "energy_mj"} and "slack" not in info
    action = {"offload": np.array([[1, 1], [1, 0], [0, 0]]), "power": np.ones((3, 2))}
    _, reward, _, _, info = env.step(action)  # each sends half of its task
    assert info["violation"] == pytest.approx([1, 0.5, 0])
    assert info["feasible"].tolist() == [0, 0, 1]
    assert reward == pytest.approx([-40 - 7, -60 - 3.5, -60])
    assert env.outcome().reward == pytest.approx([-40, -60, -60])


def returning(**more):
    def play(self, state, action, rng):
        return EveryPart.play(self, state, action, rng) | more

    return play


@pytest.mark.parametrize(
    ("more", "penalty", "said"),
    [
        ({"slack": 1.0}, None, "slack, but violation_penalty is None. Add a field"),
        ({"slack": 1.0}, -1, "violation_penalty is -1"),
        ({"slack": [True]}, 1, "slack = .*Return a real number"),
        ({"slack": [1, -np.inf]}, 1, "slack = .*guard"),
        ({"slack": 1.0, "feasible": True}, 1, "feasible, which the env works out"),
        ({"done": False}, None, 'done.*return "terminated"'),
        ({"truncated": False}, None, 'truncated.*return "terminated"'),
        ({"terminated": [True, False]}, None, "terminated = .*one True or False"),
        ({"terminated": False, "episode_length": 1}, None, "episode_length.*Rename"),
    ],
)
def test_a_wrong_result_is_named(more, penalty, said):
    with pytest.raises(InputError, match=f"(?s)Changed.play returns .*{said}"):
        gym.make(registered(EveryPart, play=returning(**more), violation_penalty=penalty))


def test_without_slack_a_problem_keeps_its_own_feasible():
    env = gym.make(registered(EveryPart, play=returning(feasible=True, violation=3.0)))
    env.reset(options={"wanted": 2.0})
    assert env.step(RIGHT)[1::3] == (0, {"feasible": 1, "violation": 3})


def test_a_slack_that_is_not_vectorized_is_refused():
    def play(self, state, action, rng):
        return Offloading.play(self, state, action, rng) | {"slack": 1 - action["power"].sum()}

    with pytest.raises(InputError, match="says vectorized"):
        gym.make(registered(Offloading, play=play, vectorized=True), batched=False)
