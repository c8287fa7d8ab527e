"""Each mistake in a user's problem gets an error that names the method and the fix."""

import itertools
import random
import traceback

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from own_problems import Assignment, Battery, WaterFilling, registered

import noma_lab
from noma_gym import InputError


def played(env_id, policy="random", episodes=60):
    noma_lab.compare(env_id, [policy], episodes=episodes, reference=None, progress=False)


def scaling(self, state, action, rng):
    state["channel"] *= 2


def noting(self, state, action, rng):
    state["last"] = action
    return {"reward": 0.0}


def remembering(self, rng):
    self.channel = WaterFilling.draw(self, rng)["channel"]
    return {"channel": self.channel}


def drawing(channel):
    return {"draw": lambda self, rng: {"channel": channel(rng)}}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda result, _: {"rate": 1.0}, "no reward. Return a dict"),
        (lambda result, _: 1.0, "returns 1.0. Return numbers.*in a dict"),
        (lambda result, _: result | {"reward": np.nan}, "reward = nan for the action"),
        (lambda result, _: result | {"reward": -np.inf}, "reward = -inf"),
        (lambda result, _: result | {"reward": 1j}, "one real number"),
        (lambda result, a: result | {"reward": a}, "one real number"),
        (lambda result, a: result | {"x": np.where(a > 0.98, np.nan, a)}, "x = .*nan"),
        (lambda result, a: result | ({"x": 1} if a[0] > 0.9 else {}), "same keys and shapes"),
        (
            lambda result, a: result | {"x": a[a > 0]},
            "as x, which first had shape.*same keys and shapes",
        ),
        (lambda result, _: result | {"x": "good"}, "Return numbers"),
        (lambda result, _: result | {"episode": 1}, "Rename it"),
        (lambda result, _: result | {"runs": 1}, "Rename it"),
        (lambda result, _: result | {"used_low": 1}, "Rename it"),
        (lambda result, _: result | {"rate_bps": np.ones((2, 2))}, "for each user"),
        (lambda result, _: result | {"rate_bps": [1, 1], "demand_bps": [1] * 3}, "for each user"),
        (lambda result, _: result | {"x": np.random.rand() < 1e-9}, "from the rng"),
        (lambda result, _: result | {"x": random.random()}, "from the rng"),
        (lambda result, _: result | {"x": np.random.default_rng().normal()}, "from the rng"),
    ],
)
def test_a_wrong_result(change, said):
    def play(self, state, action, rng):
        return change(WaterFilling.play(self, state, action, rng), action)

    with pytest.raises(InputError, match=f"(?s)Changed.play .*{said}"):
        noma_lab.compare(registered(play=play), ["random"], reference=None, vectorized=False)


