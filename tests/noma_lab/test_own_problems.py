"""A user's problem in compare, sweep and train."""

import copy
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from own_problems import ASSIGNMENT, BATTERY, RATE, RATES, TABLE, WATER, WaterFilling, registered
from reference import ROOT, SMALL
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import agents
import noma_lab
from agents.learners import MODELS
from agents.storage import runs
from noma_gym import InputError


def compared(env_id, policies=None, **options):
    options = {"episodes": 6, "progress": False} | options
    return noma_lab.compare(env_id, policies, **options)


class Ones:
    def __init__(self, env):
        self.env = env

    def predict(self, seen):
        return np.ones(self.env.action_space.shape), None


def test_every_column_is_what_a_loop_of_ones_own_gives():
    env, outcomes = gym.make(RATES, snr_db=8), []
    for seed in range(20):
        env.reset(seed=seed)
        env.step(np.ones(4))
        outcomes.append(env.unwrapped.outcome())
    rate = np.array([x.rate_bps for x in outcomes])
    expected = {
        "reward": rate.sum(axis=1).mean() / 1e6,
        "used": 4,
        "sum_rate_bps": rate.sum(axis=1).mean(),
        "outage": (rate < 1e6).mean(),
        "unmet_bps": (1e6 - rate).clip(0).sum(axis=1).mean(),
        "all_met": (rate >= 1e6).all(axis=1).mean(),
        "fairness": (rate.sum(axis=1) ** 2 / (4 * np.square(rate).sum(axis=1))).mean(),
        "bits_per_joule": rate.sum(axis=1).mean() / 0.2,
        "rate_p5_bps": np.quantile(rate, 0.05),
        "worst": rate.min(axis=1).mean(),
    }
    metrics = {"worst": lambda outcome: outcome.rate_bps.min()}
    result = compared(RATES, ["equal", Ones], episodes=20, snr_db=8, metrics=metrics)
    for _, row in result.to_pandas().iterrows():
        assert row[[*expected]].to_dict() == pytest.approx(expected)
        assert row["reward_low"] < row["reward"] < row["reward_high"]
        assert 0.8 < row["share_of_optimal"] < 1
    assert "Energy counts power_w alone" in str(result)


def test_a_column_without_its_inputs_is_left_out(tmp_path):
    table = compared(WATER, out=tmp_path).to_pandas()
    assert [*table.index] == ["random", "equal", "strongest", "optimal"]
    assert not [x for x in table if "bps" in x or x in ("outage", "fairness", "bits_per_joule")]
    assert table["used_low"]["random"] < table["used"]["random"] < table["used_high"]["random"]
    drawn = {path.stem for path in tmp_path.glob("*.pdf")}
    assert drawn == {"reward", "used", "quality_against_time"}

    def play(self, state, action, rng):
        return {"reward": action.sum(axis=-1), "rate_bps": np.array([1.5, 2.0])}

    result = compared(registered(play=play), ["equal"], out=tmp_path / "rates")
    assert {"outage", "bits_per_joule", "spectral_efficiency"}.isdisjoint(result.to_pandas())
    assert "3.500" in (tmp_path / "rates/table.tex").read_text() and "Mbit" not in str(result)


def test_a_number_with_a_usual_name_is_the_users_own(tmp_path):
    result = compared(TABLE, ["random", "optimal"], episodes=3, out=tmp_path)
    assert "outage" in (page := (tmp_path / "report.html").read_text()) and "% users" not in page
    assert "its own samples" in str(result) and (tmp_path / "outage.pdf").exists()


def test_a_row_may_set_a_field_that_leaves_the_states_alone():
    table = compared(WATER, ["optimal", "optimal@efficiency=0.5@starts=2"]).to_pandas()
    assert table["share_of_optimal"].tolist() == pytest.approx([1, 0.5], rel=1e-4)
    assert len(compared(BATTERY, ["half", "half@loss=0.5"]).to_pandas()) == 2
    for env_id, row, said in [
        (WATER, "equal@snr_db=11", "other states.*snr_db"),
        (BATTERY, "half@charge=2", "other states.*charge"),
        (BATTERY, "half@episode_steps=2", "other states"),
        (WATER, "equal@eficiency=2", "Did you mean 'efficiency'"),
        (WATER, "strongst", "Did you mean 'strongest'"),
        (WATER, "oma", "A Problem offers no oma. Choose from"),
    ]:
        with pytest.raises(InputError, match=said):
            compared(env_id, [row])


