"""Intervals of metrics that rare networks decide."""

import numpy as np
import pytest
from reference import ONE_CELL
from scipy import stats

import noma_lab
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.statistics import reach_of_mean, reach_of_probability, summarise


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
    assert 0.92 <= coverage(metrics["bits_per_joule"], lambda x: reach_of_mean(x, 0.0)) <= most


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
