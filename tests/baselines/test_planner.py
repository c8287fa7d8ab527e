"""The plan of a whole episode: optimal, and clairvoyant."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from constrained_problems import COLLECT
from dynamic_problems import (
    FLIGHT,
    FORECAST,
    FRESHNESS,
    OVERDRAFT,
    QUEUES,
    SECONDARY,
    Forecast,
    harvesting_optimum,
)
from own_problems import BATTERY, registered

import baselines
import noma_lab
from examples.energy_harvesting import ID as HARVESTING
from noma_gym import InputError
from noma_gym.envs import simulator_of

QUIET = {"progress": False}


def played(env, policy, seed):
    """The episode's return, and its violation."""
    policy = baselines.make(policy, env) if isinstance(policy, str) else policy
    seen, total, violation, over = env.reset(seed=seed)[0], 0.0, 0.0, False
    while not over:
        seen, reward, terminated, truncated, info = env.step(policy.predict(seen)[0])
        total, violation = total + reward, violation + info.get("violation", 0.0)
        over = terminated or truncated
    return total, violation


def best_of(env, seed):
    env.reset(seed=seed)
    return env.unwrapped.scenario.best(simulator_of(env).state())


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        (FORECAST, {}),
        (FORECAST, {"snr": 100.0, "episode_steps": 30}),
        (OVERDRAFT, {"episode_steps": 20}),
    ],
)
def test_optimal_meets_a_linear_program_on_a_battery(env_id, fields):
    env = gym.make(env_id, **fields)
    total, violation = played(env, "optimal", 7)
    assert 0.99 < total / best_of(env, 7) <= 1 and violation == 0


def test_clairvoyant_meets_the_offline_optimum_of_harvesting():
    env = gym.make(HARVESTING)
    assert 0.99 < played(env, "clairvoyant", 7)[0] / harvesting_optimum(env, 7) <= 1


def test_on_choices_it_meets_trying_every_plan():
    env = gym.make(FRESHNESS, episode_steps=5)

    def return_of(plan, seed):
        env.reset(seed=seed)
        return sum(env.step(action)[1] for action in plan)

    for seed in range(2):
        best = max(return_of(x, seed) for x in itertools.product(range(4), repeat=5))
        assert played(env, "clairvoyant", seed)[0] == best


def test_it_finds_powers_that_are_a_small_part_of_their_range():
    """The best pair of slots, by a grid, is repeated. It spends all that it has in the second."""
    time = np.linspace(1e-6, 1, 2001)[:, None]
    rate = time * np.log2(1 + 1e4 * 0.03 / time)
    assert played(gym.make(SECONDARY, episode_steps=20), "optimal", 0)[0] > 9.99 * rate.max()


@pytest.mark.parametrize(("env_id", "fields"), [(QUEUES, {"n_users": 3}), (FLIGHT, {})])
def test_it_is_above_every_rule_and_greedy(env_id, fields):
    env = gym.make(env_id, episode_steps=4 if env_id == QUEUES else 22, **fields)
    others = [played(env, x, 0)[0] for x in ("greedy", *env.unwrapped.scenario.rules())]
    total, violation = played(env, "clairvoyant", 0)
    assert total > max(others) and violation == 0


def test_it_keeps_a_rules_plan_that_no_search_would_find():
    def play(self, state, action, rng):
        return {"reward": 1.0 * (action[..., 0] == 0.123456789), "spent": 0.0}

    rules = {"rules": lambda _: {"secret": lambda _: [0.123456789]}}
    env = gym.make(registered(Forecast, play=play, **rules), episode_steps=3)
    assert played(env, "optimal", 0)[0] == 3


def test_it_ends_an_episode_as_soon_as_it_can():
    env = gym.make(COLLECT)
    for seed in range(5):
        left = env.reset(seed=seed)[0][0]
        assert played(env, "optimal", seed)[0] == -np.ceil(left / 2)


def test_it_plans_anew_from_a_state_that_it_did_not_expect():
    env = gym.make(FORECAST, episode_steps=8)
    planner = baselines.make("optimal", env)
    planner.predict(env.reset(seed=0)[0])
    seen, total = env.reset(seed=0, options={"battery": 0.5})[0], 0.0
    best = env.unwrapped.scenario.best(simulator_of(env).state())
    for _ in range(8):
        seen, reward, *_ = env.step(planner.predict(seen)[0])
        total += reward
    assert total == pytest.approx(best, rel=2e-3)


def test_each_env_of_a_batch_has_its_own_plan():
    envs, totals = gym.make_vec(FORECAST, 2, episode_steps=6), 0.0
    seen, planner = envs.reset(seed=0)[0], baselines.make("optimal", envs)
    for _ in range(6):
        seen, reward, *_ = envs.step(planner.predict(seen)[0])
        totals += reward
    env = gym.make(FORECAST, episode_steps=6)
    assert totals == pytest.approx([best_of(env, seed) for seed in range(2)], rel=2e-3)


def test_without_batched_it_says_how_long_it_takes_and_finds_the_same():
    with pytest.warns(UserWarning, match=r"about \d+ s for each episode.* Make it batched"):
        in_turn = played(gym.make(FORECAST, episode_steps=3, batched=False), "optimal", 0)
    assert in_turn == pytest.approx(played(gym.make(FORECAST, episode_steps=3), "optimal", 0))


def test_what_knows_the_future_is_never_called_optimal():
    with pytest.raises(InputError, match=r"would know the future\. Use clairvoyant"):
        baselines.make("optimal", gym.make(BATTERY))

    def advance(self, state, result, rng):  # which the trials' random actions never draw in
        luck = rng.random() if (result["spent"] == 0).any() else 0.0
        return state | {"battery": state["battery"] + luck}

    env = gym.make(
        registered(Forecast, advance=advance, rules=never), episode_steps=2, batched=False
    )
    with pytest.warns(UserWarning), pytest.raises(InputError, match="would know the future"):
        played(env, "optimal", 0)


def never(problem):
    return {"never": lambda state: [0.0]}


@pytest.mark.parametrize(
    ("env_id", "planner", "note"),
    [
        (FORECAST, "optimal", "optimal plans the whole episode."),
        (FRESHNESS, "clairvoyant", "clairvoyant is a bound that knows the future"),
    ],
)
def test_with_batched_it_is_the_default_reference(env_id, planner, note):
    result = noma_lab.compare(env_id, episodes=2, episode_steps=4, **QUIET)
    table, caption = result.to_pandas(), " ".join(str(result).split())
    assert table.index[-2:].tolist() == ["greedy", planner]
    assert table["headroom_closed"][planner] == 1 > table["headroom_closed"]["greedy"]
    assert note in caption and f"from random to {planner}" in caption
