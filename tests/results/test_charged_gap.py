"""Near misses and the cost of learning, in every table that ranks."""

from pathlib import Path

import pytest

from baselines import Comparison
from baselines.reports.sections import tables_of
from baselines.results.cases import Case
from harq_env import Link
from tests.reports.made_up import CASE, comparison, row, run
from tests.reports.test_ranges import CASES as TEST_LINKS

STORED = Path(__file__).parents[1] / "stored"
OTHER = Case(CASE.env, Link(antennas=2))


def contest(cases):
    """The optimum's energy is 10. They are listed from the worst to the best."""
    return comparison(
        made
        for case in cases
        for seed in range(7)
        for made in (
            run("never sends", 0, 1, case, seed=seed, lost=2000),
            run("always action 0", 16.7, 9e-5, case, seed=seed, lost=1),
            run("near miss", 10, 1.01e-4 if seed < 2 else 1e-4, case, seed=seed, lost=40 + seed),
        )
    )


def column(table, heading):
    return table.column(table.headings.index(heading))


@pytest.mark.parametrize("cases", [[CASE], [CASE, OTHER], TEST_LINKS], ids=["one", "two", "range"])
def test_a_near_miss_ranks_above_a_wide_gap_and_silence_ranks_last(cases):
    tables = [table for table in tables_of(contest(cases)) if "charged gap" in table.headings]
    assert len(tables) == (3 if OTHER in cases else 2)
    for table in tables:
        assert table.column(0) == ["near miss", "always action 0", "never sends"]
        near, wide, silent = column(table, "charged gap")
        assert near in ("0.20%", "0.12%", "0.13%") and (wide, silent) == ("67.00%", "1e6%")
        assert column(table, "target")[0] in ("MISSED: met 5/7", "MISSED: met 10/14")


def test_the_cost_of_learning_is_a_count_on_one_link_and_a_multiple_over_several():
    scores, standings, _ = tables_of(contest([CASE]))
    expected = ["43 (43×)", "1 (1×)", "2,000 (2,000×)"]
    assert column(scores, "cost of learning") == column(standings, "cost of learning") == expected
    over_two = next(x for x in tables_of(contest([CASE, OTHER])) if "over 2 links" in x.title)
    assert column(over_two, "cost of learning") == ["43×", "1×", "2,000×"]


def test_runs_that_were_not_natural_have_no_cost_of_learning():
    tables = tables_of(comparison([row("a", 11), row("b", 12)]))
    assert not any("cost of learning" in table.headings for table in tables)


@pytest.mark.parametrize("name", ["results-v1", "results-v2", "results-v3", "queue-v3"])
def test_a_stored_folder_is_ranked_anew(name):
    stored = Comparison.load(STORED / name)
    for case, found in stored.summaries.items():
        best, target = stored.references[case].best_objective, case.link.outage_target
        charged = [
            max(each.energy / best - 1, 0) + max(each.outage / target - 1, 0)
            for each in found
            if each.runs == 1 and each.energy is not None
        ]
        ours = [each.charged_gap for each in found if each.runs == 1 and each.energy is not None]
        assert ours == pytest.approx(charged) and ours == sorted(ours)
    if name == "queue-v3":  # both GPs miss the target, and were stored below full power
        assert tables_of(stored)[0].column(0)[-1] == "max_power" != stored.summary[-1]["policy"]
