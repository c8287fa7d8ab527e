"""Small, odd scenarios, on which everything that accepts them must play to the end."""

import gymnasium as gym
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import LIVE, make_policy

import baselines
from agents.storage import runs
from noma_gym import InputError
from noma_gym.config import PRESETS
from noma_gym.kinds import is_frozen

IDLE, LIGHT, OVERLOADED = 0.0, (0.0, 2e6), (5e7, 5e8)
EVOLUTION = "evolution@tries=50"
NAMES = [name.replace("evolution", EVOLUTION) for name in baselines.NAMES]
NAMES += ["subgradient@online=true", *runs.SHIPPED, "untrained"]
NAMES += ["max_weight@memory=3@steps=30"]
STEPS = 3
ANYWHERE = {"random", "pretrained", "untrained"}
PLACERS = {"rank", "isolate", "search"}
ALLOCATORS = {"equal", "proportional", "subgradient", "subgradient@online=true", "centralized"}
ALLOCATORS |= {"optimal", "robust", "clairvoyant"}
ON_A_SHARED_BAND = {"uncoordinated", "wmmse"}
WITH_MEMORY = "max_weight@memory=3@steps=30"
MORE = {
    "Traffic": {"max_weight"},
    "Reuse": ON_A_SHARED_BAND,
    "Live": {*ON_A_SHARED_BAND, "max_weight", WITH_MEMORY},
    "Rush": {*ON_A_SHARED_BAND, "max_weight", WITH_MEMORY},
}
INSTEAD = {
    "Clustering": PLACERS,
    "Subbands": {"equal", "reuse", "subgradient", "optimal"},
    "Pairing": {"oma", "near_far", "optimal"},
}
NOT_FOR_EVOLUTION = {"Clustering", "Pairing", "Mobile", "Live", "Rush"}  # discrete, or delayed CSI


def accepting(env):
    """Every policy that must play there. All others must refuse."""
    name, shield = env.spec.id.split("-")[1], env.unwrapped.scenario.shield
    expected = ANYWHERE | INSTEAD.get(name, ALLOCATORS) | MORE.get(name, set())
    expected |= set() if name in NOT_FOR_EVOLUTION else {EVOLUTION}
    for shipped in runs.SHIPPED:
        if (runs.PRETRAINED / runs.pretrained_name(env.spec.id, shield, shipped)).is_dir():
            expected.add(shipped)
    if name == "Pairing" and env.unwrapped.scenario.n_users != 6:
        expected.remove("pretrained")  # it has an output for each pair
    for name in NAMES:
        if name in expected:
            yield name, make_policy(name, env)
        else:
            with pytest.raises(InputError):
                make_policy(name, env)


@settings(max_examples=60)
@given(
    env_id=st.sampled_from(list(PRESETS)),
    n_users=st.integers(1, 12),
    n_small_cells=st.integers(0, 3),
    demand_bps=st.sampled_from([IDLE, LIGHT, OVERLOADED]),
    shield=st.booleans(),
    seed=st.integers(0, 99),
)
@example(env_id=LIVE, n_users=3, n_small_cells=2, demand_bps=IDLE, shield=True, seed=0)
def test_every_policy_plays_a_whole_episode_with_valid_actions(env_id, seed, **fields):
    if "n_subbands" in PRESETS[env_id]:
        del fields["shield"]
    if "Pairing" in env_id:
        del fields["n_small_cells"]
    env = gym.make(env_id, episode_steps=STEPS, **fields)
    for name, policy in accepting(env):
        (seen, _), over, action, state = env.reset(seed=seed), False, None, None
        frozen = is_frozen(env.unwrapped.scenario) and getattr(policy, "one_shot", False)
        while not over:
            if action is None or not frozen:
                action, state = policy.predict(seen, state, deterministic=True)
            assert action in env.action_space, name
            seen, reward, *flags, _ = env.step(action)
            assert seen in env.observation_space and abs(reward) < 1e6, name
            over = any(flags)


@pytest.mark.parametrize("name", ["subgradient", "subgradient@online=true", "wmmse", "optimal"])
def test_a_batch_may_hold_idle_and_busy_networks(name):
    env = gym.make_vec(LIVE, 16, n_users=2, n_small_cells=1)
    seen, _ = env.reset(seed=0)
    idle = ~seen.any(axis=1)
    assert idle.any() and not idle.all()
    policy = make_policy(name, env)
    together = policy.predict(seen)[0]
    for alone, action in zip(seen, together, strict=True):
        assert policy.predict(alone)[0] == pytest.approx(action, abs=1e-6)


def test_the_trace_of_an_idle_network_is_zero():
    env = gym.make(LIVE, n_users=3, demand_bps=IDLE)
    trace = baselines.make("subgradient", env).trace(env.reset(seed=0)[0])
    assert not trace.score_bps.any() and trace.messages == 0
