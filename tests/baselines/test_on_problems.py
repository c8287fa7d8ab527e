"""The search that needs only ``play``, against optima that are known from elsewhere."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from own_problems import (
    ASSIGNMENT,
    BATTERY,
    BUDGET,
    MAX_MIN,
    RATE,
    TABLE,
    WATER,
    RateChoice,
    RateTable,
    WaterFilling,
    registered,
)
from scipy import stats
from scipy.stats import qmc

import baselines
from baselines.search.even_samples import EvenSamples
from noma_gym import InputError
from noma_gym.envs import simulator_of


def decisions(env, count, name="optimal"):
    policy = baselines.make(name, env)
    for seed in range(count):
        action = policy.predict(env.reset(seed=seed)[0])[0]
        yield simulator_of(env).state(), action


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        (WATER, {}),
        (WATER, {"n_bands": 24, "snr_db": 0}),
        (WATER, {"n_bands": 3, "vectorized": False}),
        (ASSIGNMENT, {}),
        (ASSIGNMENT, {"n_users": 8}),  # too many to try in full
    ],
)
def test_within_a_thousandth_of_the_optimum(env_id, fields):
    env = gym.make(env_id, **fields)
    for state, action in decisions(env, 5):
        assert env.step(action)[1] == pytest.approx(env.unwrapped.scenario.best(state), rel=1e-3)


@pytest.mark.parametrize("env_id", [RATE, TABLE])
def test_within_a_thousandth_of_the_best_mean_over_a_hidden_fade(env_id):
    env = gym.make(env_id)
    problem = env.unwrapped.scenario
    for state, action in decisions(env, 4):
        assert env.action_space.contains(action)
        found = problem.mean_reward(state, problem.rate(action))
        assert found == pytest.approx(problem.best(state), rel=1e-3)


def interfering(objective):
    def play(self, state, action, rng):
        own = action * np.diag(state["gain"])
        return {"reward": objective(np.log2(1 + own / (1 + action @ state["gain"].T - own)))}

    return registered(
        action_space=lambda self: spaces.Box(0.0, 1.0, (self.n_bands,)),
        draw=lambda self, rng: {"gain": 10 * rng.exponential(size=(self.n_bands,) * 2)},
        observe=lambda self, state: state["gain"],
        rules=lambda self: {},
        play=play,
    )


def test_it_follows_the_ridge_of_max_min_power_control():
    env = gym.make(interfering(lambda rate: rate.min(axis=-1)), n_bands=5)
    for state, action in decisions(env, 4):
        own = np.diag(state["gain"])
        cross = state["gain"] / own[:, None] - np.eye(5)  # Perron and Frobenius give the optimum
        radius = max(abs(np.linalg.eigvals(cross + np.outer(1 / own, x))).max() for x in np.eye(5))
        assert env.step(action)[1] == pytest.approx(np.log2(1 + 1 / radius), rel=1e-3)


def test_it_is_no_worse_than_any_links_at_full_power():
    env = gym.make(interfering(lambda rate: rate.sum(axis=-1)), n_bands=10)
    corners = [*itertools.product((0, 1), repeat=10)]
    for _, action in decisions(env, 4):
        assert env.unwrapped.rewards_of(corners).max() <= env.step(action)[1] + 1e-9


def test_it_is_never_below_a_rule_even_one_that_float32_cannot_hold():
    def play(self, state, action, rng):
        return {"reward": 1.0 * (action == np.angle(state["channel"]) / 4).all(axis=-1)}

    rules = {"needle": lambda state: np.angle(state["channel"]) / 4}
    env = gym.make(registered(play=play, rules=lambda _: rules))
    for name in ("needle", "optimal"):
        assert [env.step(action)[1] for _, action in decisions(env, 2, name)] == [1, 1]


def test_it_cannot_see_the_envs_hidden_fade():
    """Not even where the env's first tries did not show that there is one."""

    def play(self, state, action, rng):
        return (
            RateChoice.play(self, state, action, rng)
            if state["snr"] > 999
            else {"reward": 0 * action[..., 0], "outage": 0, "fade": 0}
        )

    env, rates, fades = gym.make(registered(RateChoice, play=play)), set(), set()
    for seed in range(2):
        seen, _ = env.reset(seed=seed, options={"snr": 1000})
        rates.add((action := baselines.make("optimal", env).predict(seen)[0]).item())
        fades.add(env.step(action)[4]["fade"])
    assert len(fades) == 2 and [*rates] == [pytest.approx(7.57, abs=0.15)]  # W(1000) / ln 2


