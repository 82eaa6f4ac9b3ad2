import pytest

from baselines.comparison.cases import Case
from baselines.comparison.reference import measured
from baselines.comparison.rows import Row, summaries
from baselines.reports.tables import summary_table
from harq_env import Link, Score

CASE = Case("harq/AckNack-v0", Link())


def row(policy, energy, outage=1e-4):
    intervals = {"energy_interval": (energy, energy), "outage_interval": (outage, outage)}
    figures = {"energy": energy, "outage": outage, "mean_rounds": 2, **intervals}
    score = Score(**figures, method="exact", episodes=0, link=CASE.link)
    return Row(case=CASE, policy=policy, kind="agent", score=score)


def test_the_interquartile_mean_trims_a_failure_but_the_share_shows_it():
    (summary,) = summaries([row("a", 1, 0.5), *(row("a", energy) for energy in (7, 8, 12, 100))])
    assert summary.energy == pytest.approx(9) and summary.outage == pytest.approx(1e-4)
    assert summary.energy_interval[0] < 9 < summary.energy_interval[1]
    assert "MISSED: met 4/5" in summary_table([summary])[1]


def test_a_policy_that_misses_the_target_never_ranks_above_one_that_meets_it():
    rows = [row("never", 1, 1.001e-4), row("once", 2), row("once", 2, 1), row("dear", 99)]
    ranked = summaries([*rows, row("cheap", 8)])
    assert [summary.policy for summary in ranked] == ["cheap", "dear", "once", "never"]


def test_nothing_is_set_against_a_gp_that_misses_the_target():
    assert measured([row("gp_bound", 10), row("a", 8)], None)[1].saving == pytest.approx(0.2)
    assert measured([row("gp_bound", 10, 1e-3), row("a", 8)], None)[1].saving is None


def test_a_failed_run_counts_against_the_share():
    (summary,) = summaries([row("a", 8), Row(case=CASE, policy="a", kind="agent")])
    assert (summary.meeting, summary.runs, summary.energy) == (1, 2, 8)
