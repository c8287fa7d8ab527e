"""A field that does nothing warns, and a word of the field that we lack says what we have."""

import warnings
from pathlib import Path

import gymnasium as gym
import pytest
from reference import LIVE, SMALL

import agents
import noma_gym
from noma_gym.checks import InputError
from noma_gym.config import PRESETS, Task, read_toml

MAKERS = [gym.make, gym.make_vec, noma_gym.parallel_env, agents.NomaVecEnv]


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(
    ("env_id", "fields", "remedy"),
    [
        (SMALL, {"fading": True}, "dynamics='mobile'"),
        (SMALL, {"speed_mps": 3}, "dynamics='mobile'"),
        (SMALL, {"buffer_bits": 1e4}, "dynamics='traffic'"),
        (LIVE, {"unmet_penalty": 5.0}, "dynamics='static'"),
        (LIVE, {"carrier_hz": 1e9, "fading": False}, "fading=True"),
        ("NomaHetNet-OneCell-v0", {"small_power_dbm": 20}, "n_small_cells=1"),
        (SMALL, {"shadowing_db": 4, "channel": lambda *_: None}, "channel=None"),
    ],
)
def test_an_idle_field_names_what_would_make_it_work(make, env_id, fields, remedy):
    with pytest.warns(UserWarning, match=f"{next(iter(fields))} has no effect.*{remedy}"):
        make(env_id, **fields)


@pytest.mark.parametrize("env_id", PRESETS)
def test_our_ids_and_their_scenario_files_never_warn(env_id, cli):
    gym.make(gym.make(env_id).spec), gym.make_vec(env_id, 2, vectorization_mode="sync")
    Path("s.toml").write_text(cli(f"scenario --env {env_id}"))
    fields = read_toml("s.toml")
    assert Task(fields.pop("env"), fields).make().unwrapped.scenario == Task(env_id).scenario()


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
        ({"sic_eror": 0}, "Did you mean 'sic_error'"),
    ],
)
def test_the_fields_common_words_are_answered(fields, answer):
    with pytest.raises(InputError, match=answer):
        gym.make(SMALL, **fields)
