import pytest
import torch
from reference import IDS, ROOT, score
from torch.distributions import Distribution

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


EVERY_NETWORK = [
    *(runs.pretrained_folder(env_id, False) for env_id in PRESETS),
    *(
        ROOT / "tests/data/release_2" / name
        for name in ("local", "needs", "sac", "stations", "td3")
    ),
]


@pytest.mark.parametrize("run", EVERY_NETWORK, ids=lambda run: run.name)
def test_every_network_moves_whole_to_another_device(run, monkeypatch):
    monkeypatch.setattr(Distribution, "_validate_args", False)  # which reads values
    env = runs.read_config(run).task.make()
    policy = agents.load(run, env).to("meta")
    held = [x for module in policy.modules() for x in vars(module).values() if torch.is_tensor(x)]
    assert not [x for x in held if not x.is_meta]
    action = policy._predict(torch.as_tensor(env.reset(seed=0)[0][None]).to("meta"), True)
    assert action.is_meta and action.shape[1:] == env.action_space.shape
