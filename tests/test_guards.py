"""Uses that once gave a wrong number in silence, and other libraries' expectations."""

import itertools
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from gymnasium.vector import AutoresetMode
from reference import REUSE, SMALL, zeros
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


def test_a_scenario_changes_between_episodes_and_is_never_assigned():
    env, twin = gym.make(SMALL), gym.make(SMALL, sic_error=0.5)
    with pytest.raises(InputError, match="change_scenario"):
        env.unwrapped.scenario = twin.unwrapped.scenario
    stale = baselines.make("optimal", env)
    env.reset(seed=0), twin.reset(seed=0)
    before = env.step(zeros(env))[1]
    env.unwrapped.change_scenario(sic_error=0.5)
    assert env.step(zeros(env))[1] == before and env.unwrapped.scenario.sic_error == 1e-5
    np.testing.assert_equal(seen := env.reset(), twin.reset())
    np.testing.assert_equal(env.step(zeros(env)), twin.step(zeros(env)))
    with pytest.warns(UserWarning, match="Make it again"):
        stale.predict(seen[0])
    with pytest.raises(InputError, match="n_users would change the env's spaces"):
        env.unwrapped.change_scenario(n_users=50)
    for many in (
        agents.NomaVecEnv(SMALL, 2, episode_steps=1),
        make_vec_env(SMALL, 2, env_kwargs={"episode_steps": 1}),
    ):
        many.reset(), many.env_method("change_scenario", demand_bps=1e9)
        assert [many.step(np.zeros((2, 12)))[1].max() > 0 for _ in range(2)] == [True, False]


def length(env):
    env.reset(seed=0)
    return next(n for n in itertools.count(1) if np.any(env.step(zeros(env))[2:4]))


def test_max_episode_steps_sets_the_length():
    assert length(env := gym.make(MOBILE, n_users=4, max_episode_steps=150)) == 150
    assert (
        length(gym.make(env.spec))
        == length(gym.make_vec(MOBILE, 2, n_users=4, max_episode_steps=150))
        == 150
    )
    assert length(gym.make(SMALL, max_episode_steps=4)) == 4
    assert length(gym.make(SMALL, max_episode_steps=50, episode_steps=20)) == 20


@pytest.mark.parametrize("make", [partial(gym.make, SMALL), partial(gym.make_vec, SMALL, 2)])
def test_np_random_fixes_the_episodes(make):
    found = []
    for seed in (1, 1, 2):
        env = make()
        env.np_random = np.random.default_rng(seed)
        found.append(np.array([env.reset()[0], env.reset()[0]]).tobytes())
    assert found[0] == found[1] != found[2]
    np.testing.assert_equal(
        (env.reset(seed=3), env.reset()), ((new := make()).reset(seed=3), new.reset())
    )


def test_same_step_autoreset_is_gymnasiums():
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP}
    native = gym.make_vec(SMALL, 3, episode_steps=2, **mode)
    singles = gym.make_vec(SMALL, 3, episode_steps=2, vectorization_mode="sync", vector_kwargs=mode)
    native.reset(seed=0), singles.reset(seed=0)
    for _ in range(5):
        ours, theirs = native.step(zeros(native)), singles.step(zeros(native))
        np.testing.assert_equal(*(list(found[4].pop("final_obs", [])) for found in (ours, theirs)))
        np.testing.assert_equal(ours, theirs)
    assert native.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP


@pytest.mark.parametrize("name", ["frameskip", "from_pixels"])
def test_torchrls_keywords_get_the_error_that_it_retries_on(name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'"):
        gym.make(SMALL, **{name: 1})


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore")
def test_torchrl():
    from torchrl.envs import GymEnv

    assert GymEnv(f"noma_gym:{SMALL}").rollout(3).shape == (3,)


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


def python(code, cwd, **variables):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=os.environ | variables, capture_output=True
    )


def test_disabling_the_jit_is_explained(tmp_path):
    assert (
        b"cannot run with NUMBA_DISABLE_JIT"
        in python("import noma_gym", tmp_path, NUMBA_DISABLE_JIT="1").stderr
    )


def test_the_cache_survives_damage_and_a_full_disk_and_is_keyed_on_the_processor(tmp_path):
    (tmp_path / "k.py").write_text(
        "from noma_gym.compiled import kernel\n@kernel\ndef f(): return 7\n"
    )
    code = "import k; print(k.f())"

    def compiles(first="", **variables):
        done = python(first + code, tmp_path, **variables)
        assert done.stdout.strip() == b"7", done.stderr
        return b"Later runs start at once" in done.stderr

    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
    assert compiles(full_disk) and compiles()
    for suffix in ("nbi", "nbc"):
        next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
        assert compiles()
    assert not compiles()
    assert compiles(NUMBA_CPU_NAME="generic") and len(list(tmp_path.rglob("*.nbi"))) == 2


def test_a_name_that_the_console_cannot_show_does_not_stop_compare(tmp_path):
    (tmp_path / "rule_ε.py").write_text(
        "import baselines\nmake = lambda env: baselines.make('equal', env)"
    )
    words = f"compare --env {SMALL} --policies rule_ε:make --episodes 2 --out o".split()
    done = python(
        f"from noma_lab.cli import main; exit(main({words}))", tmp_path, PYTHONIOENCODING="cp1252"
    )
    assert done.returncode == 0 and "rule_ε" in (tmp_path / "o/report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
def test_a_zip_trained_on_normalised_observations_is_flagged(cli, algorithm):
    small = {"n_steps": 64} if algorithm is sb3.PPO else {"buffer_size": 100}
    algorithm("MlpPolicy", make_vec_env(SMALL), seed=0, **small).learn(8).save("plain")
    algorithm("MlpPolicy", VecNormalize(make_vec_env(SMALL)), seed=0, **small).learn(8).save("norm")
    scenario = gym.make(SMALL).unwrapped.scenario
    load_model(Path("plain.zip"), scenario)
    with pytest.warns(UserWarning, match="VecNormalize"):
        load_model(Path("norm.zip"), scenario)
