"""Training does what its settings say: each changes the weights, or warns, or is refused."""

import re
import warnings
from pathlib import Path

import gymnasium as gym
import pytest
import stable_baselines3 as sb3
import torch
from reference import CLUSTERING, REUSE, ROOT, RUSH, SMALL, loaded
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents.learners import Plan
from agents.storage import runs
from agents.training import trainer
from agents.training.mix import RADIOS
from agents.training.new_run import new_config
from agents.training.recipes import recipe_for, settings_of
from noma_gym import InputError
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_gym.wrappers import Compact

TRAFFIC = "NomaHetNet-Traffic-v0"
POINT = {"steps": 0, "reward": 0.0, "seconds": 0.0}
FEW = {"n_users": 8, "n_small_cells": 1, "episode_steps": 3, "demand_bps": (4e7, 9e7)}
FEW |= {"duty_cycle": 1, "buffer_bits": 5e6}
pytestmark = pytest.mark.filterwarnings("ignore:.* has no effect in this scenario")
# Settings for a run of a blink, and then for each setting a value that is far from its usual one.
QUICK = {"n_envs": 4, "width": 6, "depth": 1, "net_arch": [6], "batch_size": 4, "pairs": 2}
QUICK |= {"n_epochs": 2, "learning_starts": 0, "env_batches": 1, "learning_rate": 0.01}
OTHER = {
    "n_envs": 8, "episode_steps": 2, "learning_rate": 0.1, "mix_radios": False, "noise": 0.3,
    "last_noise": 0.4, "pairs": 3, "split_noise": 0.1, "smoothing_db": 9,
    "cliff_width": 3, "env_batches": 2, "gamma": 0.5, "n_steps": 3,
    "gae_lambda": 0.1, "vf_coef": 50, "ent_coef": 0.7, "max_grad_norm": 1e-7, "use_sde": True,
    "sde_sample_freq": 1, "batch_size": 2, "n_epochs": 3, "clip_range": 1e-4,
    "clip_range_vf": 1e-4, "target_kl": 1e-12, "rms_prop_eps": 1, "buffer_size": 1,
    "train_freq": 2, "learning_starts": 12, "gradient_steps": 2, "tau": 0.9,
    "optimize_memory_usage": True, "target_entropy": 1e4, "target_update_interval": 2,
    "use_sde_at_warmup": True, "policy_delay": 1, "target_policy_noise": 1,
    "target_noise_clip": 1e-6, "log_std_init": -1, "net_arch": [5], "width": 5, "depth": 2,
    "neighbours": 1, "subtract_equal": False, "mix_links": False, "memory": 2,
    "validate_every": 8,
}  # fmt: skip


def weights_after(task, algo, policy, mix, hyper):
    flags = {"algo": algo, "policy": policy, "steps": 48, "seed": 0, "warm_start": None}
    run = trainer.Trainer(new_config(task, None, mix, hyper, **flags), task)
    run.model.set_logger(Logger(None, []))
    run.validate(0.0)
    while run.model.num_timesteps < 48:
        run.learn_stage()
    acting = getattr(run.model.policy, "actor", None) or getattr(
        run.model, "q_net", run.model.policy
    )
    learnt = (x for name, x in acting.named_parameters() if name != "log_std")
    return torch.cat([weight.detach().flatten() for weight in learnt]).tolist()


def other_value(name, plan, usual):
    now = plan.chosen.get(name)
    if name == "network":
        return (
            "shared_band"
            if now == "queued_band"
            else "dedicated_bands"
            if now == "pooled"
            else "pooled"
        )
    if name == "optimizer":
        return "adam" if now == "muon" or usual == "rms" else "muon"
    if name in ("normalize_advantage", "use_rms_prop", "needs_first", "queue_critic"):
        default = name == "use_rms_prop" or (name == "normalize_advantage" and usual == "ppo")
        return not plan.chosen.get(name, default)
    return OTHER[name]


@pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
@pytest.mark.parametrize(
    ("env_id", "algo", "policy", "mix"),
    [
        (SMALL, "ppo", "cluster", False),
        (SMALL, "a2c", "cluster", False),
        (SMALL, "a2c", "compact", False),
        (SMALL, "gradient", "cluster", False),
        (SMALL, "sac", "compact", False),
        (SMALL, "dqn", "compact", False),
        (TRAFFIC, "ppo", "mlp", False),
        (TRAFFIC, "sac", "cluster", False),
        (TRAFFIC, "td3", "mlp", False),
        (TRAFFIC, "ddpg", "cluster", False),
        (TRAFFIC, "dqn", "compact", False),
        (TRAFFIC, "gradient", "cluster", False),
        (REUSE, "gradient", "local", True),
        (RUSH, "gradient", "cluster", False),
        (RUSH, "grpo", "cluster", False),
        (CLUSTERING, "ppo", "cluster", False),
    ],
)
def test_every_setting_changes_the_weights_or_says_that_it_does_not(
    monkeypatch, env_id, algo, policy, mix
):
    monkeypatch.setattr(trainer.Trainer, "validate", lambda run, _: run.curve.append(POINT))
    monkeypatch.setattr(trainer, "_STAGE_STEPS", (24, 24))
    monkeypatch.setitem(RADIOS, "n_users", [4, 12])
    monkeypatch.setattr("agents.training.mix.MIXED_USERS", (6, 12))
    task = Task(env_id, FEW | ({"n_small_cells": 3} if env_id in (REUSE, RUSH) else {}))
    if algo == "dqn":  # whose loss has one slope for all large errors
        task = task.changed(demand_bps=1e6)
    plan = Plan(task.scenario(), policy, recipe_for(algo, policy, task.scenario()))
    stated = {name: x for part in settings_of(algo, plan).values() for name, x in part.items()}
    quick = {n: x for n, x in QUICK.items() if n in stated and stated[n].works_if(plan)}
    quick |= (
        {"n_steps": 4}
        if algo == "ppo"
        else {"target_update_interval": 8}
        if (env_id, algo) == (TRAFFIC, "dqn")
        else {}
    )
    quick = {name: x for name, x in quick.items() if not (mix and name == "env_batches")}
    usual, wrong = weights_after(task, algo, policy, mix, quick), []
    for name in stated:
        value = other_value(name, plan, "rms" if (algo, policy) == ("a2c", "compact") else algo)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                changed = weights_after(task, algo, policy, mix, quick | {name: value}) != usual
            except InputError:
                continue
        warned = any(f"{name} has no effect" in str(warning.message) for warning in caught)
        if changed == warned:
            wrong.append((name, "warns in vain" if warned else "does nothing in silence"))
    assert not wrong


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--algo td3 --hyper policy_delay=0", "policy_delay must be"),
        ("--algo sac --hyper train_freq=0", "train_freq must be"),
        ("--algo sac --hyper target_update_interval=0", "target_update_interval must be"),
        ("--hyper stats_window_size=3", "Unknown setting"),
        ("--algo grpo --hyper gamma=0.9", "Unknown setting"),
        ("--algo sac --hyper network=dedicated_bands", "cannot be the critic"),
        ("--set dynamics=traffic --hyper network=dedicated_bands", "frozen networks"),
        ("--algo a2c --hyper n_envs=1", "Raise n_envs"),
    ],
)
def test_what_cannot_work_is_refused_before_a_folder_is_made(cli, tmp_path, flags, message):
    assert message in cli(f"train --env {SMALL} {flags} --out run", fails=True)
    assert not list(tmp_path.iterdir())


def test_a_run_that_diverges_does_not_blame_the_action(tmp_path):
    hyper = {"learning_rate": 1e3, "optimizer": "adam", "n_envs": 8}
    with pytest.raises(InputError, match="diverged"):
        agents.train(tmp_path, SMALL, algo="a2c", steps=2000, hyper=hyper, progress=False)


@pytest.mark.parametrize(("algo", "policy"), [("ppo", "mlp"), ("a2c", "compact"), ("sac", "mlp")])
def test_a_run_with_sde_loads(tmp_path, algo, policy):
    options = {"algo": algo, "policy": policy, "steps": 1, "progress": False}
    run = agents.train(tmp_path, SMALL, hyper={"use_sde": True}, **options, **FEW)
    forms = (loaded(Task(SMALL, FEW), str(form)).play([0]) for form in (run, run / "model.zip"))
    assert next(forms)[0]["score_bps"] == pytest.approx(next(forms)[0]["score_bps"])


@pytest.mark.parametrize("heading", [True, False])
@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("dedicated.grpo", "--algo grpo --set shield=true"),
        ("dedicated.ppo", ""),
        ("untuned.gradient", "--algo gradient --policy mlp"),
        ("dedicated.untuned", "--algo sac"),
        ("shared_queues.grpo", f"--algo grpo --env {RUSH} --set n_users=9 --set bandwidth_hz=1e6"),
        (None, "--algo gradient"),
    ],
)
def test_a_table_of_the_recipes_works_as_a_file(cli, monkeypatch, table, flags, heading):
    monkeypatch.setattr("agents.training.validation._EPISODES", 1)
    text = (ROOT / "agents/training/recipes.toml").read_text(encoding="utf-8")
    if table:
        text = re.search(rf"(?ms)^\[{table}\]\n(.*?)\n\n", text)[0 if heading else 1]
    Path("mine.toml").write_text(text, encoding="utf-8")
    cli(f"train {flags} --steps 0 --out usual")
    cli(f"train {flags} --steps 0 --hyper mine.toml --out mine")
    cli("train --resume --hyper mine.toml --out mine")
    assert runs.read_config(Path("mine")).settings == runs.read_config(Path("usual")).settings


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (RUSH, {"algo": "gradient", "steps": 1, "hyper": {"n_envs": 2, "env_batches": 2}}),
        (RUSH, {"algo": "grpo", "steps": 300, "hyper": {"pairs": 1}}),
        (TRAFFIC, {"algo": "ppo", "steps": 2048}),
        (TRAFFIC, {"algo": "gradient", "steps": 300, "mix": True}),
        (CLUSTERING, {"algo": "ppo", "steps": 1, "n_users": 60}),
    ],
)
def test_a_short_run_sees_whole_episodes(tmp_path, monkeypatch, env_id, options):
    monkeypatch.setitem(RADIOS, "n_users", [4, 8])
    monkeypatch.setattr(trainer.Trainer, "validate", lambda run, _: run.curve.append(POINT))
    furthest, kind = {}, type(simulator_of(gym.make(env_id)))
    flags = kind.flags

    def watched(simulator):
        furthest[simulator] = max(furthest.get(simulator, 0), simulator.steps)
        return flags(simulator)

    monkeypatch.setattr(kind, "flags", watched)
    agents.train(tmp_path, env_id, progress=False, **{"n_users": 6} | options)
    config = runs.read_config(tmp_path)
    batches = 7 if options.get("mix") else config.settings.env_batches or 1
    assert config.settings.episode_steps >= 20
    assert sum(x + 1 >= config.settings.episode_steps for x in furthest.values()) >= batches


