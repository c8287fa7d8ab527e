"""A by_user problem as a PettingZoo env."""

import gymnasium as gym
import numpy as np
import pytest
from dynamic_problems import ALOHA, QUEUES, Aloha
from gymnasium import spaces
from own_problems import registered
from pettingzoo.test import parallel_api_test, parallel_seed_test

import noma_gym
import noma_lab

PARTS = spaces.Dict(
    channel=spaces.MultiDiscrete([3] * 4),
    bands=spaces.MultiBinary((4, 2)),
    beam=spaces.Box(-np.arange(1, 9, dtype="f").reshape(4, 2), 1.0),
    power=spaces.Box(0.0, 1.0, (4,)),
)


def with_every_part():
    def play(self, state, action, rng):
        return {"reward": 0.0, "terminated": action["channel"][..., 0] == 0} | action

    return registered(Aloha, action_space=lambda _: PARTS, play=play)


@pytest.mark.parametrize("make_id", [lambda: QUEUES, lambda: ALOHA, with_every_part])
def test_it_passes_pettingzoos_tests(make_id):
    env_id = make_id()
    parallel_api_test(noma_gym.parallel_env(env_id, episode_steps=5), num_cycles=20)
    parallel_seed_test(lambda: noma_gym.parallel_env(env_id, episode_steps=5), num_cycles=3)


def test_each_agent_has_its_own_row_of_each_part():
    env = noma_gym.parallel_env(with_every_part())
    env.reset(seed=0)
    assert env.action_space("user_2")["beam"].low.tolist() == [-5, -6]
    actions = {name: env.action_space(name).sample() for name in env.agents}
    env.step(actions)
    for part in PARTS:
        given = np.array([x[part] for x in actions.values()]).reshape(PARTS[part].shape)
        assert np.array_equal(getattr(env.outcome(), part), given)
    env.reset()
    with pytest.raises(noma_gym.InputError, match="user_1 must act in Dict"):
        env.step(actions | {"user_1": 0})


def test_it_plays_the_single_envs_episode():
    many, one = noma_gym.parallel_env(QUEUES, n_users=3), gym.make(QUEUES, n_users=3)
    many.reset(seed=3), one.reset(seed=3)
    actions = {f"user_{i}": {"offload": i % 2, "effort": [i / 4]} for i in range(3)}
    seen, rewards, *_ = many.step(actions)
    flat, reward, *_ = one.step({"offload": [0, 1, 0], "effort": [0, 0.25, 0.5]})
    assert np.hstack([*seen.values()]).tolist() == flat.tolist() == many.state().tolist()
    assert rewards == dict.fromkeys(actions, reward)


class EachAlone:
    """The rule threshold, from each user's own row."""

    def wrap(self, env):
        return noma_gym.parallel_env(env)

    def predict(self, observations):
        offloads = {name: int(row[1] > np.log(1.1)) for name, row in observations.items()}
        return {
            name: {"offload": x, "effort": [0.25 + x / 2]} for name, x in offloads.items()
        }, None


def test_compare_plays_a_multi_agent_method_and_says_who_is_central():
    rows = {"threshold": "threshold", "best": "best_offloads", "mine": EachAlone()}
    result = noma_lab.compare(QUEUES, rows, episodes=3, reference=None, progress=False)
    rewards, caption = result.to_pandas()["reward"], " ".join(str(result).split())
    assert rewards["mine"] == pytest.approx(rewards["threshold"])
    assert "threshold and best decide centrally" in caption and "of its own in mine." in caption
