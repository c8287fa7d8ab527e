"""The Uplink, Multicarrier and MISO ids' models, against formulas written out user by user."""

import ast
import dataclasses
import inspect
import runpy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import ONE_CELL
from single_cell_answers import IDEAL, make

import baselines
import noma_gym
from noma_gym import InputError, problems
from noma_gym.envs import simulator_of

NAMES = ["Uplink", "Multicarrier", "MISO"]
VARIANTS = [
    (name, {"access": x}) for name in NAMES for x in getattr(problems, name).limits["access"]
]
VARIANTS += [("MISO", {"access": x, "precoder": "raw"}) for x in ("sdma", "noma", "rsma")]
every_variant = pytest.mark.parametrize(("name", "fields"), VARIANTS, ids=str)
RADIO = {"sic_error": 0.02, "evm": 0.1, "bandwidth_hz": 1.0, "demand_bps": (0.1, 1.0)}


def played(problem, seed):
    """A state, a random action, the true channel, and the result."""
    rng = np.random.default_rng(seed)
    state, action = problem.draw(rng), rng.uniform(-1, 1, problem.action_space().shape)
    true = problem.true_channel(state, np.random.default_rng(1))
    return state, action, true, problem.play(state, action, np.random.default_rng(1))


def capacity(signal, rest):
    return np.log2(1 + signal / rest)


a_case = given(st.integers(0, 2**30), st.integers(1, 7), st.sampled_from([0.0, 0.4]))


@a_case
@settings(max_examples=30)
def test_the_uplink_decodes_the_loudest_estimate_first(seed, users, csi_error):
    problem = problems.Uplink(n_users=users, csi_error=csi_error, **RADIO)
    state, action, true, result = played(problem, seed)
    power = 10 ** (np.interp(action, [-1, 1], [-40, 0]) / 10)
    order, heard = list(np.argsort(-power * abs(state["channel"]) ** 2)), power * abs(true) ** 2
    for place, user in enumerate(order):
        rest = heard[order[place + 1 :]].sum() + 0.02 * heard[order[:place]].sum()
        expected = capacity(heard[user], 1 + rest + 0.01 * heard.sum())
        assert result["rate_bps"][user] == pytest.approx(expected)
    assert result["power_w"] == pytest.approx(0.1995262 * power)

    state, action, true, result = played(dataclasses.replace(problem, access="oma"), seed)
    band, heard = (1 + action) / (1 + action).sum(), abs(true) ** 2
    assert result["rate_bps"] == pytest.approx(band * capacity(heard, band + 0.01 * heard))


def test_the_ideal_uplink_meets_the_sum_capacity_in_any_order():
    env, rng = make("Uplink", n_users=4, **IDEAL), np.random.default_rng(0)
    for action in [np.ones(4), *rng.uniform(-1, 1, (5, 4))]:
        channel = rng.normal(size=4) * 30 * np.exp(1j * rng.random(4))
        env.reset(seed=0, options={"channel": channel})
        snr = abs(channel) ** 2 * 100.0 ** (action - 1)
        assert env.step(action)[4]["sum_rate_bps"] == pytest.approx(np.log2(1 + snr.sum()))


