"""A field that does nothing warns, and a word of the field that we lack says what we have."""

import ast
import re
import warnings
from pathlib import Path

import gymnasium as gym
import pytest
from reference import CLUSTERING, LIVE, ONE_CELL, PAIRING, SMALL, SUBBANDS

import agents
import noma_gym
import noma_lab
from noma_gym.checks import InputError
from noma_gym.config import PRESETS, Task, read_toml

MAKERS = [gym.make, gym.make_vec, noma_gym.parallel_env, agents.NomaVecEnv]


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(
    ("env_id", "fields", "remedy"),
    [
        (SMALL, {"fading": True}, "dynamics='mobile'"),
        (SMALL, {"fixed_share": 0.2}, "power_split='fixed'"),  # though it is the default
        (SMALL, {"speed_mps": 3}, "dynamics='mobile'"),
        (SMALL, {"buffer_bits": 1e4}, "dynamics='traffic'"),
        (LIVE, {"unmet_penalty": 5.0}, "dynamics='static'"),
        (LIVE, {"carrier_hz": 1e9, "fading": False}, "fading=True"),
        ("NomaHetNet-OneCell-v0", {"small_power_dbm": 20}, "n_small_cells=1"),
        (SMALL, {"shadowing_db": 4, "channel": lambda *_: None}, "channel=None"),
        (SMALL, {"sic_error": 0.1, "cluster_size": 1}, "cluster_size=2"),
        (CLUSTERING, {"shield": True}, "clustering='rank'"),
        (CLUSTERING, {"episode_steps": 5}, "clustering='rank'"),
        (SUBBANDS, {"speed_mps": 1, "fading": False}, "with fading=True"),
        (PAIRING, {"sic_error": 0.1, "cluster_size": 1}, "cluster_size=2"),
    ],
)
def test_an_idle_field_names_what_would_make_it_work(make, env_id, fields, remedy):
    if make is noma_gym.parallel_env and env_id in (CLUSTERING, SUBBANDS, PAIRING):
        make = gym.make  # they have one agent
    with pytest.warns(UserWarning, match=f"{next(iter(fields))} has no effect.*{remedy}"):
        make(env_id, **fields)


@pytest.mark.parametrize("env_id", PRESETS)
def test_our_ids_and_their_scenario_files_never_warn(env_id, cli):
    gym.make(gym.make(env_id).spec), gym.make_vec(env_id, 2, vectorization_mode="sync")
    Path("s.toml").write_text(cli(f"scenario --env {env_id}"))
    fields = read_toml("s.toml")
    assert Task(fields.pop("env"), fields).make().unwrapped.scenario == Task(env_id).scenario()


@pytest.mark.parametrize("make", MAKERS)
def test_among_all_of_a_scenarios_fields_only_a_changed_one_warns(make):
    fields = Task(ONE_CELL).resolved()
    for name in ("duty_cycle", "step_s", "area_m"):  # lines may be deleted from a file
        del fields[name]
    make(ONE_CELL, **fields | {"cluster_size": 1})
    with pytest.warns(UserWarning) as said:
        make(ONE_CELL, **fields | {"speed_mps": 3})
    assert [str(x.message).split(".")[0] for x in said] == [
        "speed_mps has no effect in this scenario"
    ]


def test_an_ids_own_fields_do_not_warn_when_the_user_makes_them_idle():
    assert gym.make(LIVE, dynamics="static").unwrapped.scenario.speed_mps == (0.5, 3)


def test_a_flag_over_a_scenario_file_warns(cli):
    Path("s.toml").write_text(cli(f"scenario --env {SMALL}"))
    flags = "--policies equal --episodes 1 --reference none"
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        assert "fading has no effect" in cli(f"compare --config s.toml --set fading=true {flags}")


@pytest.mark.parametrize(
    ("fields", "answer"),
    [
        ({"csi_error": 0.1}, "report_delay"),
        ({"access": "oma"}, "cluster_size=1"),
        ({"n_antennas": 4}, "one antenna"),
        ({"fading": "rayleigh"}, "channel_process"),
        ({"min_rate": 1e6}, "demand_bps"),
        ({"power_split": "fpa"}, "power_split='fixed'"),
        ({"n_subcarriers": 4}, "n_subbands"),
        ({"circuit_power": 1}, "reward_function"),
        ({"noise_power": -114}, "less 10 log10"),
        ({"reference_loss_db": 15.3}, "loss at 1 m plus 30"),
        ({"sic_eror": 0}, "Did you mean 'sic_error'"),
    ],
)
def test_the_fields_common_words_are_answered(fields, answer):
    with pytest.raises(InputError, match=answer):
        gym.make(SMALL, **fields)


@pytest.mark.parametrize("env_id", [ONE_CELL, SUBBANDS])
def test_a_row_does_not_warn_of_the_fields_that_only_other_rows_read(env_id):
    fields = {"sic_error": 0.01, "power_split": "fixed", "n_users": 4, "episode_steps": 1}
    rows = ["oma", "equal@cluster_size=1"]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        noma_lab.compare(env_id, rows, episodes=1, reference=None, progress=False, **fields)
    assert not said


def complaint(env_id, fields):
    """The first error or warning."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            gym.make(env_id, **fields)
    except (InputError, UserWarning) as error:
        return str(error)
    return None


CHANGES = {
    "n_subbands": [8],
    "spectrum": ["dedicated", "shared"],
    "dynamics": ["mobile", "traffic"],
    "clustering": ["agent", "search", "exact", "matching"],
    "power_split": ["agent", "fixed"],
    "shares": ["linear"],
    "access": ["hybrid"],
    "shield": [True],
    "objective": ["proportional_fair"],
    "cluster_size": [3],
    "n_small_cells": [3],
    "sensitivity_dbm": [-80.0],
    "small_power_dbm": [20.0],
    "episode_steps": [7],
    "fixed_share": [0.3],
    "report_delay": [2, 3],
    "speed_mps": [1.0],
    "buffer_bits": [1e4],
    "unmet_penalty": [7.0],
    "block_fading": [True],
    "fading": [False],
    "noise_dbm_per_hz": [-100.0],
    "path_loss_intercept_db": [30.0],
}


@pytest.mark.parametrize("env_id", PRESETS)
def test_following_the_advice_leads_to_an_env_that_plays(env_id):
    def follow(env_id, fields, steps):
        if (said := complaint(env_id, fields)) is None:
            return
        assert steps, (env_id, fields, said)
        advice = re.search(r"(?:[Ss]et|works with) ((?:\w+=\S+ and )*\w+=\S+?)[.,]?(?: |$)", said)
        if advice is None:  # only a field that nothing can make work here gets none
            assert said.endswith("has no effect in this scenario."), (env_id, fields, said)
            return
        changes = {x: ast.literal_eval(y) for x, y in re.findall(r"(\w+)=(\S+)", advice[1])}
        assert "drop" not in said.lower().replace("static drop", ""), said
        then = complaint(env_id, fields | changes) or ""
        if "works with" in said:  # which is a promise, so nothing may refuse it
            assert not then or "no effect" in then, (env_id, fields, said, then)
            assert not then.startswith(said.split()[0] + " "), (env_id, fields, said)
        elif "no effect" not in then:
            follow(env_id, fields | changes, steps - 1)
        for other in re.findall(r"use (NomaHetNet-[\w-]+),", said):
            assert other != env_id, said
            follow(other, asked, steps - 1)

    for asked in ({name: value} for name, values in CHANGES.items() for value in values):
        follow(env_id, asked, 3)
