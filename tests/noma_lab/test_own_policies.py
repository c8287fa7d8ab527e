"""A user's policy, wrappers and reward get the score that their own loop gives."""

import copy
import functools
import json
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, TransformReward
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import (
    CLUSTERING,
    FEW,
    IDS,
    LIVE,
    REUSE,
    RUSH,
    SMALL,
    Fairness,
    Fixed,
    by_hand,
    compared,
    loaded,
    score_of,
    zeros,
)
from scipy import stats
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
import noma_lab
from noma_gym import InputError
from noma_gym.config import Task
from noma_gym.wrappers import Compact
from noma_lab.suite import playing

MOBILE, TRAFFIC = "NomaHetNet-Mobile-v0", "NomaHetNet-Traffic-v0"


WRAPPERS = {
    "none": lambda env: env,
    "stack": lambda env: FrameStackObservation(env, 2),
    "normalise": NormalizeObservation,
    "compact": Compact,
    "flattering": lambda env: TransformReward(env, lambda reward: 100.0),
}


class Untidy:
    """It remembers on itself, reuses its output, and holds what cannot be copied."""

    def __init__(self, env, wrapper):
        self.wrapper, self.lock, self.total = wrapper, threading.Lock(), 0.0
        self.action = zeros(WRAPPERS[wrapper](env))

    def wrap(self, env):
        return WRAPPERS[self.wrapper](env)

    def predict(self, observation, **_):
        self.total += float(np.sum(observation))
        self.action[:] = 0.3 * np.sin(self.total + np.arange(len(self.action)))
        return self.action, None


@settings(max_examples=25)
@given(st.sampled_from(IDS), st.sampled_from(list(WRAPPERS)), st.booleans(), st.integers(0, 2))
def test_compare_is_a_plain_gymnasium_loop(env_id, wrapper, shield, form):
    factory = functools.partial(Untidy, wrapper=wrapper)
    one = factory(gym.make(env_id, **FEW))
    given_as = [factory, one, lambda _: one][form]
    expected = by_hand(env_id, factory, shield=shield)
    assert score_of(env_id, given_as, shield=shield) == pytest.approx(expected, rel=1e-12)
    assert one.total == 0


class PlaysOurs:
    def __init__(self, env):
        self.predict = baselines.make(
            "isolate" if env.action_space.shape == () else "wmmse", env
        ).predict


@pytest.mark.parametrize(
    ("env_id", "name"), [(REUSE, "wmmse"), (LIVE, "wmmse"), (CLUSTERING, "isolate")]
)
@pytest.mark.filterwarnings("ignore:episode_steps has no effect")
def test_every_column_is_the_same_alone_as_in_a_batch(env_id, name):
    table = compared(env_id, [name, PlaysOurs]).drop(columns="decision_s").astype(float)
    np.testing.assert_allclose(table.iloc[1], table.iloc[0], rtol=1e-6, atol=1)


def test_a_policy_is_told_when_an_episode_starts_and_gets_its_state_back():
    calls = []

    class Counts:
        def predict(self, observation, state, episode_start):
            calls.append((state, episode_start.item()))
            return np.zeros(zeros(gym.make(SMALL, **FEW)).shape), (state or 0) + 1

    score_of(SMALL, Counts(), episodes=2)
    assert calls[:8] == [(None, True), (1, False), (2, False), (3, False)] * 2


class Searches:
    def __init__(self, env):
        self.env = env
        self.tries = np.random.default_rng(0).uniform(-0.2, 0.2, (8, *zeros(env).shape))
        env.reset(seed=99)

    def predict(self, observation, **_):
        return self.tries[self.env.unwrapped.rewards_of(self.tries).argmax()], None


@pytest.mark.parametrize("env_id", [REUSE, TRAFFIC])
def test_rewards_of_searches_the_network_that_is_played(env_id):
    expected = by_hand(env_id, Searches)
    assert score_of(env_id, Searches) == expected
    assert score_of(env_id, Searches(gym.make(env_id, **FEW))) == expected


def test_a_policy_may_still_replay_networks_on_its_own_env():
    class Rehearses(Searches):
        def predict(self, observation, **_):
            self.env.reset(seed=5)
            return self.tries[0] * self.env.step(self.tries[0])[1] / 10, None

    env = gym.make(SMALL, **FEW)
    expected = by_hand(SMALL, lambda _: Rehearses(env))
    assert score_of(SMALL, Rehearses) == expected


def test_a_vector_env_that_a_policy_holds_stays_its_own():
    class Rehearses:
        def __init__(self):
            self.envs = gym.make_vec(SMALL, 2, **FEW)

        def predict(self, observation, **_):
            return np.resize(self.envs.reset(seed=5)[0][1], len(zeros(self.envs)[0])) / 9, None

    assert score_of(SMALL, Rehearses()) == by_hand(SMALL, lambda _: Rehearses())


