"""Who is ranked with whom, and in which order."""

import itertools

import pytest

from baselines.reports.figures.pictures import Pictures
from baselines.reports.sections import sections_of, tables_of
from baselines.results.ranking import contests_of, ranking_of
from baselines.results.rows import summaries
from tests.reports.made_up import CASE, comparison, reference, row, score


def run(policy, energy, outage=1e-4, track="guided", sampling="rare_event", **fields):
    training = {"algo": policy, "track": track, "sampling": sampling, "hyperparameters": {}}
    training |= {"steps": 300_000, "shift": track == "guided", **fields.pop("training", {})}
    return row(
        policy, energy, outage, track=track, training=training, **{"steps": 300_000} | fields
    )


def order(rows, references):
    return [each.policy for each in ranking_of({CASE: list(rows)}, references).standings]


@pytest.mark.parametrize("references", [{CASE: reference()}, {}], ids=["optimum", "none"])
def test_the_order_is_by_the_charged_gap_whatever_was_typed(references):
    rows = [run("best", 11), run("good", 12), run("near", 9, 2e-4), run("far", 5, 9e-4)]
    expected = [each.policy for each in rows]
    for typed in itertools.permutations(rows):
        assert order(typed, references) == expected
        assert [summary.policy for summary in summaries(typed)] == expected
    assert ranking_of({CASE: rows}, references).improvements["near", "far"].value == 1


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"steps": 0}, "took no steps in the task's envs"),
        (
            {"training": {"outside_help": ["the optimum's price"]}},
            "called train with the optimum's",
        ),
    ],
)
def test_a_run_that_did_not_learn_from_its_task_is_listed_last_and_in_no_pair(fields, reason):
    rows = [run("oracle", 10, **fields), run("a", 11), run("b", 9, 2e-4)]
    scores, standings, pairs = tables_of(comparison(rows))
    for table in (scores, standings):
        assert table.column(0) == ["a", "b", "oracle"]
        assert table.lines[-1][-1].startswith(f"not ranked: {reason}")
    assert pairs.column(0) == ["a over b"]
    assert list(ranking_of({CASE: rows}, {CASE: reference()}).runs_by_policy) == ["a", "b"]


def test_runs_with_different_help_are_never_ranked_together():
    rows = [run("a", 11), run("b", 12), run("c", 10.1, sampling="natural")]
    rows += [run("d", 10.2, track="unpriced"), row("gp_bound", 14, kind="baseline")]
    parts = [[each.policy for each in part[CASE]] for part in contests_of({CASE: rows})]
    assert parts == [["a", "b", "gp_bound"], ["c", "gp_bound"], ["d", "gp_bound"]]


def test_a_ranking_shows_the_mean_the_raw_outage_and_the_steps():
    energies, raw = (10.1, 10.2, 10.3, 14), (1e-4, 2e-4, 4e-4, 15e-4)
    rows = [run("a", e, unshifted_score=score(9, o)) for e, o in zip(energies, raw, strict=True)]
    table = tables_of(comparison(rows))[1]
    line = dict(zip(table.headings, table.lines[0], strict=True))
    assert line["charged gap"] == "2.50%" and line["mean gap"] == "11.50%"
    assert (line["raw outage over target"], line["steps taken"]) == ("3 [worst 15]", "300k")


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({}, "guided track"),
        ({"training": {"shift": False}}, "guided track, but with no shift"),
        ({"track": "unpriced", "training": {"steps": 10**6}}, "unpriced track"),
        (
            {"track": "unaided", "training": {"shift": True}},
            "unaided track, but with rare-event sampling, the shift, 300k steps",
        ),
    ],
)
def test_every_table_names_the_track_and_what_overrode_it(fields, text):
    found = comparison([run("a", 11, **fields), run("b", 12, **fields)])
    assert [table.title.partition("; ")[2] for table in tables_of(found)] == [text] * 3
    drawn = [each for each in sections_of(found) if list(each.pictures(Pictures(found)))]
    assert [section.track for section in drawn] == [text] * 2
