from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from reference import REUSE, SMALL
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents
import baselines
from agents.policies import ClusterSacPolicy, ClusterTd3Policy
from agents.storage import runs
from agents.storage.sb3_models import load_model
from noma_gym.checks import InputError
from noma_gym.wrappers import Compact

MOBILE = "NomaHetNet-Mobile-v0"


def test_weights_of_another_layout_are_refused():
    static = runs.pretrained_folder("NomaHetNet-v0", False)  # 5 × 3 inputs, as many as 3 × 5
    with pytest.raises(InputError, match="cluster_size=5, dynamics=static"):
        agents.load(static, gym.make(MOBILE, cluster_size=3))
    with pytest.raises(InputError, match="spectrum=dedicated"):
        agents.load(static, gym.make(REUSE))


@pytest.mark.parametrize(
    "make", [partial(agents.load, "pretrained"), partial(baselines.make, "proportional")]
)
def test_changed_observations_and_actions_are_refused(make):
    env = gym.make(SMALL)
    normalised = gym.wrappers.NormalizeObservation(env)
    for wrapped in (normalised, VecNormalize(make_vec_env(SMALL)), Compact(env)):
        with pytest.raises(InputError, match="Do not normalise it"):
            make(wrapped)
    with pytest.raises(InputError, match="Do not normalise it"):
        make(env).predict(normalised.reset(seed=0)[0])
    with pytest.raises(InputError, match="RescaleAction"):
        make(gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1)))
    for harmless in (
        gym.wrappers.ClipAction(env),
        VecNormalize(make_vec_env(SMALL), norm_obs=False),
    ):
        make(harmless)


def test_cluster_policy_says_what_it_cannot_use():
    for options in ({"net_arch": [8]}, {"activation_fn": torch.nn.ReLU}):
        with pytest.warns(UserWarning, match=f"{next(iter(options))} has no effect"):
            sb3.PPO(agents.ClusterPolicy, gym.make(SMALL), policy_kwargs=options)
    with pytest.warns(UserWarning, match="use_sde has no effect"):
        sb3.PPO(agents.ClusterPolicy, gym.make(SMALL), use_sde=True)
    for env_id in (SMALL, REUSE):
        with pytest.raises(InputError, match="VecFrameStack"):
            sb3.PPO(agents.ClusterPolicy, VecFrameStack(make_vec_env(env_id), 2))
    with pytest.raises(InputError, match="norm_obs=False"):
        sb3.PPO(agents.ClusterPolicy, VecNormalize(make_vec_env(SMALL))).learn(1)


@pytest.mark.parametrize("kind", [agents.ClusterPolicy, ClusterSacPolicy, ClusterTd3Policy])
def test_a_policy_survives_save_and_load(kind, tmp_path):
    env = gym.make(SMALL)
    policy, seen = (
        kind(env.observation_space, env.action_space, lambda _: 0.1, width=8),
        env.reset()[0],
    )
    for weight in policy.parameters():
        torch.nn.init.normal_(weight, std=0.2)
    policy.save(tmp_path / "p.pt")
    found = [p.predict(seen, deterministic=True)[0] for p in (policy, kind.load(tmp_path / "p.pt"))]
    np.testing.assert_array_equal(*found)
    assert found[0].any()


class Deterministic(torch.nn.Module):
    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, seen):
        return self.policy(seen, deterministic=True)[0]


@pytest.mark.filterwarnings("ignore:.*torch.jit.*deprecated")
@pytest.mark.parametrize("env_id", ["NomaHetNet-PerfectSIC-v0", REUSE])
def test_a_traced_or_exported_policy_serves_other_networks(env_id):
    env, rx = gym.make(env_id, shield=True), np.tile([-40.0] + [-90] * 10, (100, 1))
    module = Deterministic(agents.load("pretrained", env))
    one_cell = torch.as_tensor(env.reset(options={"rx_power_dbm": rx})[0])[None]
    other = torch.as_tensor(env.reset(seed=0)[0])[None]
    for frozen in (
        torch.jit.trace(module, one_cell),
        torch.export.export(module, (one_cell,)).module(),
    ):
        torch.testing.assert_close(frozen(other), module(other))


def test_the_sb3_env_renders_in_every_mode_and_logs_episodes():
    found = {}
    for mode in ("ansi", "rgb_array", "human"):
        env = agents.NomaVecEnv(SMALL, 2, render_mode=mode)
        env.reset()
        found[mode] = env.render()
        env.close()
    assert (
        found["ansi"].count("step 0") == 2
        and found["rgb_array"].ndim == 3
        and found["human"] is None
    )
    model = sb3.A2C("MlpPolicy", agents.NomaVecEnv(SMALL, 2, episode_steps=2)).learn(10)
    assert [episode["l"] for episode in model.ep_info_buffer] == [2] * 4


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
def test_a_zip_trained_on_normalised_observations_is_refused(cli, algorithm):
    small = {"n_steps": 64} if algorithm is sb3.PPO else {"buffer_size": 100}
    algorithm("MlpPolicy", make_vec_env(SMALL), seed=0, **small).learn(8).save("plain")
    algorithm("MlpPolicy", VecNormalize(make_vec_env(SMALL)), seed=0, **small).learn(8).save("norm")
    scenario = gym.make(SMALL).unwrapped.scenario
    load_model(Path("plain.zip"), scenario)
    with pytest.raises(InputError, match="VecNormalize"):
        load_model(Path("norm.zip"), scenario)