def test_greedy_is_no_ceiling():
    result = compared(BATTERY, episodes=2)
    assert [*result.to_pandas().index] == ["random", "half", "greedy"]
    assert "does not look ahead" in str(result) and "Of optimal" not in str(result)


@pytest.mark.parametrize(
    ("peek", "allowed"),
    [
        (lambda env: env.unwrapped.rewards_of([env.action_space.sample()]), {WATER, BATTERY}),
        (copy.deepcopy, {WATER}),
    ],
)
@pytest.mark.parametrize("env_id", [WATER, BATTERY, RATE])
def test_a_scored_policy_cannot_see_what_is_hidden(env_id, peek, allowed):
    class Peeking(Ones):
        def predict(self, seen):
            peek(self.env)
            return super().predict(seen)

    if env_id in allowed:
        assert compared(env_id, [Peeking], reference=None).to_pandas()["reward"].item() > 0
    else:
        with pytest.raises(InputError, match="being scored cannot"):
            compared(env_id, [Peeking], reference=None)


def test_a_sweep_draws_every_number(tmp_path):
    grid, metrics = {"snr_db": [0, 20]}, {"most": lambda outcome: outcome.power.max()}
    options = {"episodes": 4, "reference": None, "progress": False, "metrics": metrics}
    table = noma_lab.sweep(WATER, ["strongest"], grid=grid, out=tmp_path, **options).to_pandas()
    assert table["snr_db"].tolist() == [0, 20] and table["reward"].is_monotonic_increasing
    drawn = {x.stem.removesuffix("_against_snr_db") for x in tmp_path.glob("*_snr_db.pdf")}
    assert drawn == {"reward", "used", "most"}
    with pytest.raises(InputError, match="Did you mean 'snr_db'"):
        noma_lab.sweep(WATER, grid={"snr": [0, 1]})


def test_workers_play_a_users_module(cli, monkeypatch):
    code = (ROOT / "tests/own_problems.py").read_text().partition("EVERY =")[0]
    Path("mine.py").write_text(code + "noma_gym.register('Mine-v0', WaterFilling, n_bands=2)")
    monkeypatch.syspath_prepend(".")
    line = "sweep --env mine:Mine-v0 --grid snr_db=0,20 --algos none --episodes 3 --workers 1"
    line += " --policies equal --reference none --out s"
    cli(line)
    found = json.loads(Path("s/results.json").read_text())["settings"]["snr_db=20"]["results"][0]
    here = compared(WATER, ["equal"], episodes=3, n_bands=2, snr_db=20).to_pandas()
    assert found["reward"] == here["reward"].item()
    del gym.registry["Mine-v0"]


def test_a_run_learns_resumes_loads_and_is_compared(cli):
    cli(f"train --env own_problems:{WATER} --set snr_db=0 --algo grpo --steps 20000 --out a")
    shutil.copytree("a", "b")
    cli("train --resume --steps 30000 --out b")
    assert runs.read_curve(Path("b"))[-1]["steps"] >= 30000
    table = compared(WATER, ["equal", "a", "b", "b/model.zip"], snr_db=0, episodes=30).to_pandas()
    equal, first, resumed, zipped = table["share_of_optimal"]
    assert equal < 0.9 and min(first, resumed) > 0.95 and zipped == pytest.approx(resumed)
    cli("train --from a --steps 1 --out c")
    assert runs.read_config(Path("c")).scenario["snr_db"] == 0
    with pytest.raises(InputError, match="need 4 observed numbers"):
        agents.load("a", gym.make(WATER, n_bands=5))
    with pytest.raises(InputError, match="another kind"):
        agents.load("a", gym.make(SMALL))
    for line, said in [
        ("train --resume --set snr_db=3 --out b", "The run has snr_db=0"),
        ("suite a", "with compare"),
        ("export a", "model.zip"),
    ]:
        assert said in cli(line, fails=True)


@pytest.mark.warns_of_ranges
def test_a_run_warns_of_other_fields_and_needs_its_arrays_again(tmp_path):
    agents.train(tmp_path, WATER, steps=0, efficiency=np.ones(4), progress=False)
    with pytest.warns(UserWarning, match=r"the problem WaterFilling \(here WithRates\); snr_db"):
        agents.load(tmp_path, gym.make(RATES, snr_db=0, efficiency=np.ones(4)))
    with pytest.raises(InputError, match="Give it again"):
        agents.train(tmp_path, resume=True)
    agents.train(tmp_path, resume=True, efficiency=np.ones(4), progress=False)