@a_case
@settings(max_examples=30)
@pytest.mark.parametrize("access", ["noma", "oma"])
def test_multicarrier_serves_each_pair_on_its_sub_band(access, seed, users, csi_error):
    problem = problems.Multicarrier(n_users=users, csi_error=csi_error, access=access, **RADIO)
    state, action, true, result = played(problem, seed)
    bands = -(-users // 2)
    power, split, *division = (1 + action.reshape(-1, bands)[users:]) / 2
    assert sorted(np.bincount(result["subband"])) == [1] * (users % 2) + [2] * (users // 2)
    for n in range(bands):
        pair = sorted(
            np.flatnonzero(result["subband"] == n), key=lambda u: -abs(state["channel"][u, n])
        )
        snr = abs(true[pair, n]) ** 2 * power[n] / power.sum() * bands
        parts = np.array([split[n] ** 2, 1 - split[n] ** 2])
        if len(pair) == 1:
            expected = capacity(snr, 1 + 0.01 * snr)
        elif access == "oma":
            width = np.array([division[0][n], 1 - division[0][n]])
            expected = width * capacity(parts * snr, width + 0.01 * parts * snr)
        else:
            strong = capacity(parts[0] * snr[0], 1 + (0.02 * parts[1] + 0.01) * snr[0])
            expected = [strong, capacity(parts[1] * snr, 1 + (parts[0] + 0.01) * snr).min()]
        assert result["rate_bps"][pair] * bands == pytest.approx(expected)
    assert result["power_w"].sum() == pytest.approx(1.0)


def test_preferences_become_the_pairs_with_the_largest_total():
    env = make("Multicarrier", n_users=4)
    env.reset(seed=0)
    env.step(np.array([1, 0.9, 1, 0, 1, 0.2, -1, 1, 0, 0, 0, 0]))  # three prefer the first
    assert list(env.unwrapped.outcome().subband) == [1, 0, 0, 1]


@a_case
@settings(max_examples=25)
@pytest.mark.parametrize("precoder", ["structured", "raw"])
@pytest.mark.parametrize("access", ["sdma", "noma", "rsma"])
def test_a_misos_message_has_the_least_rate_of_its_decoders(
    access, precoder, seed, users, csi_error
):
    fields = {"n_users": users, "csi_error": csi_error, "access": access, "precoder": precoder}
    problem = problems.MISO(n_antennas=3, **fields, **RADIO)
    state, _, true, result = played(problem, seed)
    beams, rates = result["precoder"], np.zeros(users)
    assert np.linalg.norm(beams) == pytest.approx(1) == result["power_w"].sum()
    cancels = dict(zip(*problem.pairs(state), strict=True))
    cancels |= dict.fromkeys(range(users), users) if access == "rsma" else {}

    def rate(user, stream, cancelled=None):
        heard = [abs(true[user] @ w) ** 2 for w in beams]
        rest = sum(x * (0.02 if j == cancelled else 1) for j, x in enumerate(heard) if j != stream)
        return capacity(heard[stream], 1 + rest + 0.01 * np.linalg.norm(true[user]) ** 2 / 3)

    for user in range(users):
        others = [rate(other, user) for other, stream in cancels.items() if stream == user]
        rates[user] = min([rate(user, user, cancels.get(user)), *others])
    common = min(rate(user, users) for user in range(users)) if access == "rsma" else 0
    missing = np.maximum(state["demand_bps"] - rates, 0).sum()
    assert result["sum_rate_bps"] == pytest.approx(rates.sum() + common)
    assert result["score_bps"] == pytest.approx(rates.sum() + common - 5 * max(missing - common, 0))
    assert (result["rate_bps"] >= rates - 1e-9).all()


def test_miso_pairs_each_weak_user_with_the_strong_one_most_like_it():
    channel = np.array([[0.1, 1], [9, 1], [2, 0.3], [1, 8], [3, 3j]])
    strong, weak = problems.MISO(n_users=5, n_antennas=2).pairs({"channel": channel})
    assert (list(strong), list(weak)) == ([1, 3], [2, 0])


@pytest.mark.parametrize("name", NAMES)
def test_the_drop_is_onecells_and_the_error_is_a_part_of_the_fade(name):
    problem, rng = getattr(problems, name)(csi_error=0.3, n_users=16), np.random.default_rng(0)
    states = [problem.draw(rng) for _ in range(400)]
    estimate = np.array([x["channel"].reshape(16, -1) for x in states])
    error = np.array([problem.true_channel(x, rng).reshape(16, -1) for x in states]) - estimate
    power = (abs(estimate) ** 2).mean(axis=2)
    mean_snr = power / np.array([x["fade"] for x in states])
    assert (np.diff(power) <= 0).all()
    assert (power / mean_snr).mean() == pytest.approx(0.7, rel=0.04)
    assert (abs(error) ** 2 / mean_snr[..., None]).mean() == pytest.approx(0.3, rel=0.04)

    others = gym.make_vec(ONE_CELL, 1000, block_fading=False)
    others.reset(seed=0)
    lead_db = -5 if name == "Uplink" else 0  # 7 dB less power, and 2 dB less noise
    expected = others.outcome().rx_power_dbm + 167 - 10 * np.log10(5e6) + lead_db
    found, wanted = (np.quantile(x, [0.1, 0.5, 0.9]) for x in (10 * np.log10(mean_snr), expected))
    assert found == pytest.approx(wanted, abs=1.2)


@pytest.mark.parametrize("name", NAMES)
def test_the_errors_size_follows_a_replayed_channel_and_is_never_observed(name):
    env, outcomes = make(name, csi_error=0.1, episode_steps=2), []
    env.reset(seed=0)
    state = simulator_of(env).state()
    scaled = state | {"channel": 1e3 * state["channel"]}
    variance = env.unwrapped.scenario.error_variance
    assert variance(scaled) == pytest.approx(1e6 * variance(state))
    for seed in (1, 2):
        seen = env.reset(seed=seed, options=state)[0]
        outcomes.append((seen.tolist(), env.step(np.zeros(env.action_space.shape))[1]))
    assert outcomes[0][0] == outcomes[1][0] and outcomes[0][1] != outcomes[1][1]


@every_variant
def test_the_bounds_and_silent_users_give_finite_rates(name, fields):
    for more in ({"n_users": 1}, {"n_users": 3, "power_dbm": 100, "evm": 0, "csi_error": 0.1}):
        env = make(name, **fields, **more)
        env.reset(seed=0)
        channel, problem = simulator_of(env).state()["channel"], env.unwrapped.scenario
        silent = (channel.T * (np.arange(len(channel)) > 0)).T
        for given_channel in (channel, silent, 0 * channel):
            seen = env.reset(seed=0, options={"channel": given_channel})[0]
            actions = [np.full(env.action_space.shape, x) for x in (-1.0, 0.0, 1.0)]
            actions += [baselines.make(rule, env).predict(seen)[0] for rule in problem.rules()]
            assert np.isfinite(env.unwrapped.rewards_of(np.array(actions))).all()


@every_variant
def test_a_replay_in_any_order_gives_each_user_the_same_rate(name, fields):
    env, order = make(name, n_users=5, **fields), np.array([3, 0, 4, 2, 1])
    env.reset(seed=3)
    state, rules = simulator_of(env).state(), env.unwrapped.scenario.rules()
    for rule in [x for x in rules if not x.startswith("random")] or [None]:
        rates = []
        for users in (np.arange(5), order):
            seen = env.reset(seed=0, options={key: x[users] for key, x in state.items()})[0]
            zero = np.zeros(env.action_space.shape)
            env.step(baselines.make(rule, env).predict(seen)[0] if rule else zero + 0.3)
            rates.append(env.unwrapped.outcome().rate_bps)
        assert rates[1] == pytest.approx(rates[0][order], rel=1e-5, abs=1)


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        ("Uplink", {"n_users": 33}, "n_users must be from 1 to 32"),
        ("Multicarrier", {"n_users": 17}, "n_users must be from 1 to 16"),
        ("MISO", {"n_antennas": 10**6}, "n_antennas must be from 1 to 16"),
        ("MISO", {"access": "oma"}, "noma, sdma, rsma|Did you mean 'noma'"),
        ("MISO", {"precoder": "rwa"}, "Unknown precoder"),
        ("Uplink", {"csi_error": 1}, "csi_error must be a number from 0 to 0.99"),
        ("Uplink", {"demand_bps": (2, 1)}, "low, high"),
        ("Multicarrier", {"sic_error": float("nan")}, "sic_error"),
    ],
)
def test_a_bad_field_is_named(name, fields, message):
    with pytest.raises(InputError, match=message):
        make(name, **fields)


