"""The rules and the search on the Uplink, Multicarrier and MISO ids, against outside answers."""

import dataclasses
import itertools
import runpy

import gymnasium as gym
import numpy as np
import pytest
import single_cell_answers as answers
from reference import ROOT
from single_cell_answers import IDEAL, MAO, PELLACO, make, sum_rates

import baselines
from noma_gym import InputError
from noma_gym.envs import simulator_of

RULES = {"access": "sdma", "precoder": "raw"}


def play(env, policy, seed, **options):
    """The state, the policy's action and its score."""
    action = baselines.make(policy, env).predict(env.reset(seed=seed, options=options)[0])[0]
    return simulator_of(env).state(), action, env.step(action)[4]["score_bps"]


@pytest.mark.parametrize("access", ["noma", "oma"])
def test_the_uplinks_search_is_not_below_a_grid(access):
    env = make("Uplink", n_users=3, access=access, sic_error=0.01)
    grid = np.array([*itertools.product(np.linspace(-1, 1, 41), repeat=3)])
    for seed in range(3):
        found = play(env, "optimal", seed)[2]
        best = env.unwrapped.rewards_of(grid).max() * 1e8
        assert best <= found * (1 + 1e-6) < 1.03 * best


def test_omas_search_meets_the_uplinks_sum_capacity():
    """With shares of the band in proportion to the SNRs, OMA touches the capacity region."""
    *_, found = play(make("Uplink", access="oma", **IDEAL), "optimal", 0, channel=np.arange(1, 7))
    assert found == pytest.approx(np.log2(1 + 91), rel=1e-5)


def test_fractional_power_control_makes_up_its_part_of_the_loss():
    env = make("Uplink", n_users=4, fractional_exponent=0.5, fractional_snr_db=10, power_dbm=30)
    play(env, "fractional", 0, channel=10 ** (np.array([100, 30, 10, 0]) / 20))
    assert env.unwrapped.outcome().power_w == pytest.approx([1e-4, 0.1, 1, 1])


@pytest.mark.parametrize(("users", "seeds"), [(6, range(2)), (3, range(2))])
def test_multicarriers_search_meets_trying_every_pairing(users, seeds):
    env = make("Multicarrier", n_users=users)
    for seed in seeds:
        state, _, found = play(env, "optimal", seed)
        best = answers.by_every_pairing(env.unwrapped.scenario, state)
        assert found == pytest.approx(best, rel=0.005)


def test_multicarriers_rules_pair_and_split_as_named():
    env = make("Multicarrier", n_users=5)
    snr = np.array([1e2, 1e6, 1e3, 1e5, 1e4])[:, None] * np.ones(3)

    def outcome(rule):
        play(env, rule, 0, channel=np.sqrt(snr))
        return env.unwrapped.outcome()

    fixed, fractional = outcome("near_far_fpa"), outcome("near_far_ftpa")
    assert list(fixed.subband) == [1, 0, 2, 1, 2]  # the strongest is alone
    assert 3 * fixed.power_w == pytest.approx([0.8, 1, 0.8, 0.2, 0.2])
    assert fractional.power_w[0] / fractional.power_w[3] == pytest.approx(1000**0.4)
    just_met = outcome("matching_qos")
    assert np.isclose(just_met.rate_bps, just_met.demand_bps).sum() == 2


def test_random_pairs_are_uniform_and_no_swap_improves_a_matching():
    env, seen = make("Multicarrier", n_users=4), []
    problem = env.unwrapped.scenario
    for seed in range(240):
        state = problem.draw(np.random.default_rng(seed))
        seen.append(tuple(problem.at_random(state, None)))
    counts = [seen.count(x) for x in set(itertools.permutations([0, 0, 1, 1]))]
    assert sum(counts) == 240 and min(counts) > 25
    for seed in range(10):  # with four users, every other pairing is one swap away
        state, action, found = play(env, "matching_fpa", seed)
        orders = itertools.permutations(range(4))
        others = [np.append(action[:8].reshape(4, 2)[list(x)], action[8:]) for x in orders]
        assert found == pytest.approx(env.unwrapped.rewards_of(np.array(others)).max() * 1e8)


@pytest.mark.parametrize("rule", PELLACO)
def test_the_precoders_meet_pellacos_figures(rule):
    found = sum_rates(rule, answers.pellaco_channels(), **RULES).mean()
    assert found == pytest.approx(PELLACO[rule], abs=0.01 * found if rule == "wmmse" else 1e-4)


@pytest.mark.parametrize("shape", [(2, 5), (3, 3), (5, 2)])
def test_the_precoders_meet_their_formulas_on_other_channels(shape):
    h = 3 * np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    regularised = h.conj().T @ np.linalg.inv(h @ h.conj().T + len(h) * np.eye(len(h)))
    heard = abs(h @ regularised / np.linalg.norm(regularised)) ** 2
    rzf = np.log2((1 + heard.sum(axis=1)) / (1 + heard.sum(axis=1) - heard.diagonal())).sum()
    found = {rule: sum_rates(rule, [h], **RULES)[0] for rule in PELLACO}
    assert found["rzf"] == pytest.approx(rzf) and found["wmmse"] == max(found.values())
    if shape[0] <= shape[1]:
        snr = 1 / np.trace(np.linalg.inv(h @ h.conj().T)).real
        assert found["zf"] == pytest.approx(len(h) * np.log2(1 + snr))