def test_with_advance_it_is_greedy():
    env = gym.make(BATTERY)
    assert [action.item() for _, action in decisions(env, 2, "greedy")] == [1, 1]
    with pytest.raises(InputError, match="or greedy for the search of one step"):
        baselines.make("optimal", env)
    with pytest.raises(InputError, match="not of that env's present"):
        baselines.make("half", env).predict(gym.make(BATTERY).reset(seed=9)[0])


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda rng: rng.normal(1, [2, 2]), stats.norm(1, 2)),
        (lambda rng: rng.standard_normal((1, 2))[0], stats.norm()),
        (lambda rng: rng.exponential([3, 3]), stats.expon(0, 3)),
        (lambda rng: rng.standard_exponential(2), stats.expon()),
        (lambda rng: rng.rayleigh(2, size=2), stats.rayleigh(0, 2)),
        (lambda rng: rng.uniform([1, 1], 4), stats.uniform(1, 3)),
        (lambda rng: [rng.random(), rng.random()], stats.uniform()),
        (lambda rng: rng.normal(1, 2, 1000)[:2], stats.norm(1, 2)),
        (lambda rng: rng.gamma(2, size=2), stats.gamma(2)),
    ],
)
def test_the_searchs_samples_have_the_laws_that_play_asks_for(draw, law):
    samples = EvenSamples(256)
    first, second = np.array([draw(samples.at(i)) for i in range(256)]).T
    assert min(stats.kstest(x, law.cdf).pvalue for x in (first, second)) > 0.01
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.2
    assert np.array_equal(draw(samples.at(3)), [first[3], second[3]])


@pytest.mark.parametrize("base", [RateChoice, RateTable])
def test_it_plans_for_an_outage_that_its_first_samples_lack(base):
    """A failure costs 100, so the best rate fails once in some 70 tries."""

    def play(self, state, action, rng):
        decoded = np.log2(1 + rng.exponential() * 4000) >= self.rate(action)
        return {"reward": np.where(decoded, self.rate(action), -100)}

    def mean_reward(rate):
        return (rate + 100) * np.exp(-(2.0**rate - 1) / 4000) - 100

    env = gym.make(registered(base, play=play))
    ((_, action),) = decisions(env, 1)
    best = mean_reward(np.arange(0, 8, 0.5 if base is RateTable else 0.001)).max()
    assert mean_reward(env.unwrapped.scenario.rate(action)) == pytest.approx(best, rel=2e-3)


def test_a_warm_start_may_come_from_the_search_of_a_simpler_problem():
    """The reward is a needle beside the simpler problem's optimum, which no search would find."""

    def play(self, state, action, rng):
        wanted = 2 * self.best_power(state) - 1
        rates = WaterFilling.play(self, state, action, rng)["reward"]
        power = (1 + action) / np.maximum((1 + action).sum(axis=-1, keepdims=True), 2)
        return {"reward": rates * (abs(2 * power - 1 - wanted).max(axis=-1) < 0.003)}

    def warm_starts(self, state, search):
        return [search(WaterFilling())]

    for methods, share in (({}, 0), ({"warm_starts": warm_starts}, 1)):
        env = gym.make(registered(play=play, **methods))
        ((state, action),) = decisions(env, 1)
        assert env.step(action)[1] == pytest.approx(share * WaterFilling().best(state), rel=1e-3)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"warm_starts": lambda *_: None}, "Changed.warm_starts returns None. Return a list"),
        ({"warm_starts": lambda *_: [np.ones(3)]}, r"Changed.warm_starts gives \[1. 1. 1.\]"),
        ({"rows": lambda _: ["oma"]}, "Changed.rows must return a dict"),
    ],
)
def test_a_wrong_warm_start_or_row_is_named(methods, message):
    env = gym.make(registered(**methods))
    with pytest.raises(InputError, match=message):
        next(decisions(env, 1, "oma" if "rows" in methods else "optimal"))


def test_samples_go_in_one_call_only_if_play_broadcasts_over_them():
    calls = []

    def play(self, state, action, rng, axis):
        calls.append(1)
        fade = rng.exponential(size=2).mean(axis=axis)
        decoded = np.log2(1 + fade * state["snr"]) >= action[..., 0]
        return {"reward": action[..., 0] * decoded + 0 * rng.random()}

    found = {}
    for axis in (-1, None):  # the second has the right shape, but would average the samples
        calls.clear()
        env = gym.make(registered(RateChoice, play=lambda *x, axis=axis: play(*x, axis)))
        found[axis] = next(decisions(env, 1))[1], len(calls)
    assert found[-1][0] == found[None][0] and 10 * found[-1][1] < found[None][1]