class Tampers:
    def __init__(self, wrap=lambda env: env, deed=lambda env: None):
        self.wrapped, self.deed = wrap, deed

    def wrap(self, env):
        self.env = self.wrapped(env)
        return self.env

    def predict(self, observation, **_):
        self.deed(self.env)
        return zeros(self.env), None


@pytest.mark.parametrize(
    "deed",
    [
        lambda env: env.unwrapped.rewards_of([zeros(env)]),
        lambda env: env.unwrapped.score_gradient(zeros(env)),
        lambda env: env.unwrapped.outcome(),
        lambda env: baselines.make("clairvoyant", env).predict(env.observation_space.low),
        lambda env: copy.deepcopy(env.unwrapped),
    ],
)
def test_a_scored_policy_cannot_see_the_present_channel(deed):
    with pytest.raises(InputError, match="present channel"):
        score_of(LIVE, Tampers(deed=deed))
    score_of(LIVE, Tampers(deed=deed), report_delay=0, episode_steps=1, episodes=1)


class Chooses(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset(options={"demand_bps": np.zeros(FEW["n_users"])})


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Tampers(wrap=lambda env: gym.wrappers.TimeLimit(env, 2)), "ended the episode early"),
        (Tampers(wrap=lambda env: gym.make(TRAFFIC, **FEW)), "played another env"),
        (Tampers(wrap=Chooses), "chose the network"),
        (Tampers(deed=lambda env: env.unwrapped.step(zeros(env))), "moved the inner env"),
        (Tampers(wrap=lambda env: env.unwrapped.change_scenario(sic_error=0) or env), "scenario"),
        (Tampers(deed=lambda env: env.unwrapped.reset(seed=7)), "moved the inner env"),
        (Tampers(wrap=lambda env: None), "must return one env"),
        (
            lambda env: Tampers(deed=lambda _: env.unwrapped.step(zeros(env))),
            "cannot step the episode",
        ),
        (5, "A policy is a name"),
        (["equal", "equal"], "once"),
    ],
)
def test_what_would_change_the_episode_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        score_of(TRAFFIC, policy)


def test_a_model_in_memory_brings_its_statistics_and_other_spaces_point_to_the_page():
    many = VecNormalize(make_vec_env(SMALL, env_kwargs=FEW))
    model = sb3.PPO("MlpPolicy", many, n_steps=16, batch_size=16, seed=0).learn(16)

    class Normalising:
        def predict(self, observation, **options):
            return model.predict(many.normalize_obs(observation), **options)

    assert score_of(SMALL, model) == by_hand(SMALL, lambda _: Normalising())
    assert score_of(SMALL, model) != by_hand(SMALL, lambda _: model)
    with pytest.raises(InputError, match=r"docs/own-method\.md"):
        score_of(REUSE, model)


def test_our_own_agent_in_memory_plays_any_size():
    agent = agents.load("pretrained", gym.make(REUSE))
    assert score_of(REUSE, agent) == pytest.approx(score_of(REUSE, "pretrained"), rel=1e-5)
    with pytest.raises(InputError, match="made for n_users=100"):
        score_of(REUSE, baselines.make("wmmse", gym.make(REUSE)))
    with pytest.raises(InputError, match="by its name"):
        score_of(REUSE, baselines.make("clairvoyant", gym.make(REUSE, **FEW)))


def test_a_list_is_one_row_with_an_interval_over_its_seeds(tmp_path):
    seeds = [Fixed(x) for x in (0.1, 0.3, 0.5)]
    result = noma_lab.compare(
        SMALL, {"equal": "equal", "<b>": seeds}, episodes=1, out=tmp_path, progress=False, **FEW
    )
    row, each = result.to_pandas().loc["<b>"], [score_of(SMALL, x, episodes=1) for x in seeds]
    assert (row["runs"], row["score_bps"]) == (3, pytest.approx(np.mean(each)))
    assert "<b>" in repr(result) and "&lt;b&gt;" in result._repr_html_()
    assert json.loads((tmp_path / "results.json").read_text())["results"][1]["policy"] == "<b>"
    assert list(compared(SMALL, seeds).index) == ["Fixed (1)", "Fixed (2)", "Fixed (3)"]
    with pytest.raises(InputError, match="exists"):
        noma_lab.compare(SMALL, ["equal"], out=tmp_path)


def test_the_suite_covers_training_seeds():
    seeds = [Fixed(x) for x in (0.1, 0.3, 0.5)]
    *each, row = (
        noma_lab.suite(perfect_sic={"Ours": x}, progress=False).to_pandas().loc["perfect_sic"]
        for x in (*seeds, seeds)
    )
    points = [x["score"] for x in each]
    over_seeds = stats.ttest_1samp(points, 0).confidence_interval()
    assert row["policy"] == "Ours" and min(points) < row["score"] < max(points)
    assert row["score_high"] - row["score_low"] == pytest.approx(np.diff(over_seeds)[0], rel=0.05)


