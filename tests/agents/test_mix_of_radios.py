"""One agent for any radio, and a warning wherever a model is out of its depth."""

import warnings
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import LIVE, REUSE, SMALL, loaded, score

import agents
from agents.networks import known_radio
from agents.policies import RunPolicy
from agents.ranges import LOAD, load_bps
from agents.training.mix import RADIOS, other_radio
from noma_gym import Scenario, decode_observation
from noma_gym.config import Task
from noma_gym.world.layouts import hotspots, streets


def action_in(env_id, neighbours, seed, louder_db=0.0, wider=1.0):
    """A wider band at a lower noise density has the same noise."""
    env = gym.make(
        env_id,
        n_users=20,
        n_small_cells=3,
        macro_power_dbm=46 + louder_db,
        small_power_dbm=30 + louder_db,
        sensitivity_dbm=-75 + louder_db,
        noise_dbm_per_hz=-174 + louder_db - 10 * np.log10(wider),
        bandwidth_hz=20e6 * wider,
        demand_bps=(4e6 * wider, 8e6 * wider),
        buffer_bits=5e5 * wider,
    )
    torch.manual_seed(0)
    options = {"name": "shared_band", "radio": known_radio(env.unwrapped.scenario), "width": 16}
    policy = RunPolicy(
        env.observation_space, env.action_space, lambda _: 0, neighbours=neighbours, **options
    )
    for name, weight in policy.named_parameters():
        if "move" in name or "action_head" in name:
            torch.nn.init.normal_(weight, std=0.3)
    return policy.predict(env.reset(seed=seed)[0], deterministic=True)[0]


@settings(max_examples=25)
@given(
    st.sampled_from([REUSE, LIVE]),
    st.sampled_from([None, 2]),
    st.integers(0, 99),
    st.floats(-30, 30),
    st.floats(0.05, 20),
)
@pytest.mark.filterwarnings("ignore:.* has no effect in this scenario")
def test_the_action_depends_only_on_ratios(env_id, neighbours, seed, louder_db, wider):
    usual = action_in(env_id, neighbours, seed)
    assert usual.std() > 0.01
    np.testing.assert_allclose(
        action_in(env_id, neighbours, seed, louder_db, wider), usual, atol=1e-4
    )


def test_a_mix_reaches_the_ends_of_every_range_and_stays_inside():
    rng, task = np.random.default_rng(0), Task(REUSE)
    drawn = [other_radio(task, RADIOS, 32, rng)[0] for _ in range(300)]
    fields = [each.resolved() for each in drawn]
    for name, ends in RADIOS.items():
        values = [load_bps(x) / x["bandwidth_hz"] if name == LOAD else x[name] for x in fields]
        assert [min(values), max(values)] == pytest.approx(ends), name
    assert {x.fields["channel"].func for x in drawn if "channel" in x.fields} == {hotspots, streets}


@pytest.mark.filterwarnings("ignore:.* has no effect in this scenario")
def test_a_mix_has_lone_links_which_share_sites():
    rng = np.random.default_rng(0)
    drawn = [other_radio(Task(REUSE), RADIOS, 32, rng, with_links=True)[0] for _ in range(40)]
    lone = [task for task in drawn if task.fields["demand_bps"] == 0]
    assert 5 < len(lone) < 20
    for task in lone:
        env = task.make()
        seen = decode_observation(env.reset(seed=0)[0], env.unwrapped.scenario)
        heard = seen.extra["station_rx_power_dbm"][seen.mask, 0].round(2)
        assert (seen.size == 1).all() and np.unique(heard, axis=1).shape[1] < len(heard)


@pytest.mark.filterwarnings("ignore:.* has no effect in this scenario")
def test_hotspots_crowd_some_cells():
    def fullest_small_cell(channel):
        env = gym.make_vec(REUSE, 16, shadowing_db=0, channel=channel)
        env.reset(seed=0)
        return np.mean([np.bincount(env.outcome(b).cell)[1:].max() for b in range(16)])

    crowded = fullest_small_cell(partial(hotspots, Scenario(shadowing_db=0)))
    assert crowded > 1.5 * fullest_small_cell(None)


