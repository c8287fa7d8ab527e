"""An id that a user registered, and a kind of problem that is added by the docs' recipe."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from reference import FEW, SMALL, compared

import agents
import baselines
import noma_gym
import noma_lab
from noma_gym import kinds
from noma_gym.checks import InputError
from noma_gym.simulation import Episodes, Kind, Transition
from noma_gym.simulation.outcome import Tables, outcome_of
from noma_lab.evaluation.kinds import SCORING, Scoring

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


class Volume(Episodes):
    """A toy: every user gets 1 Mbit/s times one plus the action."""

    @staticmethod
    def spaces(scenario):
        return spaces.Box(0, 1, (1,)), spaces.Box(-1, 1, (1,))

    def _begin(self, replay):
        self.world.begin(replay)
        self._tables = Tables.empty(self.batch, self.scenario.n_users)
        return np.zeros((self.batch, 1), np.float32)

    def step(self, action):
        self.steps += 1
        self._tables.recorded.rate_bps[:] = rate = 1e6 * (1 + action)
        totals = np.hstack(
            [rate, rate * self.scenario.n_users, 0 * rate, 0 * rate + 1, 0 * rate + 1]
        )
        return Transition(np.zeros((self.batch, 1), np.float32), rate[:, 0] / 1e8, totals)

    def outcome(self, b=0):
        return outcome_of(self._tables, self.scenario, b)


def always(entry):
    class Always:
        def __init__(self, scenario):
            pass

        def predict(self, seen, **_):
            return np.full_like(seen, entry), None

    return Always


def test_compare_plays_a_toy_kind(monkeypatch):
    toy = Kind("Volume", lambda s: s.area_m == 1, lambda _: Volume, lambda _: {*FEW, "area_m"})
    monkeypatch.setattr(kinds, "KINDS", [toy, *kinds.KINDS])
    rules = {"quiet": always(0), "half": always(0.5), "loud": always(1)}
    monkeypatch.setitem(baselines._BY_KIND, "Volume", rules)
    monkeypatch.setitem(SCORING, "Volume", Scoring("quiet", lambda _: "loud", "quiet,half", "loud"))
    table = compared("NomaHetNet-v0", None, area_m=1, reference="auto")
    assert table["score_bps"].tolist() == [1e6, 1.5e6]
    assert table["headroom_closed"].tolist() == [0, 0.5]