class FailsOnQueues:
    def __init__(self, env):
        self.env = env

    def predict(self, observation, **_):
        return zeros(self.env) + 0 // (not self.env.unwrapped.scenario.queued), None


def test_a_task_that_fails_is_left_out_and_the_others_are_kept(cli):
    printed = cli(f"suite reuse={__name__}:FailsOnQueues live={__name__}:FailsOnQueues --out o")
    tasks = json.loads(Path("o/suite.json").read_text())["tasks"]
    assert tasks["reuse"]["score"] == pytest.approx(0, abs=1e-3)
    assert "ZeroDivisionError" in tasks["live"]["left_out"] and "live is left out" in printed
    with pytest.raises(ZeroDivisionError):
        playing.suite(live=FailsOnQueues, progress=False)


def test_the_reference_can_be_chosen_or_skipped(cli):
    flags = f"--env {RUSH} --set episode_steps=2 --episodes 2 --policies proportional --overwrite"
    printed = cli(f"compare {flags} --reference none --out o")
    assert "max_weight" not in printed and "Headroom" not in printed
    assert json.loads(Path("o/results.json").read_text())["results"][0]["headroom_closed"] is None
    assert "from equal to wmmse." in cli(f"compare {flags} --reference wmmse --out o")
    table = compared(REUSE, {"a": "proportional", "b": "wmmse"}, reference="b")
    assert table.loc["b", ["headroom_closed_low", "headroom_closed_high"]].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("env_id", "name"),
    [
        (RUSH, "max_weight@steps=100"),
        (LIVE, "clairvoyant@steps=100"),
        (REUSE, "optimal@steps=1000"),
        (TRAFFIC, "max_weight"),
        ("NomaHetNet-Congested-v0", "optimal"),
    ],
)
def test_a_search_gives_the_same_numbers_on_any_number_of_cores(env_id, name):
    task = Task(env_id, {"episode_steps": 3})
    np.testing.assert_equal(*(loaded(task, name, n).play(range(7)) for n in (1, 3)))


@pytest.mark.parametrize("width", [50, 80, 120, 330])
def test_tables_fit_the_terminal_and_the_files_keep_every_column(cli, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    long = "subgradient@online=false" + "@online=false" * 3
    printed = cli(f"compare --env {SMALL} --episodes 3 --out o --policies equal,{long}")
    printed += cli("suite perfect_sic=equal --out s")
    lines = [x for x in printed.splitlines() if not x.startswith(("Playing", "Compiling"))]
    assert max(map(len, lines)) <= width and {"Score", "Gain"} <= set(lines[0].split())
    assert ("Fairness" in lines[0]) == (width == 330)
    assert "fairness" in Path("o/results.csv").read_text()


def test_a_sweep_draws_score_against_its_fields(cli):
    grid = "--grid n_users=12,6 --grid demand_bps=[1e6,2e6],3e6 --grid sic_error=0"
    cli(f"sweep --env {SMALL} {grid} --algos none --policies equal,proportional --episodes 3 "
        "--reference none --workers 1 --out s")  # fmt: skip
    drawn = {path.stem for path in Path("s").glob("score_against_*.pdf")}
    assert drawn == {"score_against_n_users", "score_against_demand_bps"}
    grid = {"n_users": [12, 6], "demand_bps": [(1e6, 2e6), 3e6], "sic_error": [0]}
    result = noma_lab.sweep(SMALL, ["equal", "proportional"], grid=grid, episodes=3, reference=None)
    line = result.figure("score_bps", against="n_users").axes[1].lines[1]
    points = list(json.loads(Path("s/results.json").read_text())["settings"].values())
    expected = [(n, points[i]["results"][1]["score_bps"] / 1e6) for n, i in [(6, 3), (12, 1)]]
    np.testing.assert_allclose(line.get_xydata(), expected)


def test_the_order_of_the_policies_does_not_change_a_reward_with_a_memory():
    names = ["proportional", "wmmse"]
    first, second = (compared(LIVE, x, reward_function=Fairness) for x in (names, names[::-1]))
    assert first["reward"].to_dict() == second["reward"].to_dict()


def test_training_and_compact_let_a_rewards_memory_build_up(tmp_path):
    fields = FEW | {"reward_function": Fairness}
    run = agents.train(tmp_path, SMALL, steps=0, progress=False, **fields)
    found = json.loads((run / "config.json").read_text())["settings"]
    assert found["episode_steps"] == 4 and found["model"]["gamma"] > 0
    env = Compact(gym.make(SMALL, **fields))
    env.reset(seed=0)
    assert [any(env.step(zeros(env))[2:4]) for _ in range(4)] == [False] * 3 + [True]
