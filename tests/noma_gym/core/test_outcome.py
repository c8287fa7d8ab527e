"""``Outcome`` unpacks into eight arrays, and has three more by name."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from reference import LIVE, zeros

from noma_gym import Outcome

MORE = ["delivered_bits", "dropped_bits", "sinr_db"]


@pytest.fixture
def outcome():
    env = gym.make(LIVE, n_users=9)
    env.reset(seed=0), env.step(zeros(env))
    return env.unwrapped.outcome()


@pytest.mark.parametrize(
    "copied",
    [
        lambda x: Outcome(**x._asdict()),
        lambda x: Outcome(*x, **{name: getattr(x, name) for name in MORE}),
        lambda x: x._replace(cell=x.cell),
        lambda x: pickle.loads(pickle.dumps(x)),
        copy.copy,
        copy.deepcopy,
    ],
)
def test_a_copy_is_whole(outcome, copied):
    other = copied(outcome)
    assert len(other) == 8 and list(other._asdict()) == [*Outcome._fields, *MORE]
    for name, table in other._asdict().items():
        np.testing.assert_array_equal(table, getattr(outcome, name))


def test_any_of_the_eleven_can_be_replaced(outcome):
    changed = outcome._replace(sinr_db=1, rate_bps=2)
    assert (changed.sinr_db, changed.rate_bps, changed[4]) == (1, 2, 2)
    assert changed.dropped_bits is outcome.dropped_bits and outcome.sinr_db.shape == (9,)


@pytest.mark.parametrize("name", MORE)
def test_one_of_eight_arrays_says_what_it_lacks(outcome, name):
    for eight in (Outcome(*outcome), Outcome._make(outcome)):
        assert list(eight._asdict()) == list(Outcome._fields) and not hasattr(eight, name)
        with pytest.raises(AttributeError, match=rf"{name} is not among.*\*\*outcome._asdict"):
            getattr(eight, name)


def test_a_misspelt_name_lists_the_right_ones(outcome):
    with pytest.raises(AttributeError, match=r"no 'sinr'. It has cell, .*sinr_db"):
        _ = outcome.sinr
