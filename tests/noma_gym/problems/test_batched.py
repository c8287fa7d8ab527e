"""A ``batched`` problem gets one call for all its states, and plays the episodes of single envs."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from own_problems import registered
from test_single_cell import VARIANTS

import agents
import noma_gym
from noma_gym import InputError, problems


@dataclasses.dataclass(frozen=True)
class Queues(noma_gym.Problem):
    """Its draws have constant parameters, sizes that follow the state, and laws that do."""

    episode_steps: int = 4
    batched: bool = True

    def action_space(self):
        return spaces.Box(0.0, 1.0, (3,))

    def draw(self, rng):
        load, order = rng.exponential(np.array([1.0, 5.0, 20.0])), rng.permutation(3)
        return {"load": load, "queue": order, "step": 0, "grid": rng.normal(size=(2, 4))}

    def observe(self, state):
        return state["queue"] / 10

    def play(self, state, action, rng):
        fade = rng.random(state["load"].shape)
        sent = rng.binomial(state["queue"], action) + fade * rng.normal(0, state["load"])
        return {"reward": sent.sum(axis=-1) + rng.random(), "sent": sent, "one": 1}

    def advance(self, state, result, rng):
        state["queue"] += rng.poisson(state["load"]) + (result["sent"] > 1)
        return state | {"step": state["step"] + 1}


def played(env, steps=6):
    env.action_space.seed(0)
    found = [env.reset(seed=7)[0]]
    for _ in range(steps):
        tries = np.stack([env.action_space.sample() for _ in range(3)], axis=1)
        found += [env.rewards_of(tries), *env.step(tries[:, 0])[:4]]
    return np.concatenate([np.ravel(x) for x in found])


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7])  # some are the lengths of its draws
def test_every_law_gives_each_state_its_own_draws(count):
    at_once, in_turn = (gym.make_vec(registered(Queues), count, batched=x) for x in (True, False))
    assert played(at_once) == pytest.approx(played(in_turn), rel=1e-12)


@pytest.mark.parametrize(("name", "fields"), VARIANTS, ids=str)
@pytest.mark.parametrize("more", [{}, {"n_users": 5, "csi_error": 0.1}, {"n_users": 1}], ids=str)
def test_our_ids_play_the_same_episodes_at_once(name, fields, more):
    ours = getattr(problems, name)
    subclass = registered(ours)  # which does not say batched
    assert ours.batched and not gym.make(subclass).unwrapped.scenario.batched
    both = (gym.make_vec(x, 5, **fields, **more) for x in (f"NomaHetNet-{name}-v0", subclass))
    assert played(next(both), 3) == pytest.approx(played(next(both), 3), rel=1e-6, abs=1e-9)


def test_stored_channels_and_replays_are_the_same_at_once():
    channel = 30 * np.random.default_rng(0).normal(size=(40, 6))
    fields = {"stored_states": {"channel": channel}, "csi_error": 0.1}
    both = [
        gym.make_vec(x, 6, **fields) for x in ("NomaHetNet-Uplink-v0", registered(problems.Uplink))
    ]
    assert played(both[0]) == pytest.approx(played(both[1]))
    for env in both:
        env.reset(seed=1, options={"channel": channel[0]})
    assert both[0].step(np.zeros((6, 6)))[1] == pytest.approx(both[1].step(np.zeros((6, 6)))[1])


def test_there_is_one_call_for_all_states(tmp_path):
    shapes = []

    def play(self, state, action, rng):
        shapes.append(action.shape[:-1])
        return {"reward": (action * state["load"]).sum(axis=-1), "sent": action}

    env = gym.make_vec(registered(Queues, play=play), 50)
    env.reset(seed=0)
    shapes.clear()
    env.rewards_of(np.zeros((50, 4, 3)))
    env.step(np.zeros((50, 3)))
    assert [x for x in shapes if x] == [(200,), (50,)] and len(shapes) <= 6  # the rest are checks
    shapes.clear()
    agents.train(tmp_path / "run", "Changed-v0", algo="grpo", steps=2560, progress=False)
    assert shapes.count((16 * 8,)) == 20


def test_copies_go_on_alike():
    env = gym.make_vec(registered(Queues), 5)
    env.reset(seed=0)
    again = [env, copy.deepcopy(env)]
    assert len({x.step(np.full((5, 3), 0.5))[1].tobytes() for x in again}) == 1
    ours = gym.make_vec("NomaHetNet-Uplink-v0", 5)
    ours.reset(seed=0)
    assert np.array_equal(pickle.loads(pickle.dumps(ours)).reset()[0], ours.reset()[0])


def summed(self, state, action, rng):
    return {"reward": (action * state["load"]).sum(), "sent": action}


def with_an_if(self, state, action, rng):
    return {"reward": 1.0 if action[..., 0] > 0.5 else 0.0, "sent": action}


def with_a_wrong_column(self, state, action, rng):
    return {"reward": action.sum(axis=-1), "sent": action / action.max()}


@pytest.mark.parametrize(
    ("method", "wrong"),
    [
        ("play", summed),
        ("play", with_an_if),
        ("play", with_a_wrong_column),
        ("observe", lambda _, state: np.concatenate([state["load"], state["queue"]])),
        ("observe", lambda _, state: state["load"] / state["load"].mean()),
        ("draw", lambda self, rng: Queues.draw(self, rng) | {"load": rng.random(3)[::-1]}),
        ("draw", lambda self, rng: Queues.draw(self, rng) | {"step": rng.random(3)[0]}),
        ("advance", lambda _, state, result, rng: state | {"step": np.max(result["sent"])}),
    ],
)
def test_a_class_that_says_batched_and_is_not(method, wrong):
    env_id = registered(Queues, **{method: wrong})
    gym.make(env_id, batched=False)
    with pytest.raises(InputError, match=f"(?s)Changed.{method} .*says batched.*batched = False"):
        gym.make(env_id)


def test_a_fault_that_shows_only_later_is_found():
    def play(self, state, action, rng):
        late = np.any(state["step"] > 5)
        return {"reward": (action.sum() if late else action.sum(axis=-1)), "sent": action}

    env = gym.make_vec(registered(Queues, play=play), 5, episode_steps=20)
    with pytest.raises(InputError, match="says batched"):
        played(env, 10)


def test_a_nan_in_a_batch_is_blamed_on_its_action():
    def play(self, state, action, rng):
        return {"reward": np.where(action[..., 0] == 1, np.nan, 0), "sent": action}

    env = gym.make_vec(registered(Queues, play=play), 5)
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"reward = nan for the action \[1. 0. 0.\]"):
        env.step(np.eye(5, 3, -4))
