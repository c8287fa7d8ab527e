import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from own_problems import registered
from reference import ROOT, SMALL, score

import agents
from agents.storage import runs
from noma_gym import InputError
from noma_gym.config import MAX_SEED, first_training_seed, seeds_for_testing, seeds_for_validation

CONGESTED = "NomaHetNet-Congested-v0"


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3", "ddpg", "a2c", "gradient", "grpo"])
@pytest.mark.parametrize("policy", ["cluster", "mlp"])
def test_every_run_opens_without_pickle_and_with_sb3(tmp_path, monkeypatch, algo, policy):
    run = agents.train(tmp_path / "run", SMALL, algo=algo, policy=policy, steps=512, progress=False)
    agents.train(run, resume=True, steps=2500 if algo == "ppo" else 800, progress=False)
    assert len(runs.read_curve(run)) == 3 and list(run.glob("tensorboard/events*"))
    env = gym.make(SMALL)
    seen, _ = env.reset(seed=0)
    model = getattr(sb3, algo.upper(), sb3.PPO).load(run / "model.zip")
    for module, name in [
        (pickle, "load"),
        (pickle, "loads"),
        (pickle, "Unpickler"),
        (torch, "load"),
    ]:
        monkeypatch.setattr(module, name, None)
    found = agents.load(run, env).predict(seen, deterministic=True)[0]
    np.testing.assert_array_equal(found, model.predict(seen, deterministic=True)[0])


def test_ppo_learns_without_the_shield(tmp_path):
    run = agents.train(tmp_path / "run", CONGESTED, steps=6000, progress=False)
    assert score(CONGESTED, run) > 1.1 * score(CONGESTED, "equal")
    assert score(CONGESTED, "untrained") == score(CONGESTED, "equal")


def test_a_warm_start_imitates(tmp_path):
    fields = {"demand_bps": (5e6, 4e7)}
    run = agents.train(
        tmp_path / "run", SMALL, steps=0, warm_start="proportional", progress=False, **fields
    )
    scores = [score(SMALL, policy, **fields) for policy in (run, "proportional", "equal")]
    assert abs(scores[0] - scores[1]) < 0.05 * (scores[1] - scores[2])


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_loads_and_resumes_exactly(cli, tmp_path, stop):
    flags = f"--env {SMALL} --algo gradient --steps 4000 --seed 3 --out"
    command = [sys.executable, str(ROOT / "train.py"), *flags.split(), "cut"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        while len(runs.read_curve(tmp_path / "cut")) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
        message = process.communicate()[1]
    assert runs.read_curve(tmp_path / "cut")[-1]["steps"] < 4000
    assert "Traceback" not in message and (stop == signal.SIGKILL or "--resume" in message)
    agents.load("cut", gym.make(SMALL))
    cli("train --resume --out cut"), cli(f"train {flags} whole")
    with np.load("cut/weights.npz") as cut, np.load("whole/weights.npz") as whole:
        np.testing.assert_equal(dict(cut), dict(whole))


def test_runs_are_guarded(cli, tmp_path):
    cli(f"train --env {SMALL} --steps 0 --out run")
    assert "already exists" in cli("train --out run", fails=True)
    assert "has n_users=12" in cli("train --resume --out run --set n_users=9", fails=True)
    assert "has algo=ppo" in cli("train --resume --out run --algo sac", fails=True)
    assert "cluster_size=3" in cli("compare --policies run", fails=True)
    (tmp_path / "run/weights.npz").write_bytes(pickle.dumps([1]))
    assert "damaged" in cli(f"compare --env {SMALL} --policies run", fails=True)
    (tmp_path / "run/config.json").write_text(json.dumps({"format_version": 2}))
    assert "Upgrade" in cli("compare --policies run", fails=True)


def test_a_run_notices_its_file_moving_or_changing(cli, tmp_path):
    np.savetxt("p.csv", np.random.default_rng(0).uniform(-80, -40, (20, 3)), delimiter=",")
    cli("train --set rx_power_file=p.csv --steps 0 --out run")
    shutil.move("p.csv", "q.csv")
    assert "has moved" in cli("train --resume --out run", fails=True)
    cli("train --resume --out run --set rx_power_file=q.csv")
    np.savetxt("q.csv", np.full((20, 3), -50.0), delimiter=",")
    assert "has changed" in cli("train --resume --out run", fails=True)
    with pytest.warns(UserWarning, match="q.csv, which has changed"):
        agents.load("run", gym.make("NomaHetNet-v0"))


def test_seed_ranges_are_disjoint():
    assert seeds_for_testing(MAX_SEED, 10**6)[-1] < seeds_for_validation(1)[0]
    assert seeds_for_validation(10**6)[-1] < first_training_seed(0, 0)
    assert first_training_seed(0, 10**12) + 65_536 < first_training_seed(1, 0)
    with pytest.raises(InputError, match="seed"):
        seeds_for_testing(seeds_for_validation(1)[0], 1)


def test_training_goes_on_from_another_runs_weights(cli):
    cli(f"train --env {SMALL} --set shield=true --from pretrained --steps 0 --out first")
    cli("train --from first --set n_users=20 --steps 128 --out second")
    with (
        np.load("first/weights.npz") as first,
        np.load(runs.pretrained_folder(SMALL, True) / runs.WEIGHTS) as shipped,
    ):
        np.testing.assert_equal(dict(first), dict(shipped))
    config, curve = runs.read_config(Path("second")), runs.read_curve(Path("second"))
    assert (config.env, config.algo, config.scenario["shield"]) == (SMALL, "gradient", True)
    assert config.command.endswith("--from first") and curve[-1]["reward"] != curve[0]["reward"]
    assert score(SMALL, "second", shield=True, n_users=20) > score(SMALL, "equal", n_users=20)
    assert "cluster_size=3" in cli(
        "train --from first --set cluster_size=5 --out third", fails=True
    )
    assert "leave out --algo" in cli("train --from first --algo sac --out third", fails=True)


def test_training_after_an_edit_to_the_reward_is_kept(tmp_path):
    """The new reward is lower everywhere, and its best action is the old one's worst."""

    def wanting(best, offset):
        def play(self, state, action, rng):
            return {"reward": offset - np.square(action - best).mean(axis=-1)}

        return registered(play=play)

    def mean_action():
        env = gym.make(env_id)
        return agents.load(run, env).predict(env.reset(seed=0)[0], deterministic=True)[0].mean()

    env_id = wanting(0.5, offset=100)
    run = agents.train(tmp_path / "run", env_id, algo="grpo", steps=8192, progress=False)
    assert mean_action() > 0.4
    before = runs.read_curve(run)
    wanting(-0.5, offset=0)
    agents.train(run, resume=True, steps=32768, progress=False)
    config, curve = runs.read_config(run), runs.read_curve(run)
    assert mean_action() < -0.4 and curve[: len(before)] == before
    assert -0.05 < config.kept(curve)["reward"] <= 0 and not config.never_improved(curve)
