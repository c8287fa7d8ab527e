"""A run's settings: the recipes, and what users change in them."""

from pathlib import Path

import pytest
import torch
from reference import LIVE, REUSE, SMALL
from stable_baselines3 import PPO

import agents
from agents.learners import MODELS, OWN_LEARNERS
from agents.storage import runs
from agents.trainable import TRAINING
from agents.training.new_run import new_config
from agents.training.recipes import RECIPES, recipe_for, settings_for
from noma_gym import Scenario
from noma_gym.config import PRESETS, Task
from noma_gym.envs import simulator_of

PROBLEMS = {
    "dedicated": {},
    "measured": {"channel": "numpy:add"},
    "mobile": {"dynamics": "mobile"},
    "queues": {"dynamics": "traffic"},
    "shared": {"spectrum": "shared"},
    "shared_queues": {"spectrum": "shared", "dynamics": "live"},
    "placing": {"clustering": "agent"},
    "subbands": PRESETS["NomaHetNet-Subbands-v0"],
    "pairing": PRESETS["NomaHetNet-Pairing-v0"],
}


@pytest.mark.filterwarnings("ignore:.*has no effect")
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("shield", [False, True])
def test_every_line_of_a_recipe_is_a_setting_that_a_user_could_give(problem, shield):
    assert set(RECIPES) == {*PROBLEMS, "untuned", "stock", "problem", "lookahead", "single_cell"}
    scenario = Scenario(shield=shield, **PROBLEMS[problem])
    for algo in set(RECIPES[problem]) - {"untuned"}:
        recipe = recipe_for(algo, "cluster", scenario)
        as_given = settings_for(algo, "cluster", scenario, {}, recipe)
        assert as_given == settings_for(algo, "cluster", scenario, recipe, {})


@pytest.mark.filterwarnings("ignore:episode_steps has no effect")
@pytest.mark.parametrize(("heading", "policy"), [("problem", "mlp"), ("single_cell", "cluster")])
def test_so_is_every_line_of_a_problems_recipe(heading, policy):
    scenario = Task("NomaHetNet-Uplink-v0").scenario()
    for algo, table in RECIPES[heading].items():
        recipe = recipe_for(algo, policy, scenario)
        as_given = settings_for(algo, policy, scenario, {}, table | {"episode_steps": 1})
        assert as_given == settings_for(algo, policy, scenario, recipe, {})


def test_settings_come_from_flags_a_file_and_python(cli):
    Path("mine.toml").write_text("n_steps = 4\nlearning_rate = 0.5\nwidth = 7")
    flags = "--hyper mine.toml --hyper learning_rate=1e-4 --hyper ent_coef=0.01"
    cli(f"train --env {SMALL} {flags} --steps 0 --out a")
    hyper = {"n_steps": 4, "learning_rate": 1e-4, "width": 7, "ent_coef": 0.01}
    agents.train("b", SMALL, steps=0, hyper=hyper, progress=False)
    agents.train("c", SMALL, steps=0, hyper="mine.toml", progress=False)
    a, b, c = (runs.read_config(Path(name)) for name in "abc")
    assert a.settings == b.settings and c.settings.learning_rate == 0.5
    cli(f"{b.command.removeprefix('noma-gym')} --out again")
    assert runs.read_config(Path("again")).settings == b.settings

    cli("train --resume --out a --steps 1")
    model = PPO.load("a/checkpoint.zip")
    assert (model.n_steps, model.ent_coef, model.learning_rate) == (4, 0.01, 1e-4)
    assert model.policy.network.embed.out_features == 7 and model.num_timesteps == 4 * 256
    assert "keeps its settings" in cli("train --resume --out a --hyper n_steps=8", fails=True)
    assert "keeps its run's network" in cli("train --from a --hyper width=9", fails=True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--hyper learnig_rate=1", "Did you mean 'learning_rate'"),
        ("--hyper nsteps=1", "Did you mean 'n_steps'"),
        ("--algo gradient --hyper clip_range=0.1", "Unknown setting of gradient"),
        ("--hyper n_steps=2.5", "whole number"),
        ("--hyper learning_rate=fast", "must be a number"),
        ("--hyper batch_size=1", "ppo refuses these settings"),
        ("--hyper network=shared_band", "does not suit"),
        ("--hyper mix_radios=false", "--mix"),
        ("--hyper none.toml", "does not exist"),
    ],
)
def test_a_wrong_setting_is_refused_and_nothing_is_written(cli, tmp_path, flags, message):
    assert message in cli(f"train --env {SMALL} {flags} --out run", fails=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("env_id", [REUSE, LIVE])
@pytest.mark.parametrize("algo", ["ppo", "a2c", "sac", "td3", "gradient", "grpo"])
def test_no_new_run_gets_a_retired_network(env_id, algo):
    flags = {"algo": algo, "policy": None, "steps": 0, "seed": 0, "warm_start": None}
    name = new_config(Task(env_id), None, False, {}, **flags).settings.network["name"]
    assert name == ("queued_band" if (env_id, algo) == (LIVE, "gradient") else "shared_band")


def towards_the_best_try(model, env, settings):
    seen = env.reset()
    while True:
        mean = model.policy._predict(torch.as_tensor(seen), deterministic=True)
        tries = mean.detach()[:, None] + 0.05 * torch.randn(len(mean), 16, mean.shape[1])
        rewards = simulator_of(env).rewards_of(tries.numpy())
        best = tries[range(len(mean)), rewards.argmax(1)]
        yield (mean - best).square().mean(), rewards.size
        seen = env.step(mean.detach().numpy())[0]


def test_a_new_learner_plugs_in_and_learns(tmp_path, monkeypatch):
    monkeypatch.setitem(OWN_LEARNERS, "best_try", towards_the_best_try)
    monkeypatch.setitem(MODELS, "best_try", MODELS["ppo"])
    monkeypatch.setitem(RECIPES["untuned"], "best_try", {"n_envs": 16, "learning_rate": 3e-3})
    monkeypatch.setattr(runs, "ALGORITHMS", (*runs.ALGORITHMS, "best_try"))
    training = TRAINING["allocation"]._replace(policies=lambda _: {"best_try": ("cluster",)})
    monkeypatch.setitem(TRAINING, "allocation", training)
    agents.train(tmp_path / "run", SMALL, algo="best_try", steps=10_000, shield=True)
    first, *later = (point["reward"] for point in runs.read_curve(tmp_path / "run"))
    assert max(later) > first
