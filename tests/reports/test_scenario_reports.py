"""A scenario's report speaks its goal's words."""

import re

import pytest

from baselines.reports.figures.pictures import Pictures
from baselines.reports.report import report_files
from baselines.reports.sections import sections_of
from harq_env import Goal
from tests.reports.kinds import scenario

pytestmark = pytest.mark.slow


def tables_of(made):
    return [table for section in sections_of(made) for table in section.titled_tables]


def axes_of(made):
    return {x.name.split("-")[-1]: x.figure.axes for x in Pictures(made).of_case(*made.by_case)}


def labels(axes):
    return {line.get_label() for line in axes.lines}


def test_a_goal_that_maximises_ranks_the_most_first_beside_every_baseline(undrawn):
    made = scenario()
    scores, _, standings = tables_of(made)
    assert scores.headings[:5] == ["policy", "income", "hours", "limit", "gap"]
    assert scores.column(0) == ["best_adaptive", "mine", "a tenth", "best_constant"]
    assert scores.column(4)[1:] == ["32.5%", "41.2%", "50.0%"]  # 1.35, 1.175 and 1 against 2
    assert "over 1 scenario" in standings.title and "limit" in standings.headings
    assert not re.findall(r"outage|\bGP\b|\blinks?\b(?!=)", report_files(made)["report.md"])

    drawn = axes_of(made)
    (trade_off,), (income, hours) = drawn["hours"], drawn["learning"]
    assert (trade_off.get_xlabel(), trade_off.get_ylabel()) == ("hours per slot", "income per slot")
    assert {"optimal frontier", "best constant action", "a tenth", "limit"} <= labels(trade_off)
    assert {"optimum", "best constant action", "a tenth", "mine"} <= labels(income)
    assert (hours.get_ylabel(), drawn["cost"][0].get_ylabel()) == ("hours per slot", "hours so far")


def test_a_goal_without_a_limit_has_no_verdict_no_cost_and_no_trade_off():
    made = scenario(Goal(maximise="income"))
    for table in tables_of(made):
        assert not {"limit", "target", "cost of learning"} & set(table.headings)
    ((name, (axes,)),) = axes_of(made).items()
    assert name == "learning" and {"optimum", "best constant action", "a tenth"} <= labels(axes)


def test_a_bound_is_never_called_the_optimum():
    made = scenario(hidden=True)
    scores, _, standings = tables_of(made)
    assert "gap to the bound" in scores.headings and "the gap is to a bound" in standings.title
    drawn = {label for each in axes_of(made).values() for axes in each for label in labels(axes)}
    assert {"bound", "bound on the frontier"} <= drawn and not any("optim" in x for x in drawn)
