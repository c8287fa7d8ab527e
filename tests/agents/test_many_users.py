"""One network for any number of users, a mix of fields, and users who decide alone."""

import gymnasium as gym
import numpy as np
import pytest
from dynamic_problems import ALOHA, QUEUES, Aloha, Queues
from gymnasium import spaces
from own_problems import WATER, registered
from reference import SMALL

import agents
import noma_lab
from agents.storage import runs
from noma_gym import InputError

QUIET = {"progress": False}
SHORT = {"episode_steps": 10}


def table_of(env_id, policies, episodes, **fields):
    return noma_lab.compare(env_id, policies, episodes=episodes, reference=None, **QUIET, **fields)


@pytest.fixture(scope="module")
def any_size(tmp_path_factory):
    options = {"algo": "grpo", "steps": 100_000, "hyper": {"validate_every": 50_000}}
    folder = tmp_path_factory.mktemp("any_size") / "run"
    return agents.train(folder, QUEUES, mix={"n_users": [2, 5, 8]}, **options, **SHORT, **QUIET)


@pytest.mark.warns_of_ranges
def test_one_run_plays_a_whole_sweep(any_size, tmp_path):
    policies = {"rule": "best_offloads", "run": any_size, "zip": any_size / "model.zip"}
    options = {"episodes": 20, "reference": None, "out": tmp_path / "sweep"}
    options |= {"grid": {"n_users": [2, 3, 8]}}
    result = noma_lab.sweep(QUEUES, policies, **options, **SHORT, **QUIET)
    rule, run, zipped = result.to_pandas()["reward"].to_numpy().reshape(3, 3).T
    assert (run > rule).all() and run == pytest.approx(zipped, rel=1e-4)
    with pytest.warns(UserWarning, match=r"trained on n_users 2 to 8 \(here 9\)"):
        agents.load(any_size, gym.make(QUEUES, n_users=9))


def test_the_order_of_the_users_does_not_matter(any_size):
    env, order = gym.make(QUEUES, **SHORT), np.array([3, 0, 5, 1, 4, 2])
    policy, rows = agents.load(any_size, env), env.reset(seed=0)[0].reshape(6, -1)
    one, other = (policy.predict(x.ravel(), deterministic=True)[0] for x in (rows, rows[order]))
    assert all(np.allclose(one[name][order], other[name], atol=1e-5) for name in one)


def others_change_with_the_first_row(run, deterministic):
    env, rng, actions = gym.make(QUEUES, **SHORT), np.random.default_rng(0), []
    seen = rng.normal(size=(50, 12)).astype(np.float32)
    for first_row in rng.normal(size=(2, 50, 2)):
        seen[:, :2] = first_row
        action = agents.load(run, env).predict(seen, deterministic=deterministic)[0]
        actions.append(np.stack([action["offload"], action["effort"]]))
    differs = (actions[0] != actions[1]).any(axis=(0, 1))
    assert differs[0]
    return differs[1:].any()


@pytest.mark.parametrize("algo", ["grpo", "ppo", "a2c", "dqn"])
def test_no_local_action_depends_on_another_users_row(tmp_path, algo, any_size):
    options = {"algo": algo, "policy": "local", "steps": 600, "mix": {"n_users": [2, 3]}}
    hyper = {"n_steps": 64} if algo == "ppo" else {}
    run = agents.train(tmp_path / "run", QUEUES, hyper=hyper, **options, **SHORT, **QUIET)
    weights = runs.read_weights(run)
    rng = np.random.default_rng(0)  # so that no weight is near zero, however short the run
    noisy = {
        n: x + rng.normal(0, 0.3, x.shape).astype(x.dtype) * ("weight" in n)
        for n, x in weights.items()
    }
    np.savez(run / runs.WEIGHTS, **noisy)
    assert not any(others_change_with_the_first_row(run, x) for x in (True, False))
    assert others_change_with_the_first_row(any_size, True)