@pytest.mark.parametrize("options", [{"channel": [np.inf]}, {"demand_bps": [-1]}, {"fade": [-1]}])
def test_a_bad_replay_is_named(options):
    with pytest.raises(InputError, match="Give a finite channel, and a demand_bps and a fade"):
        make("Uplink", n_users=1).reset(options=options)


@pytest.mark.parametrize(
    ("fields", "home"),
    [({"csi_error": 0.1}, "Multicarrier"), ({"n_antennas": 4}, "MISO"), ({"uplink": 1}, "Uplink")],
)
def test_an_older_id_points_here(fields, home):
    with pytest.raises(InputError, match=f"NomaHetNet-{home}-v0"):
        gym.make(ONE_CELL, **fields)


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_of_the_file_needs_only_public_names(name, tmp_path):
    source = inspect.getsource(inspect.getmodule(getattr(problems, name)))
    imports = [x for x in ast.walk(ast.parse(source)) if isinstance(x, ast.ImportFrom)]
    ours = {(x.module, n.name) for x in imports if "noma" in x.module for n in x.names}
    assert ours == {("noma_gym.problems", "SingleCell")} and "self._" not in source
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    noma_gym.register(f"Copied{name}-v0", runpy.run_path(tmp_path / "mine.py")[name])
    envs = gym.make(f"Copied{name}-v0"), make(name)
    np.testing.assert_equal(*((x.reset(seed=0), x.step(x.action_space.high / 3)) for x in envs))