def test_a_short_run_has_fewer_envs_so_that_it_keeps_to_its_steps():
    def settings(steps):
        flags = {"algo": "gradient", "policy": None, "steps": steps, "seed": 0, "warm_start": None}
        found = new_config(Task(RUSH), None, False, {}, **flags).settings
        return found.env_batches, found.n_envs

    assert [settings(steps) for steps in (1_500_000, 20_000, 2000)] == [(8, 96), (1, 96), (1, 12)]


def test_a_run_with_queues_resumes_exactly(cli, monkeypatch):
    monkeypatch.setattr(trainer, "_STAGE_STEPS", (16, 16))
    flags = f"--env {RUSH} --set n_users=6 --set episode_steps=5 --algo gradient --steps 100"
    flags += " --hyper n_envs=4 --hyper env_batches=2 --hyper width=6 --hyper depth=1"
    cli(f"train {flags} --out whole")
    stage = trainer.Trainer.learn_stage

    def stop_after_one(run):
        if run.model.num_timesteps:
            raise KeyboardInterrupt
        stage(run)

    with monkeypatch.context() as patch:
        patch.setattr(trainer.Trainer, "learn_stage", stop_after_one)
        with pytest.raises(AssertionError, match="Interrupted"):
            cli(f"train {flags} --out cut")
    cli("train --resume --out cut")
    cut, whole = (sb3.PPO.load(f"{x}/checkpoint.zip").policy.state_dict() for x in ("cut", "whole"))
    torch.testing.assert_close(cut, whole, atol=0, rtol=0)
    assert [point["steps"] for point in runs.read_curve(Path("cut"))] == [0, 48, 96, 100]


def test_a_run_its_zip_and_its_onnx_file_pass_one_check(cli):
    cli(f"train --env {SMALL} --set shield=true --algo a2c --policy compact --steps 0 --out small")
    cli(f"train --env {SMALL} --set shield=true --algo a2c --policy mlp --steps 0 --out raw")
    for run in ("small", "raw"):
        cli(f"export {run} --out {run}/policy.onnx")
    for form in ("", "/model.zip", "/policy.onnx"):
        with pytest.raises(InputError, match="They need shield=True"):
            loaded(Task(SMALL), "small" + form)
        with pytest.warns(UserWarning) as caught:
            loaded(Task(SMALL), "raw" + form)
        assert "trained with the shield" in str(caught[0].message)
        with pytest.raises(InputError, match="They need dynamics=static"):
            loaded(Task(SMALL, {"shield": True, "dynamics": "traffic"}), "raw" + form)


@pytest.mark.parametrize(
    ("algorithm", "discrete"), [(sb3.SAC, False), (sb3.DQN, True), (sb3.A2C, False)]
)
def test_a_compact_zip_under_vecnormalize_is_refused(tmp_path, algorithm, discrete):
    def saved(name, normalise):
        env = make_vec_env(REUSE, wrapper_class=Compact, wrapper_kwargs={"discrete": discrete})
        small = {} if algorithm is sb3.A2C else {"buffer_size": 100}
        algorithm("MlpPolicy", normalise(env), seed=0, **small).learn(20).save(tmp_path / name)
        return str(tmp_path / name)

    loaded(Task(REUSE), saved("plain.zip", lambda env: env))
    loaded(Task(REUSE), saved("rewards.zip", lambda env: VecNormalize(env, norm_obs=False)))
    with pytest.raises(InputError, match="VecNormalize"):
        loaded(Task(REUSE), saved("normalised.zip", VecNormalize))


def test_no_shipped_agent_has_a_retired_network():
    for folder in runs.PRETRAINED.iterdir():
        config = runs.read_config(folder)
        if config.kind == "allocation" and config.task.scenario().shared:
            assert "name" in config.settings.network, folder
