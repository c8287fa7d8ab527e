"""An id that a user registered."""

import gymnasium as gym
import pytest
from reference import SMALL

import agents
import noma_gym
import noma_lab
from noma_gym.checks import InputError

MINE, FIELDS = "Campus-v0", {"n_users": 7, "n_small_cells": 1, "cluster_size": 2}


@pytest.fixture
def registered():
    gym.register(MINE, "noma_gym.envs:NomaEnv", max_episode_steps=3, kwargs=FIELDS)
    yield
    gym.registry.pop(MINE, None)


def test_a_users_id_works_wherever_ours_do(registered, cli):
    same = noma_lab.compare(SMALL, ["proportional"], episodes=2, **FIELDS, episode_steps=3)
    mine = noma_lab.compare(MINE, ["proportional"], episodes=2)
    assert mine.to_pandas()["score_bps"].item() == same.to_pandas()["score_bps"].item()
    assert agents.NomaVecEnv(MINE, 2).scenario == noma_gym.parallel_env(MINE).scenario
    flags = "--algos none --policies equal --reference none --episodes 1 --workers 1"
    assert MINE in cli(f"sweep --env {MINE} --grid sic_error=0 {flags} --out sweep")
    run = agents.train("run", MINE, algo="grpo", steps=0, progress=False)
    del gym.registry[MINE]
    agents.train(run, resume=True, steps=16, progress=False)  # as in another process


def test_a_strangers_id_is_refused():
    with pytest.raises(InputError, match="Unknown env id"):
        noma_lab.compare("Pendulum-v1")