@pytest.mark.parametrize(("algo", "steps"), [("grpo", 30_000), ("ppo", 8000), ("dqn", 1000)])
def test_users_who_are_alike_draw_lots_and_a_table_repeats(tmp_path, algo, steps):
    options = {"algo": algo, "policy": "local", "hyper": {"validate_every": steps // 2}}
    run = agents.train(tmp_path / "run", ALOHA, steps=steps, **options, **QUIET)
    env = gym.make(ALOHA)
    ways = {"run": run, "zip": run / "model.zip", "loaded": agents.load(run, env)}
    rewards = table_of(ALOHA, ways, 300).to_pandas()["reward"]
    assert rewards.nunique() == 1
    assert table_of(ALOHA, [run], 300).to_pandas()["reward"].item() == rewards["run"]
    many = table_of(ALOHA, [run], 4000).to_pandas()["reward"].item()
    assert 0.85 < many / Aloha().best_alone() < 1.06


def test_it_plays_its_likeliest_action_where_that_is_better(tmp_path):
    env_id = registered(Aloha, play=lambda _, state, action, rng: {"reward": action.mean(axis=-1)})
    run = agents.train(tmp_path / "run", env_id, algo="ppo", policy="local", steps=2048, **QUIET)
    assert table_of(env_id, [run], 100).to_pandas()["reward"].item() == 1


@pytest.mark.parametrize("algo", ["grpo", "ppo", "dqn"])
def test_each_user_keeps_its_own_bounds(tmp_path, algo):
    most = np.array([1, 2, 4, 8], np.float32)
    methods = {
        "action_space": lambda _: spaces.Box(0 * most, most),
        "play": lambda _, state, action, rng: {"reward": action.sum(axis=-1)},
        "rules": lambda _: {"three_quarters": lambda _: 0.75 * most},
    }
    env = gym.make(env_id := registered(Aloha, **methods))
    options = {"algo": algo, "policy": "local", "steps": 0, "warm_start": "three_quarters"}
    run = agents.train(tmp_path / "run", env_id, **options, **QUIET)
    policy = agents.load(run, env)
    policy.sampling = 0.0
    assert policy.predict(env.reset(seed=0)[0], deterministic=True)[0] == pytest.approx(
        0.75 * most, 0.02
    )


@pytest.mark.parametrize(
    ("env_id", "algo", "mix", "outside", "said"),
    [
        (WATER, "sac", {"snr_db": [0, 20]}, {"snr_db": 30}, "snr_db 0 to 20"),
        (WATER, "grpo", {"snr_db": [0, 20], "vectorized": [True, False]}, {"snr_db": -1}, "0 to"),
        (SMALL, "gradient", {"n_users": [8, 16]}, {"n_users": 17}, "n_users 8 to 16"),
        ("NomaHetNet-Uplink-v0", "grpo", {"n_users": range(2, 4)}, {}, "n_users 2 to 3"),
    ],
)
@pytest.mark.warns_of_ranges
def test_a_mix_plays_each_value_and_records_them(
    tmp_path, monkeypatch, env_id, algo, mix, outside, said
):
    field, played, reset = next(iter(mix)), set(), agents.NomaVecEnv.reset
    monkeypatch.setattr(
        agents.NomaVecEnv,
        "reset",
        lambda env: played.add(getattr(env.scenario, field)) or reset(env),
    )
    run = agents.train(tmp_path / "run", env_id, algo=algo, steps=120, mix=mix, **QUIET)
    assert played == {*mix[field]}
    agents.load(run, gym.make(env_id, **{field: mix[field][0]}))
    with pytest.warns(UserWarning, match=said):
        agents.load(run, gym.make(env_id, **outside))


def test_the_command_repeats_a_mixed_run(cli):
    cli(f"train --env {QUEUES} --algo grpo --mix n_users=2,3 --mix arrivals=0.2 --steps 0 --out a")
    config = runs.read_config(runs.Path("a"))
    assert config.settings.mix_fields == {"n_users": [2, 3], "arrivals": [0.2]}
    cli(f"{config.command.removeprefix('noma-gym')} --out b")
    assert runs.read_config(runs.Path("b")).settings == config.settings
    assert "keeps its mix" in cli("train --resume --out a --mix n_users=2,4", fails=True)


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        (QUEUES, {"mix": True}, "say what to mix"),
        (QUEUES, {"mix": {"n_users": 4}}, "needs a list of values for n_users"),
        (QUEUES, {"mix": {"n_user": [4]}}, "Did you mean 'n_users'"),
        (QUEUES, {"mix": {"n_users": range(1, 99)}}, "over 64 combinations"),
        (QUEUES, {"mix": {"n_users": [4, 6]}}, "cannot also play n_users=4"),
        (WATER, {"mix": {"n_bands": [2]}, "algo": "grpo"}, "make it by_user"),
        (WATER, {"policy": "local"}, "needs a Problem that is by_user"),
        (QUEUES, {"policy": "local", "algo": "sac"}, "cannot train the local policy"),
    ],
)
def test_what_cannot_be_trained_is_refused(tmp_path, env_id, options, message):
    with pytest.raises(InputError, match=message):
        agents.train(tmp_path / "run", env_id, steps=0, **options, **QUIET)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"observe": lambda _, state: np.ones((2, 6))}, r"shape \(2, 6\).* action's 6 users"),
        ({"action_space": lambda _: spaces.Discrete(6)}, "an entry or a row for each user"),
        ({"action_space": lambda _: spaces.MultiDiscrete([2, 3] * 3)}, "same number of choices"),
    ],
)
def test_a_problem_that_is_not_by_user_is_told_why(methods, message):
    with pytest.raises(InputError, match=message):
        gym.make(registered(Queues, **methods))
