import dataclasses

import numpy as np
import pytest

from baselines.comparison.references import baseline_rows, with_gaps
from baselines.kinds.profiles import Profile
from baselines.reports.sections import tables_of
from baselines.reports.tables.policies import policy_tables
from baselines.reports.tables.scores import summary_table
from baselines.reports.tables.table import Table
from baselines.results.cases import Case
from baselines.results.rows import Row, summaries
from harq_env import Link, Traffic
from tests.reports.made_up import CASE, DEPLOYED, comparison, row


def test_the_interquartile_mean_trims_a_failure_but_the_share_shows_it():
    (summary,) = summaries([row("a", 1, 0.5), *(row("a", energy) for energy in (7, 8, 12, 100))])
    assert summary.energy == pytest.approx(9) and summary.outage == pytest.approx(1e-4)
    assert "MISSED: met 4/5" in summary_table(CASE, [summary]).lines[0]


@pytest.mark.slow
def test_an_interval_over_seeds_is_given_from_ten_seeds_on():
    rows = [row("a", energy) for energy in range(11, 21)]
    (few,), (enough,) = summaries(rows[1:]), summaries(rows)
    assert few.energy_interval is few.charged_gap_interval is None
    assert enough.energy_interval[0] < 15.5 < enough.energy_interval[1]
    assert enough.charged_gap_interval[0] < 0.55 < enough.charged_gap_interval[1]


def test_a_miss_earns_nothing_for_the_energy_that_it_saves():
    rows = [row("just", 1, 1.001e-4), row("once", 2), row("once", 2, 1), row("dear", 99)]
    ranked = summaries([*rows, row("cheap", 8)])
    assert [summary.policy for summary in ranked] == ["cheap", "just", "dear", "once"]


def test_nothing_is_set_against_a_gp_that_misses_the_target():
    assert with_gaps([row("gp_bound", 10), row("a", 8)], None)[1].saving == pytest.approx(0.2)
    assert with_gaps([row("gp_bound", 10, 1e-3), row("a", 8)], None)[1].saving is None


def test_a_failed_run_counts_against_the_share():
    (summary,) = summaries([row("a", 8), Row(case=CASE, policy="a", kind="agent")])
    assert (summary.meeting, summary.runs, summary.energy) == (1, 2, 8)


def test_a_link_with_a_bandwidth_is_reported_in_joules_and_dbm():
    rows = [
        row("low", 0.144, case=DEPLOYED, powers=[1e-4, 1e-3, 0.02, 0.2, 0.0]),
        row("high", 57.6, case=DEPLOYED, powers=[0.2] * 5),
    ]
    scores, (powers,) = summary_table(DEPLOYED, summaries(rows)), policy_tables(rows)
    assert scores.headings[1] == "energy (nJ)" and scores.column(1) == ["100.0", "40000"]
    assert powers.headings[1] == "powers (dBm)"
    assert powers.lines[0] == ["low", "-10.00 0.00 13.01 23.01 off"]


def test_an_adaptive_policy_is_a_table_by_round_and_feedback():
    powers, lengths = np.array([[np.nan, 0.3], [0.1, 0.5]] * 3), np.array([[0, 10], [4, 12]] * 3)
    profile = Profile("missing", np.array([0.5, 1]), powers, lengths)
    (table,) = policy_tables([row("best_adaptive", 6, profile=profile)])
    assert table.headings == ["round", "50%", "100%"]
    assert table.lines[:2] == [["1", "", "0.3 × 10"], ["2", "0.1 × 4", "0.5 × 12"]]


def test_a_run_over_its_budget_is_marked_beside_its_counted_steps():
    rows = [row("a", 10.1, steps=1000), row("a", 10.2, steps=4000, overshot=True)]
    scores, standings = tables_of(comparison(rows))
    assert scores.lines[0][-1] == "OVER BUDGET in 1 of 2 runs"
    line = dict(zip(standings.headings, standings.lines[0], strict=True))
    assert (line["steps taken"], line["note"]) == ("2.5k", "OVER BUDGET in 1 of 2 runs")


@pytest.mark.parametrize(
    ("link", "saving"),
    [
        (Link(antennas=4), 0.6),
        (Link(nakagami_m=2), 0.6),
        (Link(nakagami_m=0.5, antennas=2), 0.2),  # which is Rayleigh fading
        (Link(rician_k=3, antennas=2), None),
        (Link(correlation=0.5), None),
        (Traffic(Link(), 0.1, 6), None),
    ],
)
def test_the_saving_is_against_the_gp_whose_assumptions_hold(link, saving):
    rows = [row("gp_bound", 10), row("gp_diversity", 20), row("a", 8)]
    rows = [dataclasses.replace(each, case=Case(CASE.env, link)) for each in rows]
    assert with_gaps(rows, None)[-1].saving == pytest.approx(saving)


def test_a_stored_saving_against_a_gp_outside_its_assumptions_is_not_shown():
    gp, other = with_gaps([row("gp_bound", 10), row("a", 8)], None)
    assert "saving" in summary_table(CASE, summaries([gp, other])).headings
    gp = dataclasses.replace(gp, note="outside its assumptions")
    assert "saving" not in summary_table(CASE, summaries([gp, other])).headings


@pytest.mark.slow
def test_a_table_without_an_optimum_says_why():
    link = Link(blocklengths="2x20", feedback="information", pathloss_to_noise=500)
    best = baseline_rows(Case(CASE.env, Traffic(link, 0.1, 11)))[-1]
    assert best.policy == "best_schedule" and best.gap is None
    assert "no optimum is known" in best.note and "10" in best.note


def test_a_schedule_is_shown_without_the_rounds_that_it_never_sends():
    short = dataclasses.replace(row("a", 8), powers=[0.5, 0.25, 1], lengths=[20, 14, 0])
    assert policy_tables([short])[0].lines == [["a", "0.5 0.25", "20 14"]]


def test_a_part_of_a_split_table_has_no_line_that_only_another_part_fills():
    table = Table("", ["", "a", "b"], [["1", "", "x"], ["2", "y", "z"]])
    parts = table.split([1, 1, 1], gap=1, room=3)
    assert [part.lines for part in parts] == [[["2", "y"]], [["1", "x"], ["2", "z"]]]