def test_a_street_carries_a_signal_and_a_corner_costs():
    """All stand at crossings 200 m apart, each in one of the two streets that meet there."""
    users, stations = np.full((20, 2), 50.0), np.tile([250.0, 50.0], (20, 1))
    gain = streets(Scenario(area_m=600, shadowing_db=0), users, stations, np.random.default_rng(0))
    free_space = 20 * np.log10(4 * np.pi * 200 * 2e9 / 3e8)
    assert np.nanmax(gain) == pytest.approx(-free_space, abs=0.1)
    assert np.nanmin(gain) < -free_space - 8


def test_the_last_layer_serves_every_member_whom_it_admits():
    env = gym.make_vec(REUSE, 8, sensitivity_dbm=-65, demand_bps=1e3)
    options = {"name": "shared_band", "radio": known_radio(env.scenario)}
    policy = RunPolicy(
        env.single_observation_space, env.single_action_space, lambda _: 0, **options
    )
    seen, _ = env.reset(seed=0)
    with torch.no_grad():
        action, slots = policy.decide(torch.as_tensor(seen))
    admitted = ((slots.gaps.strain <= 1) & (slots.gaps.demand > 0)).sum((1, 2)).numpy()
    served, by_equal = (
        100 * env.step(x)[4]["served_share"] for x in (action.numpy(), 0 * action.numpy())
    )
    assert (admitted < 100).all() and (served.round() >= admitted).all()
    assert served.mean() > by_equal.mean() + 1


@pytest.mark.parametrize(
    "fields",
    [
        {"area_m": 2000},
        {"bandwidth_hz": 5e6, "demand_bps": (1e5, 2e5)},
        {"sensitivity_dbm": -70},
        {"bandwidth_hz": 100e6},
        {"n_small_cells": 1},
    ],
)
def test_the_shipped_agent_beats_the_rules_on_other_radios(fields):
    agent, *rules = (
        score(REUSE, x, 16, shield=True, **fields) for x in ("pretrained", "equal", "wmmse")
    )
    assert agent > max(rules)


@pytest.mark.warns_of_ranges
def test_loading_warns_outside_the_ranges_and_names_the_field():
    inside = {"area_m": 2000, "bandwidth_hz": 1.4e6, "n_small_cells": 0, "sic_error": 0}
    agents.load("pretrained", gym.make(REUSE, shield=True, **inside))
    advice = "noma-gym train --from pretrained"
    with pytest.warns(UserWarning, match=rf"area_m 200 to 2000 \(here 5000\).*{advice}"):
        agents.load("pretrained", gym.make(REUSE, shield=True, area_m=5000))
    with pytest.warns(UserWarning, match="demand_bps"):
        agents.load("pretrained", gym.make(REUSE, shield=True, demand_bps=1e9))
    agents.load("pretrained", gym.make(SMALL, n_users=30))  # it was trained on a mix of sizes
    with pytest.warns(UserWarning, match=r"bandwidth_hz 2e\+07 \(here 1e\+08\)"):
        agents.load("pretrained", gym.make(SMALL, bandwidth_hz=1e8))


@pytest.mark.warns_of_ranges
def test_every_form_of_a_run_warns(cli):
    cli(f"train --env {SMALL} --algo a2c --policy compact --steps 0 --out run")
    cli("export run")
    for form in ("run", "run/model.zip", "policy.onnx"):
        loaded(Task(SMALL), form)
        with pytest.warns(UserWarning, match=r"area_m 500 \(here 900\)"):
            loaded(Task(SMALL, {"area_m": 900}), form)
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        printed = cli(f"compare --env {SMALL} --set area_m=900 --policies run --episodes 2 --out o")
    assert printed.count("warning: run was trained on area_m") == 1 and Path("o").is_dir()
