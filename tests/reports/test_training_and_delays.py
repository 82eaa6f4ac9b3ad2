"""What a report shows of training, and of delays."""

import dataclasses

import numpy as np
import pytest

from baselines.kinds import kind_of
from baselines.reports.figures.pictures import Pictures
from baselines.reports.sections import sections_of, tables_of
from baselines.results.cases import Case
from baselines.results.rows import Row
from harq_env import Link, Schedule, Traffic, evaluate
from tests.reports.made_up import CASE, DEPLOYED, comparison, row, run, with_delays


def pictures(rows):
    made = comparison(rows)
    return {each.name.split("-")[-1]: each for each in Pictures(made).of_case(*made.by_case)}


def lines_of(axes):
    return {line.get_label(): line for line in axes.lines}


def test_the_losses_so_far_are_drawn_against_those_allowed():
    (axes,) = pictures([run("a", 11, lost=x) for x in (40, 60)])["cost"].figure.axes
    allowed, lost = axes.lines[:2]
    assert axes.get_ylabel() == "messages lost so far" and "allowed by the target" in lines_of(axes)
    assert allowed.get_xydata()[-1].tolist() == [10_000, 1] and axes.get_ylim()[0] < 1
    assert lost.get_xydata()[-1].tolist() == [10_000, 50] and lost.get_label() == "a"


def test_a_plugins_settings_are_shown_and_its_numbers_drawn():
    reported = {"price": [[0, 1.0], [5000, None], [10_000, 3.0]], "$loss": [[10, 2.0]]}
    rows = [run("mine", 11, training={"hyperparameters": {"lr": 0.01}, "reported": reported})]
    assert "`lr=0.01`" in sections_of(comparison(rows))[0].introduction
    drawn = pictures(rows)
    (axes,) = drawn["price"].figure.axes
    np.testing.assert_equal(lines_of(axes)["mine"].get_ydata(), [1, np.nan, 3])
    assert (axes.get_ylabel(), drawn["loss"].figure.axes[0].get_ylabel()) == ("price", "$loss")


@pytest.mark.parametrize(("steps", "scale"), [(1, "linear"), (64, "linear"), (500, "symlog")])
def test_a_run_of_very_few_steps_adds_no_decades_to_an_axis(steps, scale):
    drawn = pictures([run("long", 11), run("short", 12, steps=steps, lost=0)])
    for name in ("learning", "cost"):
        assert drawn[name].figure.axes[-1].get_xscale() == scale
    assert drawn["cost"].figure.axes[0].get_ylim()[0] > 1e-3


def test_the_tail_is_in_milliseconds_and_counts_a_lost_message_as_late():
    known = with_delays(row("a", 1, 1e-4, DEPLOYED), 0.9, 0.09, 0.01, 0, 1e-20)
    tail = pictures([known, row("gp_bound", 2, case=DEPLOYED)])["tail"]
    (axes,) = tail.figure.axes
    times, chances = lines_of(axes)["a"].get_data()
    assert axes.get_xlabel() == "delay $t$ (ms)"
    assert times == pytest.approx(np.arange(6) * 10 / 1440)
    assert chances == pytest.approx([1, 0.10009, 0.010099, 1e-4, 1e-4, 1e-4])
    assert "No delays were stored for GP." in tail.reading
    assert "tail" not in pictures([row("a", 1)])


@pytest.mark.parametrize(
    ("problem", "unit", "size"),
    [
        (Link(), "symbols", 1),
        (Link(bandwidth=1e5), "ms", 0.01),
        (Traffic(Link(), 0.1, 4), "slots", 1),
        (Traffic(Link(bandwidth=1e5), 0.1, 4), "ms", 0.1),
    ],
)
def test_the_table_has_the_mean_delay(problem, unit, size):
    score = evaluate(problem, Schedule(problem, [0.5] * 5))
    made = Row(case=Case(CASE.env, problem), policy="a", kind="user", score=score)
    (table,) = tables_of(comparison([made], {}))
    (cell,) = table.column(table.headings.index(f"mean delay in {unit}"))
    assert float(cell) == pytest.approx(size * score.mean_delay, rel=5e-3)


@pytest.mark.parametrize(
    ("fields", "follows"),
    [
        ({"bandwidth": 1e5}, True),
        ({"false_ack": 1e-3}, False),
        ({"blocklengths": (20, 10, 10, 5, 5)}, False),
        ({"deadline": 60, "feedback_delay": 2}, False),
    ],
)
def test_a_score_that_was_stored_without_its_delay_gets_it_where_it_follows(fields, follows):
    link = Link(**fields)
    score, kind = evaluate(link, Schedule(link, [0.3] * 5)), kind_of(link)
    derived = kind.mean_delay(dataclasses.replace(score, mean_delay=None, delays=None))
    assert derived == (pytest.approx(kind.mean_delay(score), rel=1e-5) if follows else None)
