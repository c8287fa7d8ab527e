"""Intervals of metrics that rare networks decide."""

import numpy as np
import pytest
from reference import ONE_CELL
from scipy import stats

import noma_lab
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.statistics import reach_of_mean, reach_of_probability, summarise

UPLINK = "NomaHetNet-Uplink-v0"


def coverage(population, reach_of, episodes=200):
    rng, covered = np.random.default_rng(0), []
    for sample in rng.choice(population, (400, episodes)):
        down, up = reach_of(sample)
        covered.append(-down <= population.mean() - sample.mean() <= up)
    return np.mean(covered)


@pytest.mark.parametrize("events", [0, 1, 7, 100, 200])
def test_on_zeros_and_ones_it_is_clopper_and_pearsons(events):
    values = 1.0 * (np.arange(200) < events)
    found = values.mean() + reach_of_probability(values) * [-1, 1]
    assert found == pytest.approx(tuple(stats.binomtest(events, 200).proportion_ci()), abs=1e-9)


@pytest.mark.parametrize(("dbm", "most"), [(55, 1.0), (30, 0.98)])
def test_outage_and_bits_per_joule_keep_their_coverage(dbm, most):
    metrics = play(Task(ONE_CELL, {"macro_power_dbm": dbm}), "equal", range(20_000))[0]
    assert (metrics["outage"].mean() < 1e-3) == (dbm == 55)
    assert 0.93 <= coverage(metrics["outage"], reach_of_probability) <= most
    assert 0.92 <= coverage(metrics["bits_per_joule"], reach_of_mean) <= most


@pytest.mark.parametrize("sizes", [[1.0], [0.01] * 9 + [1.0]])
def test_it_covers_outages_that_strike_whole_networks(sizes):
    population = np.r_[sizes, np.zeros(round(sum(sizes) / 5e-4))]
    assert coverage(population, reach_of_probability) >= 0.95


def test_a_table_never_rules_out_what_it_has_not_seen():
    own = {"Any missed": lambda outcome: outcome.missed.any()}
    options = {"reference": None, "progress": False, "metrics": own, "macro_power_dbm": 70}
    row = noma_lab.compare(ONE_CELL, ["equal"], **options).to_pandas().iloc[0]
    for name in ("outage", "Any missed"):
        found = row[[name, f"{name}_low", f"{name}_high"]].tolist()
        assert found == pytest.approx([0, 0, 1 - 0.025 ** (1 / 200)])
    base = np.zeros((1, 20))
    always = summarise(base + 1, base, base, base)["probability_of_improvement_low"]
    assert always == pytest.approx(0.025 ** (1 / 20))


def scores(env_id, policy, episodes, **fields):
    return play(Task(env_id, fields), policy, range(episodes)).episodes["score_bps"]


def test_a_skewed_gain_and_its_ratios_keep_their_coverage_from_twenty_episodes():
    rules = [scores(UPLINK, x, 4000) for x in ("fractional", "random", "full_power")]
    tables, rng = np.array([*rules, rules[-1]])[:, None], np.random.default_rng(0)
    truth = summarise(*tables)
    for episodes in (20, 40):
        samples = (tables[:, :, rng.integers(4000, size=episodes)] for _ in range(500))
        found = [summarise(*sample) for sample in samples]
        for name in ("gain_bps", "score_bps", "score_iqm_bps", "share_of_optimal"):
            covered = [x[f"{name}_low"] <= truth[name] <= x[f"{name}_high"] for x in found]
            assert np.mean(covered) >= 0.92, (name, episodes)


@pytest.mark.parametrize(
    ("policy", "dbm"), [("equal", 50), ("equal", 60), ("equal@cluster_size=1", 60)]
)
def test_the_score_keeps_its_coverage_where_most_users_are_at_the_cap(policy, dbm):
    population = scores(ONE_CELL, policy, 40_000, macro_power_dbm=dbm)
    assert coverage(population, reach_of_mean) >= 0.92


def test_on_normal_values_it_is_hardly_wider_than_students():
    samples = np.random.default_rng(0).normal(100, 1, (200, 200))
    students = [np.diff(stats.ttest_1samp(x, 0).confidence_interval()) for x in samples]
    assert 1 <= np.mean([reach_of_mean(x).sum() for x in samples]) / np.mean(students) < 1.03
