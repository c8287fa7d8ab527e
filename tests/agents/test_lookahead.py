"""grpo on problems with choices, or with a future; and warm starts on any problem."""

import shutil

import gymnasium as gym
import numpy as np
import pytest
from constrained_problems import COLLECT, EVERY_PART, SWITCHES, Collect
from dynamic_problems import FORECAST, FRESHNESS, QUEUES, BestFreshness, Forecast
from gymnasium import spaces
from own_problems import ASSIGNMENT, BATTERY, TABLE, RateTable, registered
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy

import agents
import baselines
import noma_lab
from agents.storage import runs
from agents.training import trainer
from examples.energy_harvesting import ID as HARVESTING
from noma_gym import InputError, Problem
from noma_gym.envs import simulator_of
from noma_gym.wrappers import FlatAction

QUIET = {"progress": False}


def train(folder, env_id, steps, **options):
    options = {"algo": "grpo", "hyper": {"validate_every": max(steps // 2, 1)}} | options
    return agents.train(folder, env_id, steps=steps, **QUIET, **options)


def rewards_of(env_id, policies, episodes=100, column="reward", **fields):
    result = noma_lab.compare(
        env_id, policies, episodes=episodes, reference=None, **QUIET, **fields
    )
    return result.to_pandas()[column].tolist()


def test_it_passes_the_best_rule_on_harvesting(tmp_path):
    run = train(tmp_path / "run", HARVESTING, 500_000)
    own, rule, best = rewards_of(HARVESTING, [run, "water_filling", "dynamic_programming"])
    assert own > rule and own > 0.985 * best


def test_it_meets_dynamic_programming_on_the_age_of_information(tmp_path):
    run = train(tmp_path / "run", FRESHNESS, 100_000, episode_steps=25)
    own, best = rewards_of(FRESHNESS, [run, BestFreshness], episode_steps=25)
    assert best / own > 0.98


def test_it_learns_to_end_an_episode(tmp_path):
    own, fast = rewards_of(
        COLLECT, [train(tmp_path / "run", COLLECT, 20_000), "fast"], 50, "episode_return"
    )
    assert own == fast


@pytest.mark.filterwarnings("ignore:Planning will take")
def test_a_problem_needs_no_state(tmp_path):
    methods = {
        "draw": lambda _, rng: {},
        "observe": lambda _, state: [1.0],
        "play": lambda _, state, action, rng: {"reward": action, "terminated": action == 2},
        "advance": Problem.advance,
        "rules": Problem.rules,
    }
    env_id, fields = registered(Collect, **methods), {"batched": False, "episode_steps": 3}
    rows = [train(tmp_path / "run", env_id, 20_000, **fields), "optimal", "greedy"]
    assert rewards_of(env_id, rows, 2, "episode_return", **fields) == [4, 4, 2]


def test_a_rare_loss_counts_in_full(tmp_path):
    """A bet that wins nine times in ten, and loses on average."""

    def play(self, state, action, rng):
        return {"reward": (action > 0) * (1.0 if rng.random() < 0.9 else -30.0)}

    env_id = registered(RateTable, play=play, action_space=lambda _: spaces.Discrete(2))
    assert rewards_of(env_id, [train(tmp_path / "run", env_id, 20_000)]) == [0]


@pytest.mark.parametrize("env_id", [TABLE, ASSIGNMENT, SWITCHES, EVERY_PART, BATTERY])
def test_it_takes_every_action_space_and_its_zip_plays_alike(tmp_path, env_id):
    run, env = train(tmp_path / "run", env_id, 6000), gym.make(env_id)
    curve = runs.read_curve(run)
    assert max(point["reward"] for point in curve[1:]) > curve[0]["reward"]
    assert agents.load(run, env).predict(env.reset(seed=0)[0])[0] in env.action_space
    zipped = run / "model.zip"
    ways = [run, zipped, PPO.load(zipped), agents.load(run, env)]
    found = rewards_of(env_id, dict(zip("abcd", ways, strict=True)), 5)
    assert found == pytest.approx(found[:1] * 4, rel=1e-4)


def test_it_plays_through_flat_action(tmp_path):
    run, env = train(tmp_path / "run", EVERY_PART, 3000), gym.make(EVERY_PART)
    rewards = []
    for one in (env, FlatAction(env)):
        action = agents.load(run, one).predict(one.reset(seed=0)[0], deterministic=True)[0]
        rewards.append(one.step(action)[1])
    assert rewards[0] == pytest.approx(rewards[1], rel=1e-5)


def test_batched_changes_nothing_but_the_time(tmp_path):
    weights = [
        runs.read_weights(train(tmp_path / str(x), QUEUES, 2000, episode_steps=5, batched=x))
        for x in (True, False)
    ]
    assert all(np.allclose(x, weights[1][name], atol=1e-4) for name, x in weights[0].items())


def test_a_resumed_run_has_the_weights_of_an_unbroken_one(tmp_path, monkeypatch):
    options = {"episode_steps": 5, "mix": {"n_users": [2, 3]}}
    whole, save = train(tmp_path / "whole", QUEUES, 4000, **options), trainer.checkpoints.save

    def save_and_stop(folder, config, model, curve):
        save(folder, config, model, curve)
        if len(curve) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trainer.checkpoints, "save", save_and_stop)
        train(tmp_path / "broken", QUEUES, 4000, **options)
    broken = agents.train(tmp_path / "broken", resume=True, **QUIET)
    ends = [PPO.load(x / "checkpoint.zip").policy.parameters_to_vector() for x in (whole, broken)]
    assert len(runs.read_curve(broken)) == 3 and np.array_equal(*ends)


@pytest.fixture(scope="module")
def saver(tmp_path_factory):
    """It has no use for energy after the last step, but its observation does not show the step."""
    return train(tmp_path_factory.mktemp("saver") / "run", FORECAST, 60_000, episode_steps=5)


@pytest.mark.parametrize("passes_state", [True, False])
@pytest.mark.parametrize("steps", [5, 9])
def test_it_knows_the_last_step_with_or_without_its_state(saver, passes_state, steps):
    env = gym.make(FORECAST, episode_steps=steps)
    policy, spent = agents.load(saver, env), []
    for seed in range(10):
        seen, state = env.reset(seed=seed)[0], None
        for _ in range(steps):
            action, state = policy.predict(
                seen, state if passes_state else None, deterministic=True
            )
            seen = env.step(action)[0]
            spent.append(action[0])
    by_step = np.reshape(spent, (10, steps)).mean(axis=0)
    assert by_step[-1] > 0.95 and by_step[:-1].mean() < 0.5


@pytest.mark.filterwarnings("ignore:Evaluation environment")
def test_sb3s_own_loop_scores_it_as_ours_does(saver):
    envs = agents.NomaVecEnv(FORECAST, 8, episode_steps=5)
    envs.seed(0)
    theirs = evaluate_policy(PPO.load(saver / "model.zip"), envs, 8)[0]
    assert theirs / 5 == pytest.approx(rewards_of(FORECAST, [saver], 8, episode_steps=5)[0], 1e-5)
    longer = rewards_of(FORECAST, {"run": saver, "zip": saver / "model.zip"}, 4, episode_steps=9)
    assert longer[0] == pytest.approx(longer[1], 1e-5)


def test_a_fault_in_a_state_that_only_a_try_reaches_is_named(tmp_path):
    def play(self, state, action, rng):
        return {"reward": np.where(action[..., 0] == 1, np.nan, 0.0), "spent": 0.0}

    with pytest.raises(InputError, match=r"play returns reward = nan for the action \[1\.\]"):
        train(tmp_path / "run", registered(Forecast, play=play), 5000, episode_steps=3)


@pytest.mark.parametrize(
    ("env_id", "rule", "algo", "policy"),
    [
        (FRESHNESS, "oldest_first", "grpo", "mlp"),
        (FRESHNESS, "oldest_first", "dqn", "mlp"),
        (FRESHNESS, "oldest_first", "ppo", "mlp"),
        (BATTERY, "half", "sac", "mlp"),
        (BATTERY, "half", "ppo", "mlp"),
        (QUEUES, "threshold", "grpo", "cluster"),
        (QUEUES, "threshold", "ppo", "mlp"),
        (QUEUES, "threshold", "dqn", "local"),
    ],
)
def test_a_warm_start_acts_as_its_rule_does(tmp_path, monkeypatch, env_id, rule, algo, policy):
    monkeypatch.setattr("agents.learners.imitation._IMITATION_UPDATES", 500)
    monkeypatch.setattr("agents.learners.imitation_on_problems.DEMONSTRATIONS", 1000)
    run = agents.train(
        tmp_path / "run", env_id, algo=algo, policy=policy, steps=0, warm_start=rule, **QUIET
    )
    envs = gym.make_vec(env_id, 200)
    seen, simulator = envs.reset(seed=0)[0], simulator_of(envs)
    own, taught = (
        simulator.checked(x.predict(seen, deterministic=True)[0], (200,))
        for x in (agents.load(run, envs), baselines.make(rule, envs))
    )
    assert abs(own - taught).mean() < 0.1


def test_a_run_with_another_network_is_imitated(tmp_path, monkeypatch, saver):
    monkeypatch.setattr("agents.learners.imitation._IMITATION_UPDATES", 300)
    source = shutil.copytree(saver, tmp_path / "source")
    run = agents.train(
        tmp_path / "run", FORECAST, algo="ppo", start_from=source, steps=0, episode_steps=5, **QUIET
    )
    own, taught, untrained = rewards_of(FORECAST, [run, source, "untrained"], episode_steps=5)
    assert own - untrained > 0.8 * (taught - untrained) > 0


def test_our_graph_network_imitates_at_each_size_of_a_mix(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.learners.imitation._IMITATION_UPDATES", 100)
    uplink, options = (
        "NomaHetNet-Uplink-v0",
        {"warm_start": "fractional", "mix": {"n_users": [2, 5]}},
    )
    own, rule = rewards_of(
        uplink, [train(tmp_path / "run", uplink, 0, **options), "fractional"], n_users=5
    )
    assert own == pytest.approx(rule, rel=0.01)
