"""The reference values are those of rliable 1.2.0 on the same gaps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, binomtest, mannwhitneyu, norm, trim_mean

from baselines.reports.tables.ranking import ranking_tables
from baselines.results import statistics
from baselines.results.cases import Case
from baselines.results.ranking import ranking_of, steps_to_come_close
from baselines.results.rows import Row
from baselines.results.statistics import (
    FAILURE,
    performance_profile,
    pooled_iqm,
    pooled_median,
    probability_of_improvement,
)
from harq_env import Link
from tests.reports.made_up import CASE, comparison, reference, row

OURS = list(np.array([[4, 11, 7, 32, 9], [21, 18, 55, 26, 13], [2, 6, 1, 8, 3]]) / 1000)
THEIRS = list(np.array([[12, 9, 41, 15, 20], [17, 62, 34, 90, 26], [5, 4, 19, 7, 11]]) / 1000)
RUNS = st.lists(st.sampled_from([0.0, 1.0, 2.0, 3.0, FAILURE]), min_size=1, max_size=2)


def ranked(rows, references=None):
    made = comparison(rows, references)
    return ranking_of(made.by_case, made.references)


@pytest.fixture
def at_any_seeds(monkeypatch):
    monkeypatch.setattr(statistics, "LEAST_SEEDS_FOR_INTERVAL", 3)


def test_the_interquartile_mean_and_its_interval_before_widening_are_rliables(
    at_any_seeds, monkeypatch
):
    monkeypatch.setattr(statistics, "_tail", lambda seeds: 0.025)
    value, interval = pooled_iqm(OURS)
    assert value == pytest.approx(0.01077778) and interval == pytest.approx((0.008, 0.01656), 0.03)


def test_the_probability_of_improvement_is_rliables_and_its_interval_holds_theirs(at_any_seeds):
    value, (low, high) = probability_of_improvement(OURS, THEIRS)
    assert value == pytest.approx(0.7733333) and low < 0.587 and 0.927 < high < 1


def test_the_profile_is_rliables_and_its_band_is_clopper_and_pearsons(at_any_seeds):
    shares, band = performance_profile(OURS, np.array([0, 0.005, 0.01, 0.03, 1]))
    np.testing.assert_allclose(15 * shares, [0, 4, 8, 13, 15])
    expected = [binomtest(count, 15).proportion_ci() for count in (0, 4, 8, 13, 15)]
    np.testing.assert_allclose(np.transpose(band), expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", [pooled_iqm, pooled_median])
def test_an_interval_covers_at_the_fewest_seeds_that_get_one(statistic, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 1000)
    rng, seeds = np.random.default_rng(0), statistics.LEAST_SEEDS_FOR_INTERVAL

    def gaps(count):  # skewed, and a quarter of the runs are charged for a miss
        return rng.lognormal(0, 0.3, count) + (rng.random(count) < 0.25) * rng.exponential(
            20, count
        )

    many = gaps(10**6)
    truth = trim_mean(many, 0.25) if statistic is pooled_iqm else np.median(many)
    lows, highs = np.transpose([statistic([gaps(seeds)]).interval for _ in range(600)])
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.94  # a standard error under 95%
    assert statistic([gaps(seeds - 1)]).interval is None


@pytest.mark.parametrize("lead", [0, 1, 2, 3])
def test_the_interval_of_a_share_covers_also_near_1(lead):
    rng, truth = np.random.default_rng(0), norm.cdf(lead / 2**0.5)
    pairs = (([rng.normal(size=10)], [rng.normal(lead, size=10)]) for _ in range(200))
    lows, highs = np.transpose([probability_of_improvement(*pair).interval for pair in pairs])
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.95
    lows, highs = performance_profile([np.arange(1.0, 11)], np.arange(11.0))[1]
    assert binom.pmf(range(11), 10, truth) @ ((lows <= truth) & (truth <= highs)) >= 0.95


def test_the_bootstrap_draws_seeds_and_never_links(at_any_seeds):
    assert pooled_iqm([np.full(3, 1.0), np.full(3, 5.0)]) == (3, (3, 3))


def test_two_seeds_give_no_interval():
    assert pooled_median([np.array([1.0, 3.0])]) == (2, None)


@pytest.mark.slow
@given(st.lists(st.tuples(RUNS, RUNS), min_size=1, max_size=3))
def test_the_probability_of_improvement_is_mann_and_whitneys_with_ties_and_failures(links):
    ours, theirs = ([np.array(link[side]) for link in links] for side in (0, 1))
    expected = [mannwhitneyu(b, a, method="exact").statistic / len(a) / len(b) for a, b in links]
    assert probability_of_improvement(ours, theirs).value == pytest.approx(np.mean(expected))


def test_a_run_that_misses_the_target_or_fails_is_no_low_energy(at_any_seeds):
    cheating = [row("cheat", 5, 2e-4), Row(case=CASE, policy="cheat", kind="agent")]
    ranking = ranked([*cheating, row("cheat", 10.1), *(row("fair", e) for e in (12, 13, 14))])
    standings, pairs = ranking_tables(ranking)
    assert standings.lines[0][:4] == ["fair", "30.00% [20.00%, 40.00%]", "30.00%", "met 3/3"]
    # One resample in 27 holds the good run alone, which is more than the interval leaves out.
    assert standings.lines[1][:4] == [
        "cheat",
        "failed [1.00%, failed]",
        "(1.00%)",
        "MISSED: met 1/3",
    ]
    assert pairs.lines[0][0] == "fair over cheat" and pairs.lines[0][1].startswith("0.67 [")
    assert performance_profile(ranking.standings[1].gaps, np.array([0.9]))[0] == [1 / 3]


def test_the_gap_by_link_shows_each_miss_and_the_gp():
    other = Case(CASE.env, Link(antennas=2))
    rows = [row("a", energy) for energy in (10.1, 10.2, 10.6)]
    rows += [row("a", 11, case=other), row("a", 5, 2e-4, case=other), row("b", 13, case=other)]
    rows += [row("gp_bound", 12, kind="baseline"), row("gp_bound", 9, 1, other, "baseline")]
    table = ranking_tables(ranked(rows))[-1]
    assert table.headings == ["link", "a", "b", "gp_bound"]
    assert table.lines == [
        ["AckNack", "3.00%", "", "20.00%"],
        ["AckNack, antennas=2", "55.00% (met 1/2)", "30.00%", "1e6% (met 0/1)"],
    ]


def test_a_trimmed_failure_still_reaches_the_interval(at_any_seeds):
    value, interval = pooled_iqm([np.array([1, 2, 3, 4, FAILURE])])
    assert value == 3 and interval[1] == FAILURE


def test_a_link_without_an_optimum_has_no_gap_but_counts_in_the_ranking():
    other = Case(CASE.env, Link(antennas=2))
    rows = [row("a", 11), row("b", 12)]
    rows += [row(name, x, case=other).against(None, None) for name, x in (("a", 30), ("b", 20))]
    ranking = ranked(rows, {CASE: reference()})
    assert [standing.gap.value for standing in ranking.standings] == pytest.approx([0.2, 0.1])
    assert [each.excess.value for each in ranking.standings] == pytest.approx([0.1, 0.3])
    assert ranking.improvements["b", "a"].value == 0.5
    assert "2 links, 1 of them with an optimum" in ranking_tables(ranking)[0].title


@pytest.mark.parametrize(
    ("energy", "outage", "steps"),
    [
        (10.4, 1e-4, 100),
        (10.6, 1e-4, 900),
        (10.6, 5e-5, 900),  # on the frontier, but with more energy than the target needs
        (9.4, 2e-4, 100),
        (9.5, 2e-4, 900),  # under the optimum, but 5.6% above the least at its own outage
        (8.0, 4e-4, 900),
        (0.0, 1.0, 900),
    ],
)
def test_a_point_of_a_curve_gains_nothing_by_missing_the_target(energy, outage, steps):
    run = row("a", 10.2, curve=[(0, 20, 1e-6), (100, energy, outage)], steps=900)
    assert steps_to_come_close(run, reference()) == steps


def test_a_run_that_ends_far_away_or_misses_the_target_never_arrives():
    assert steps_to_come_close(row("a", 11, steps=900), reference()) == FAILURE
    missing = row("a", 10, 2e-4, curve=[(100, 10, 1e-4)], steps=900)
    assert steps_to_come_close(missing, reference()) == FAILURE