@pytest.mark.parametrize(("seed", "count"), [(1234, 5), (7, 3)])
def test_the_search_is_not_below_converged_wmmse(seed, count):
    channels = answers.pellaco_channels(seed)[:count]
    lead = sum_rates("optimal", channels, access="sdma") - sum_rates("wmmse", channels, **RULES)
    assert lead.min() > -1e-4


@pytest.mark.heavy
def test_the_search_beats_the_published_wmmse():
    assert sum_rates("optimal", answers.pellaco_channels(), access="sdma").mean() > PELLACO["wmmse"]


@pytest.mark.parametrize("ninths", [1, 3, 2.2])
def test_two_users_meet_maos_sum_rates(ninths):
    channel = answers.mao_channel(ninths)
    found = {x: sum_rates("optimal", [channel], access=x)[0] for x in ("rsma", "sdma", "noma")}
    if ninths in MAO:
        assert found == pytest.approx(MAO[ninths], abs=0.01)
    zero_forcing = 2 * np.log2(1 + 1 / np.trace(np.linalg.inv(channel @ channel.conj().T)).real)
    assert zero_forcing < found["sdma"] <= found["rsma"] + 1e-4 < answers.two_user_capacity(channel)
    assert found["noma"] == pytest.approx(np.log2(401), abs=1e-3)  # one user decodes everything


def test_the_raw_search_starts_from_the_structured_answer():
    scores = [
        play(make("MISO", n_users=4, n_antennas=2, precoder=x), "optimal", 0)[2]
        for x in ("raw", "structured")
    ]
    assert scores[0] == pytest.approx(scores[1], rel=1e-3) and scores[0] >= scores[1] * (1 - 1e-9)


@pytest.mark.parametrize(
    "fields", [{"n_users": 16}, {"n_users": 9, "n_antennas": 2, "demand_bps": 0}, {"n_users": 3}]
)
def test_the_search_is_never_below_a_scheme_that_its_own_contains(fields):
    """With 16 users, a search from random actions alone loses to WMMSE on most networks."""

    def score(policy, seed, **own):
        env = make("MISO", **fields, **own)
        options = {"starts": 1} if policy == "optimal" else {}
        action = baselines.make(policy, env, **options).predict(env.reset(seed=seed)[0])[0]
        return env.step(action)[4]["score_bps"]

    for seed in range(3):
        best_rule = max(score(rule, seed, **RULES) for rule in PELLACO)
        sdma, rsma = (score("optimal", seed, access=x) for x in ("sdma", "rsma"))
        assert best_rule - 1 <= sdma <= rsma + 1  # in bit/s


def test_a_precoder_says_which_env_it_needs():
    with pytest.raises(InputError, match="make zf on an env with access=sdma and precoder=raw"):
        baselines.make("zf", make("MISO"))


@pytest.mark.parametrize(
    ("name", "size"), [("Uplink", {}), ("Multicarrier", {"n_users": 2}), ("MISO", {"n_users": 3})]
)
def test_the_search_gains_from_planning_for_the_error(name, size):
    env, trusting = make(name, csi_error=0.1, **size), make(name, **size)
    problem, seen = env.unwrapped.scenario, env.reset(seed=1)[0]
    planned = baselines.make("optimal", env, samples=64).predict(seen)[0]
    state = simulator_of(env).state()
    actions = np.array([planned, play(trusting, "optimal", 1, **state)[1]], float)
    rng = np.random.default_rng(0)
    rewards = np.array([problem.play(state, actions, rng)["reward"] for _ in range(600)])
    gain = rewards[:, 0] - rewards[:, 1]
    assert gain.mean() > 3 * gain.std() / np.sqrt(len(gain))


def test_the_search_finds_a_reflecting_surfaces_best_phases():
    """With one user and one antenna, every reflected path adds in phase with the direct one."""
    example = ROOT / "examples/ris.py"
    assert len(example.read_text(encoding="utf-8").splitlines()) < 80
    runpy.run_path(example)
    fields = {"n_users": 1, "n_antennas": 1, "n_elements": 5, "element_gain_db": -5}
    env = gym.make("RIS-v0", **fields, **IDEAL)
    found = env.step(baselines.make("optimal", env, starts=2).predict(env.reset(seed=0)[0])[0])[4]
    state = simulator_of(env).state()
    amplitude = (
        abs(state["channel"]).sum() + abs(state["to_users"][0] * state["to_surface"][:, 0]).sum()
    )
    assert found["sum_rate_bps"] == pytest.approx(np.log2(1 + amplitude**2), abs=1e-4)
    with_rules = dataclasses.replace(env.unwrapped.scenario, **RULES)
    assert with_rules.rules()["zf"](state).shape == with_rules.action_space().shape
