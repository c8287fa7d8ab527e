"""``Outcome`` is a plain record of eleven arrays."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from reference import LIVE, zeros

from noma_gym import Outcome


@pytest.fixture
def outcome():
    env = gym.make(LIVE, n_users=9)
    env.reset(seed=0), env.step(zeros(env))
    return env.unwrapped.outcome()


@pytest.mark.parametrize(
    "copied",
    [
        lambda x: Outcome(**x._asdict()),
        lambda x: Outcome(*x),
        lambda x: x._replace(cell=x.cell),
        lambda x: pickle.loads(pickle.dumps(x)),
        copy.copy,
        copy.deepcopy,
    ],
)
def test_a_copy_is_whole(outcome, copied):
    other = copied(outcome)
    assert len(other) == 11 and other.sinr_db.shape == (9,)
    for name, table in other._asdict().items():
        np.testing.assert_array_equal(table, getattr(outcome, name))