def _into(draw):
    draw(out=(out := np.empty(2)))
    return out[0]


# Each is true in 3% of draws.
BLOCKAGES = {
    "binomial": lambda rng: rng.binomial(1, 0.03) == 1,
    "poisson": lambda rng: rng.poisson(-np.log(0.97)) > 0,
    "integers": lambda rng: rng.integers(100) < 3,
    "gamma": lambda rng: rng.gamma(2) < 0.2675,
    "choice": lambda rng: rng.choice(2, p=[0.97, 0.03]) == 1,
    "spawn": lambda rng: rng.spawn(2)[1].random() < 0.03,
    "out": lambda rng: _into(rng.random) < 0.03,
    "after the tables": lambda rng: rng.random(300)[-1] < 0.03,
    "over no axis": lambda rng: (rng.random(3) < 0.0101).any(),
    "by index": lambda rng: rng.random(2)[0] < 0.03,
}


@pytest.mark.parametrize("law", BLOCKAGES)
@pytest.mark.parametrize("space", [spaces.Discrete(2), spaces.Box(0.0, 1.0, (3,))], ids=str)
def test_a_rare_blockage_is_weighed_whatever_law_draws_it(law, space):
    """It costs 100, so the risk is worth taking for a gain of 5, and not for one of 1.5."""

    def play(self, state, action, rng):
        risk = action.mean(axis=-1) if space.shape else action
        return {"reward": risk * (state["snr"] - 100 * BLOCKAGES[law](rng))}

    env = gym.make(registered(RateChoice, play=play, action_space=lambda _: space))
    search = baselines.make("optimal", env)
    for gain, risk in ((1.5, 0), (5, 1)):
        action = search.predict(env.reset(seed=0, options={"snr": gain})[0])[0]
        assert action == pytest.approx(risk, abs=1e-3)


@pytest.mark.parametrize("law", ["binomial", "poisson", "integers"])
def test_the_first_draws_of_counting_laws_are_spread_evenly_too(law):
    samples = EvenSamples(1024)
    assert sum(BLOCKAGES[law](samples.at(i)) for i in range(1024)) in (30, 31)


WHOLE_GENERATOR = {
    "spawn": lambda rng: rng.spawn(1)[0].random() + rng.spawn(1)[0].random(),
    "random": lambda rng: _into(rng.random),
    "normal": lambda rng: _into(rng.standard_normal),
    "exponential": lambda rng: rng.standard_exponential(None, float, "inv"),
    "qmc": lambda rng: qmc.Sobol(1, seed=rng).random(1)[0, 0],
}


@pytest.mark.parametrize("use", WHOLE_GENERATOR.values(), ids=WHOLE_GENERATOR)
def test_every_rng_is_a_whole_generator(use):
    def play(self, state, action, rng):
        return {"reward": (noise := use(rng)) - (action[..., 0] - 4) ** 2, "noise": noise}

    env_id = registered(RateChoice, draw=lambda _, rng: {"snr": 9 + use(rng)}, play=play)
    env = gym.make(env_id)
    drawn = [(env.reset(seed=x)[0].item(), env.step([0])[4]["noise"]) for x in (0, 1, 0)]
    assert drawn[0] == drawn[2] and all(a != b for a, b in zip(*drawn[:2], strict=True))
    assert simulator_of(env).draws_hidden
    action = baselines.make("optimal", env, samples=4, starts=1).predict(env.reset(seed=0)[0])[0]
    assert action == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(("env_id", "size"), [(MAX_MIN, {"n_links": 10}), (BUDGET, {"n_bands": 8})])
@pytest.mark.parametrize(
    "penalty",
    [
        {"penalty": 10},
        {"penalty": 1e6},
        {"penalty": 1e6, "slope": 1},
        {"penalty": 0, "slope": 1e9},
        {"bonus": 1e6, "slope": 1e6},
    ],
    ids=str,
)
def test_the_size_of_a_penalty_does_not_matter(env_id, size, penalty):
    env = gym.make(env_id, **size, **penalty)
    problem = env.unwrapped.scenario
    for state, action in decisions(env, 4):
        assert env.step(action)[1] - problem.bonus == pytest.approx(problem.best(state), rel=5e-3)