@pytest.mark.parametrize(
    ("env_id", "algo"),
    [
        (BATTERY, "a2c"),
        (RATE, "sac"),
        (BATTERY, "td3"),
        (TABLE, "dqn"),
        (ASSIGNMENT, "ppo"),
        (BATTERY, "grpo"),
    ],
)
def test_sb3s_algorithms_have_sb3s_own_settings(tmp_path, env_id, algo):
    run = agents.train(tmp_path / "run", env_id, algo=algo, steps=120, progress=False)
    ours, stock = (
        MODELS[algo].load(run / "checkpoint.zip"),
        MODELS[algo]("MlpPolicy", gym.make(env_id)),
    )
    if algo != "grpo":
        names = "n_envs gamma learning_rate batch_size n_steps gae_lambda buffer_size n_epochs"
        for name in (
            x for x in [*names.split(), "learning_starts", "ent_coef"] if hasattr(stock, x)
        ):
            assert getattr(ours, name) == getattr(stock, name), name
        optimiser = getattr(ours.policy, "actor", ours.policy).optimizer
        assert optimiser.param_groups[0]["lr"] == stock.learning_rate
        assert str(ours.policy) == str(stock.policy) and not ours.policy_kwargs.get("log_std_init")
    table = compared(env_id, [run, run / "model.zip"], reference=None).to_pandas()
    assert np.ptp(table["reward"]) < 1e-5


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (f"train --env {WATER} --algo gradient", "no gradient of its score"),
        (f"train --env {WATER} --algo dqn", "use ppo, a2c, sac, td3, ddpg, grpo"),
        (f"train --env {ASSIGNMENT} --algo sac", "use ppo, a2c, grpo."),
        (f"train --env {WATER} --policy cluster", "Use mlp"),
        (f"train --env {WATER} --mix", "say what to mix"),
        (f"train --env {WATER} --warm-start equl", "Did you mean 'equal'"),
        (f"tune robust --env {WATER}", "with compare"),
        (f"reproduce --env {WATER}", "use compare"),
        (f"watch --env {WATER}", "no picture"),
        (f"suite {WATER}", "Use compare"),
        ("compare --env Unheard-v0", "write MODULE:Unheard-v0"),
    ],
)
def test_commands_that_do_not_apply(cli, line, said):
    assert said in cli(line, fails=True)


def test_a_scenario_file(cli):
    Path("s.toml").write_text(cli(f"scenario --env own_problems:{WATER} --set n_bands=2"))
    cli("compare --config s.toml --episodes 2 --out r")
    assert json.loads(Path("r/results.json").read_text())["scenario"] == vars(WaterFilling(2))


@pytest.mark.parametrize(("env_id", "algo"), [(WATER, PPO), (BATTERY, PPO), (WATER, SAC)])
def test_a_zip_that_has_lost_its_normalisation_is_refused(tmp_path, env_id, algo):
    small = {"n_steps": 32, "n_epochs": 1} if algo is PPO else {"learning_starts": 999}
    for name, wrap in {"plain": lambda env: env, "normalised": VecNormalize}.items():
        model = algo("MlpPolicy", wrap(agents.NomaVecEnv(env_id, 2)), seed=0, **small)
        model.learn(1 if algo is PPO else 900).save(tmp_path / name)
    compared(env_id, [tmp_path / "plain.zip"], reference=None)
    with pytest.raises(InputError, match="VecNormalize"):
        compared(env_id, [tmp_path / "normalised.zip"], reference=None)


def test_a_run_from_python_is_resumed_by_command(cli):
    agents.train("a", WATER, algo="grpo", steps=0, progress=False)
    assert "Saved a" in cli(f"train --resume --env own_problems:{WATER} --steps 1 --out a")
    assert "The run has env" in cli(f"train --resume --env {RATES} --out a", fails=True)


def test_a_resumed_runs_unknown_field_gets_the_advice_of_its_own_id(cli):
    agents.train("ours", SMALL, steps=0, progress=False)
    agents.train("own", WATER, algo="grpo", steps=0, progress=False)
    assert "Set macro_power_dbm" in cli("train --resume --set snr=3 --out ours", fails=True)
    assert "Did you mean 'snr_db'" in cli("train --resume --set snr=3 --out own", fails=True)
