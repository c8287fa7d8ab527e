import gymnasium as gym
import pytest
import torch
from reference import IDS, score

import agents
from agents.storage import runs
from noma_gym.config import PRESETS


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("shield", [False, True])
def test_pretrained_weights_beat_the_untrained_policy(env_id, shield):
    folder = runs.pretrained_folder(env_id, shield)
    config = runs.read_config(folder)
    assert (config.env, config.scenario["shield"]) == (env_id, shield)
    assert (
        config.command.startswith("noma-gym train") and (folder / runs.WEIGHTS).stat().st_size < 1e6
    )
    found = [
        score(env_id, name, shield=shield, episode_steps=10) for name in ("pretrained", "untrained")
    ]
    assert found[0] > found[1]


def test_pretrained_weights_carry_over_to_400_users():
    fields = {"n_users": 400, "demand_bps": (0.25e6, 0.5e6), "shield": True}
    found = [
        score("NomaHetNet-PerfectSIC-v0", name, **fields) for name in ("pretrained", "optimal")
    ]
    assert found[0] > 0.97 * found[1]


@pytest.mark.parametrize("env_id", PRESETS)
def test_every_shipped_network_moves_whole_to_another_device(env_id, monkeypatch):
    monkeypatch.setattr(
        torch.distributions.Distribution, "_validate_args", False
    )  # it reads values
    env = gym.make(env_id)
    policy = agents.load("pretrained", env).to("meta")
    held = [x for module in policy.modules() for x in vars(module).values() if torch.is_tensor(x)]
    assert not [x for x in held if not x.is_meta]
    action = policy._predict(torch.as_tensor(env.reset(seed=0)[0][None]).to("meta"), True)
    assert action.is_meta and action.shape[1:] == env.action_space.shape
