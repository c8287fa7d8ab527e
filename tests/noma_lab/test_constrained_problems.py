"""Mixed actions, slack and early ends in compare, sweep and train."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from constrained_problems import COLLECT, EVERY_PART, OFFLOADING, SWITCHES, Collect, Switches
from own_problems import registered
from reference import ROOT
from stable_baselines3 import DQN, PPO

import agents
import baselines
import noma_lab
from examples import offloading
from noma_gym import InputError, Problem
from noma_gym.wrappers import FlatAction

QUIET = {"progress": False}


def mean_reward(env, policy, episodes):
    return np.mean(
        [
            env.step(policy.predict(env.reset(seed=seed)[0], deterministic=True)[0])[1]
            for seed in range(episodes)
        ]
    )


def test_the_example_is_short_and_its_table_shows_who_is_feasible():
    assert len((ROOT / "examples/offloading.py").read_text(encoding="utf-8").splitlines()) < 70
    result = noma_lab.compare("Offloading-v0", episodes=12, n_users=4, **QUIET)
    table, problem = result.to_pandas(), offloading.Offloading(n_users=4)
    assert table["feasible"][["all_local", "optimal"]].tolist() == [1, 1]
    assert table["feasible"]["all_at_full_power"] < 0.8 < table["feasible_high"]["optimal"]
    expected = -table["energy_mj"] - problem.violation_penalty * table["violation"]
    assert table["reward"].tolist() == pytest.approx(expected.tolist())
    assert table["objective"].tolist() == pytest.approx((-table["energy_mj"]).tolist())
    assert "Feasible" in str(result).splitlines()[0]


def test_a_row_cannot_set_its_own_penalty():
    with pytest.raises(InputError, match="own violation_penalty"):
        noma_lab.compare(OFFLOADING, ["optimal@violation_penalty=0"], **QUIET)


class Fast:
    def predict(self, observation):
        return 2, None


class Steps:
    count = 0

    def __call__(self, outcome):
        self.count += 1
        return self.count


@pytest.mark.parametrize("batched", [True, False])
def test_each_episode_counts_its_own_steps_and_is_judged_by_its_return(batched):
    left = gym.make_vec(COLLECT, 30).reset(seed=0)[0][:, 0]
    slow, fast = np.minimum(left, 6), np.ceil(left / 2)
    policies, metrics = {"slow": "slow", "fast": "fast", "mine": Fast()}, {"steps": Steps}
    options = {"episodes": 30, "metrics": metrics, "reference": "fast", "batched": batched}
    result = noma_lab.compare(COLLECT, policies, **options, **QUIET)
    table = result.to_pandas()
    for name, lengths, action in (("slow", slow, 1), ("fast", fast, 2), ("mine", fast, 2)):
        row = table.loc[name]
        assert (row["reward"], row["episode_length"]) == pytest.approx((-1, lengths.mean()))
        assert -row["episode_return"] == pytest.approx(lengths.mean()) == row["steps"]
        assert row["episode_return_gain"] == pytest.approx((slow - lengths).mean())
        assert row["sum_rate_bps"] == pytest.approx(action + (lengths.mean() - 1) / 2)
        assert row["left"] == pytest.approx((left - action * (lengths + 1) / 2).mean())
    assert table["rank"].to_dict() == {"slow": 3, "fast": 1, "mine": 1}
    assert table["headroom_closed"]["mine"] == pytest.approx(1)
    assert "Return" in str(result).splitlines()[0]


def test_a_rule_is_not_asked_about_an_episode_that_has_ended():
    asked = []

    def rule(state):
        asked.append(state["left"])
        return 1

    env_id = registered(Collect, rules=lambda _: {"mine": rule})
    noma_lab.compare(env_id, ["mine"], episodes=20, **QUIET)
    assert min(asked) == 1


def test_one_step_is_not_the_optimum_where_an_episode_can_end():
    def play(self, state, action, rng):
        return {"reward": -1.0, "terminated": rng.random() < action / 3}

    env = gym.make(registered(Collect, play=play, advance=Problem.advance))
    with pytest.raises(InputError, match="would know the future"):
        baselines.make("optimal", env)


def test_a_sweep_draws_the_return_and_the_length(cli):
    env = f"--env constrained_problems:{COLLECT} --episodes 8 --policies slow,fast"
    assert "Return" in cli(f"sweep {env} --grid episode_steps=3,9 --out s")
    for name in ("episode_return", "episode_length"):
        assert Path(f"s/{name}_against_episode_steps.pdf").is_file()


def test_a_run_is_validated_on_the_return_and_waits_for_no_time_limit(tmp_path):
    def play(self, state, action, rng):
        return Collect.play(self, state, 1 + 0 * action, rng)

    env_id, options = registered(Collect, play=play), {"steps": 50, "episode_steps": 10**6}
    run = agents.train(tmp_path / "run", env_id, algo="a2c", **options, **QUIET)
    last = json.loads((run / "curve.json").read_text())["curve"][-1]
    assert last["reward"] == pytest.approx(-5, abs=1) and last["steps"] == 50


@pytest.mark.parametrize("env_id", [EVERY_PART, SWITCHES])
@pytest.mark.parametrize("algo", ["ppo", "a2c", "sac", "td3", "ddpg", "dqn", "grpo"])
def test_every_algorithm_trains_loads_and_is_compared(tmp_path, env_id, algo):
    hyper = {"n_steps": 64} if algo == "ppo" else {"net_arch": 8}
    run = agents.train(tmp_path / "run", env_id, algo=algo, steps=110, hyper=hyper, **QUIET)
    agents.train(run, resume=True, steps=130, **QUIET)
    env = gym.make(env_id)
    expected = mean_reward(env, agents.load(run, env), 5)
    if env_id == EVERY_PART:
        flat = FlatAction(env, discrete=algo == "dqn")
        assert mean_reward(flat, agents.load(run, flat), 5) == expected
    policies = {"run": run, "zip": run / "model.zip", "untrained": "untrained"}
    result = noma_lab.compare(env_id, policies, episodes=5, reference=None, **QUIET)
    assert result.to_pandas()["reward"][:2].tolist() == pytest.approx([expected] * 2, abs=1e-5)
    has_levels = (env_id, algo) == (EVERY_PART, "dqn")
    assert " ".join(str(result).split()).count("had only 5 even levels") == 2 * has_levels


def test_grpo_learns_choices_and_powers(tmp_path):
    run = agents.train(tmp_path / "run", EVERY_PART, algo="grpo", steps=40_000, **QUIET)
    env = gym.make(EVERY_PART)
    assert mean_reward(env, agents.load(run, env), 20) > -0.05


@pytest.mark.parametrize(("algo", "discrete"), [(PPO, False), (DQN, True)])
def test_a_users_model_is_played_through_its_flat_action(tmp_path, algo, discrete):
    env = FlatAction(gym.make(EVERY_PART), discrete=discrete)
    (model := algo("MlpPolicy", env, seed=0)).save(tmp_path / "model.zip")
    policies = {"model": model, "zip": tmp_path / "model.zip"}
    table = noma_lab.compare(EVERY_PART, policies, episodes=5, reference=None, **QUIET).to_pandas()
    assert table["reward"].tolist() == pytest.approx([mean_reward(env, model, 5)] * 2)


def test_a_users_own_flat_box_is_not_taken_for_ours():
    env = gym.wrappers.TransformAction(gym.make(EVERY_PART), None, gym.spaces.Box(-1, 1, (10,)))
    with pytest.raises(InputError, match="a wrap method"):
        noma_lab.compare(EVERY_PART, [PPO("MlpPolicy", env)], **QUIET)


def test_a_table_of_switches_is_flattened_for_ppo(tmp_path):
    def play(self, state, action, rng):
        return {"reward": action.sum(axis=(-2, -1))}

    env_id = registered(Switches, play=play, action_space=lambda _: gym.spaces.MultiBinary([2, 3]))
    run, env = agents.train(tmp_path / "run", env_id, steps=0, **QUIET), gym.make(env_id)
    assert env.action_space.contains(agents.load(run, env).predict(env.reset()[0])[0])


def test_a_metric_may_be_called_a_length_unless_the_table_has_one():
    options = {"metrics": {"episode_length": Steps}, "episodes": 3, "reference": None} | QUIET
    assert (
        noma_lab.compare(SWITCHES, ["random"], **options).to_pandas()["episode_length"].item() == 1
    )
    with pytest.raises(InputError, match="Rename the metric"):
        noma_lab.compare(COLLECT, ["random"], **options)