@pytest.mark.parametrize(
    ("base", "methods", "said"),
    [
        (WaterFilling, {"observe": lambda _, x: x["channel"]}, "observe returns complex.*real and"),
        (WaterFilling, {"observe": lambda _, x: x}, "observe returns.*Return numbers"),
        (WaterFilling, {"observe": lambda _, x: [np.nan]}, "observe returns.*finite"),
        (
            WaterFilling,
            {"observe": lambda _, x: np.ones(1 + (x["channel"][0].real > 0))},
            "observe.*shape",
        ),
        (WaterFilling, drawing(lambda _: np.random.rand(4)), "draw has randomness.*rng"),
        (
            WaterFilling,
            {"draw": lambda _, r: {"channel": [1] * 4, "x": [0] * r.integers(9)}},
            "draw.*shape",
        ),
        (WaterFilling, {"draw": remembering}, "draw writes to self"),
        (WaterFilling, {"play": scaling}, "play writes into the state. Work on a copy"),
        (WaterFilling, {"play": noting}, "play writes into the state"),
        (
            WaterFilling,
            {"play": lambda _, s, a, r: {"reward": a.sum()}},
            "play.*vectorized = False",
        ),
        (WaterFilling, {"play": lambda _, s, a, r: {"reward": float(a[0])}}, "play.*vectorized"),
        (
            WaterFilling,
            {"play": lambda _, s, a, r: {"reward": (a / abs(a).max()).sum(-1)}},
            "play.*vectorized",
        ),
        (
            WaterFilling,
            {"play": lambda _, s, a, r: {"reward": r.normal(a).sum(-1)}},
            "play.*vectorized",
        ),
        (
            WaterFilling,
            {"action_space": lambda _: spaces.Box(0, np.inf, (4,))},
            "action_space.*finite",
        ),
        (
            WaterFilling,
            {"action_space": lambda _: spaces.Tuple([spaces.MultiBinary(4)])},
            "action_space.*MultiDiscrete",
        ),
        (WaterFilling, {"advance": lambda _, s, r, g: s}, "advance.*episode_steps: int"),
        (WaterFilling, {"rules": lambda _: {"optimal": len}}, "rules has 'optimal'"),
        (WaterFilling, {"rules": lambda _: [len]}, "rules must return a dict"),
        (
            Battery,
            {"advance": lambda _, s, r, g: {"fade": 1.0}},
            "advance returns nothing as battery",
        ),
        (Battery, {"advance": lambda _, s, r, g: None}, "advance returns None"),
        (
            Battery,
            {"advance": lambda _, s, r, g: s | {"fade": random.random()}},
            "advance has randomness",
        ),
    ],
)
def test_a_wrong_method(base, methods, said):
    with pytest.raises(InputError, match=f"(?s)Changed.({said})"):
        played(registered(base, **methods))


@pytest.mark.parametrize("policy", ["mine", "optimal"])
@pytest.mark.parametrize(
    ("base", "action"),
    [
        (WaterFilling, np.full(4, 1.01)),
        (WaterFilling, np.ones(3)),
        (WaterFilling, np.full(4, np.nan)),
        (WaterFilling, None),
        (Assignment, [0, 1, 2, 4]),
        (Assignment, [0, 1, 2, 2.5]),
    ],
)
def test_a_rule_outside_the_space(base, action, policy):
    with pytest.raises(InputError, match=r"Changed.rules: mine gives .* outside .*clip"):
        played(registered(base, rules=lambda _: {"mine": lambda state: action}), policy, 2)


def test_randomness_that_starts_late_is_found():
    calls = itertools.count()

    def channel(rng):
        return 1 + (np.random.rand(4) if next(calls) > 200 else rng.random(4))

    env = gym.make(registered(**drawing(channel)))
    with pytest.raises(InputError, match="draw has randomness"):
        for _ in range(600):
            env.reset()


@pytest.mark.parametrize("command", ["compare", "train --steps 1"])
@pytest.mark.parametrize("error", [FileNotFoundError("my.npy"), ValueError("a nan of mine")])
def test_the_users_own_exception_keeps_its_traceback(cli, command, error):
    calls = itertools.count()

    def my_draw(self, rng):
        if next(calls) > (1500 if "train" in command else 0):
            raise error
        return WaterFilling.draw(self, rng)

    with pytest.raises(type(error)) as raised:
        cli(f"{command} --env {registered(draw=my_draw)}")
    assert raised.value is error and traceback.extract_tb(raised.tb)[-1].name == "my_draw"


@pytest.mark.parametrize(
    ("observe", "said"),
    [
        (lambda gain: 1e-12 * gain, r"scale of \de-11, as in entry 0"),
        (lambda gain: np.r_[np.log(gain), 1e-12 * gain], "as in entry 4"),
        (lambda gain: 1e7 * gain, r"scale of \de\+08"),
    ],
)
def test_observations_that_no_network_can_read_give_a_warning(observe, said):
    with pytest.warns(UserWarning, match=f"Changed.observe returns numbers .*{said}.*logarithm"):
        gym.make(registered(observe=lambda _, state: observe(abs(state["channel"]) ** 2)))