@pytest.mark.parametrize(("name", "fields"), [*VARIANTS[1::2], ("MISO", {"n_users": 1})], ids=str)
def test_the_picture_follows_the_step(name, fields):
    env = make(name, render_mode="rgb_array", **fields)
    env.reset(seed=0)
    before = env.render()
    env.step(env.action_space.high / 2)
    assert before.shape == (480, 960, 3) and (env.render() != before).mean() > 0.01


RELEASED = {
    "Uplink noma": [18, -3.0969, 0.165021],
    "Uplink oma": [18, -3.0969, 0.231045],
    "Multicarrier noma": [36, -5.2372, 0.118777],
    "Multicarrier oma": [36, -5.2372, -0.003332],
    "MISO noma": [90, 15.4748, 0.547652],
    "MISO sdma": [54, 9.4748, 0.594941],
    "MISO rsma": [132, 24.0997, 0.713853],
    "MISO sdma raw": [66, -1.3498, -0.055618],
    "MISO noma raw": [66, -1.3498, -0.057326],
    "MISO rsma raw": [66, -1.3498, -0.228456],
}


@every_variant
def test_released_episodes_stay_as_they_are(name, fields):
    """A change here needs a new version of the id."""
    env = make(name, csi_error=0.01, **fields)
    seen = env.reset(seed=0)[0]
    reward = env.step(np.sin(np.arange(env.action_space.shape[0])))[1]
    found = [len(seen), round(float(seen.sum()), 4), round(reward, 6)]
    assert found == pytest.approx(RELEASED[" ".join([name, *fields.values()])], rel=1e-4)


@pytest.mark.parametrize("name", ["Uplink", "Multicarrier", "MISO"])
def test_a_replayed_channel_has_the_same_error_whatever_the_seed(name):
    env = make(name, csi_error=0.1)
    env.reset(seed=0)
    replay = {key: simulator_of(env).state()[key] for key in ("channel", "demand_bps")}
    power = (abs(replay["channel"]) ** 2).reshape(6, -1).mean(axis=1)
    for seed, fade in ((1, {}), (2, {}), (3, {"fade": np.full(6, 2.0)})):
        env.reset(seed=seed, options=replay | fade)
        variance = env.unwrapped.scenario.error_variance(simulator_of(env).state())
        assert variance == pytest.approx(0.1 * power / fade.get("fade", 1))


@pytest.mark.parametrize("name", ["Uplink", "Multicarrier", "MISO"])
@pytest.mark.parametrize(
    ("fields", "meant"),
    [
        ({"bandwidth_hz": 1e7, "noise_dbm_per_hz": -104}, "set noise_dbm_per_hz=-174"),
        ({"path_loss_intercept_db": 30, "path_loss_exponent": 3}, "set path_loss_intercept_db=120"),
    ],
)
def test_a_number_in_another_unit_gives_one_cells_warning(name, fields, meant):
    with pytest.warns(UserWarning, match=meant):
        make(name, **fields)
