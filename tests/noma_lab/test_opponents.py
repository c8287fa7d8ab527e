"""A default table has the strongest fair opponents, tuned, and all with the same freedom."""

import gymnasium as gym
import numpy as np
import pytest
from reference import LIVE, ONE_CELL, REUSE, SMALL, loaded, usual_policies

import baselines
import noma_lab
from noma_gym.config import OUR_IDS, Task
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.rows import resolve


@pytest.mark.parametrize(
    ("name", "shown", "left_out"),
    [
        ("Fair", "oma optimal", ""),
        ("Mobile", "oma robust", "optimal clairvoyant"),
        ("Traffic", "oma proportional max_weight", "optimal"),
        ("Reuse", "oma uncoordinated wmmse optimal", ""),
        ("Rush", "oma wmmse max_weight max_weight@memory=8", "optimal"),
        ("OneCell", "oma fpa ftpa optimal optimal@power_split=agent", ""),
        ("Subbands", "oma optimal", ""),
        ("MISO", "wmmse sdma rsma optimal", "noma"),
    ],
)
def test_the_default_table(name, shown, left_out):
    usual = {*usual_policies(Task(f"NomaHetNet-{name}-v0"))}
    assert usual >= {*shown.split()} and usual.isdisjoint(left_out.split())


ELSEWHERE = [{"shield": True}, {"cluster_size": 1}, {"access": "hybrid"}, {"dynamics": "live"}]


@pytest.mark.parametrize(
    "task", [*map(Task, OUR_IDS), *(Task(ONE_CELL, x) for x in ELSEWHERE)], ids=str
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_every_default_row_can_play(task):
    names = usual_policies(task)
    assert len(names) == len({*names}) == len([loaded(task, name) for name in names])


def test_each_point_of_a_sweep_has_its_own_rows_and_each_row_one_style():
    grid = {"dynamics": ["static", "mobile"], "n_users": [4, 5]}
    quick = {"episodes": 1, "episode_steps": 2, "reference": None, "progress": False}
    result = noma_lab.sweep(SMALL, grid=grid, **quick)
    rows = result.to_pandas()
    assert [{*rows.loc[x, "dynamics"]} for x in ("optimal", "robust")] == [{"static"}, {"mobile"}]
    static, mobile = (
        {line.get_color() for line in axes.lines if np.isfinite(line.get_ydata()).any()}
        for axes in result.figure("score_bps", against="n_users").axes
    )
    assert len(static - mobile) == len(mobile - static) == 1


@pytest.mark.parametrize(
    ("env_id", "name", "tuned"),
    [
        (REUSE, "uncoordinated", {"macro_level_db": -3}),
        (LIVE, "wmmse", {"demand_margin": 0.45}),
        (LIVE, "max_weight", {"sample_fades": True, "fade_margin_db": 0}),
    ],
)
def test_the_defaults_are_the_tuned_options(env_id, name, tuned):
    env = gym.make(env_id)
    seen = env.reset(seed=0)[0]
    usual, spelt_out = (baselines.make(name, env, **x).predict(seen)[0] for x in ({}, tuned))
    np.testing.assert_array_equal(usual, spelt_out)


@pytest.mark.parametrize("users", [2, 6])
@pytest.mark.parametrize("name", ["optimal", "fpa", "oma", "subgradient"])
def test_no_optimiser_is_held_to_the_worse_kind_of_shares(name, users):
    """Linear shares cap a cluster's power, but with one cluster only they can send less."""
    task = Task(ONE_CELL, {"macro_power_dbm": 10, "n_users": users})
    usual, linear, softmax = (
        play(task, name + own, range(30))[0]["score_bps"].mean()
        for own in ("", "@shares=linear", "@shares=softmax")
    )
    assert usual >= max(linear, softmax) - 1e3


def test_an_agent_keeps_the_shares_that_it_learnt():
    assert not any(resolve(name, Task(ONE_CELL)).fields for name in ("pretrained", "random"))
