"""Power tables: their grid, their score, and their files."""

import csv
import dataclasses
import io
import itertools
from pathlib import Path

import numpy as np
import pytest

from baselines import best_adaptive, best_schedule, power_table
from baselines.export.grid import Grid
from baselines.export.table import PowerTable
from harq_env import Link, LinkRange, Schedule, Traffic, calibrate, evaluate
from harq_env.policies import LayoutError
from tests.protocol import simulate
from tests.scenarios.models import Frames

LOSSY = Link(feedback="information", blocklengths="3x12", outage_target=0.02, max_power=2)
RADIO = Link.from_budget(blocklengths="2x20", feedback="information", pathloss="130 dB")
STORED = Path(__file__).parents[1] / "stored" / "table-v1.csv"
STEPS = [[30, 30, 30], [17, 4, 0]]  # of that file, which is for RADIO at 0.25 dB


def rising(observations):
    return 0.2 + 0.6 * observations[:, -1]


def rows_of(path):
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))


def as_a_device_reads_it(path, link):
    """A policy from the file's powers and edges alone."""
    rows = list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"))))

    def policy(observations):
        rounds, powers = observations[:, : link.rounds].argmax(axis=1), np.zeros(len(observations))
        for row in rows:
            above = float(row.get("missing above (share of message)", 0)) or -np.inf
            chosen = (rounds == int(row["round"]) - 1) & (observations[:, -1] > above)
            powers[chosen] = float(row["power (normalised)"])
        return link.action(powers)

    return policy


def assert_on_its_grid(table, step_db):
    steps = 10 * np.log10(table.link.max_power / table.powers) / step_db
    assert steps == pytest.approx(np.rint(steps), abs=1e-9) and steps.min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize("env", ["SoftFeedback", "Urllc"])
def test_the_optimums_table_is_within_five_percent_of_it(env):
    link = Link.from_id(env)
    table = power_table(link, best_adaptive(link), step="1 dB", bins=8)
    score = evaluate(link, table)
    assert score.method == "exact" and score.meets_target and 0 < score.gap < 0.05
    assert table.powers.shape == (link.rounds, 8)
    assert_on_its_grid(table, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "step", "bins"),
    [
        ({}, 1, 5),
        ({"feedback": "ack"}, 0.5, 1),
        ({"combining": "chase", "max_power": 1e4}, 3, 2),
        ({"false_ack": 0.01, "antennas": 3, "pathloss_to_noise": 8}, 1, 3),
    ],
)
def test_a_tables_file_meets_the_target_in_an_independent_simulation(fields, step, bins, tmp_path):
    link, count = dataclasses.replace(LOSSY, **fields), 200_000
    table = power_table(link, rising, step, bins)
    table.save(tmp_path / "table.csv")
    energies, lost = simulate(link, as_a_device_reads_it(tmp_path / "table.csv", link), count)
    score = table.score
    assert score.method == "exact" and score.meets_target
    assert energies.mean() == pytest.approx(score.energy, abs=4 * energies.std() / count**0.5)
    assert lost.mean() == pytest.approx(score.outage, abs=4 * (score.outage / count) ** 0.5)
    assert_on_its_grid(table, step)


@pytest.mark.slow
def test_a_schedule_is_rounded_in_the_cheapest_way_that_meets_the_target():
    link = dataclasses.replace(LOSSY, feedback="ack")
    best = best_schedule(link)
    below = np.floor(10 * np.log10(best.powers / link.max_power))
    scores = [
        evaluate(link, Schedule(link, link.max_power * 10 ** (np.minimum(below + up, 0) / 10)))
        for up in itertools.product((0, 1), repeat=link.rounds)
    ]
    cheapest = min(score.energy for score in scores if score.meets_target)
    assert power_table(link, best).score.energy <= cheapest * (1 + 1e-9)


@pytest.mark.slow
def test_a_silent_policy_is_raised_until_it_meets_the_target():
    table = power_table(LOSSY, lambda observations: -np.ones(len(observations)), bins=1)
    assert table.score.meets_target and table.steps.min() > 0


@pytest.mark.slow
def test_powers_that_float32_actions_cannot_hold_are_refused():
    link = Link(feedback="information", antennas=64, blocklengths="2x20000")
    with pytest.raises(ValueError, match="reference_power='auto'"):
        power_table(link, rising, bins=2)


@pytest.mark.slow
def test_calibrate_keeps_a_table_on_its_grid():
    weak = PowerTable(Grid(LOSSY, 2.0, np.array([[9, 9], [12, 8], [8, 5]])))
    assert not weak.score.meets_target
    for link in (LOSSY, dataclasses.replace(LOSSY, max_power=3, pathloss_to_noise=40)):
        table = calibrate(link, weak)
        assert table.link == link and table.score.meets_target and table.powers.shape == (3, 2)
        assert_on_its_grid(table, 2)


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (Link(feedback="csi"), {}, "feedback='csi'.*ONNX"),
        (Link(deadline=64), {}, "deadline.*ONNX"),
        (Traffic(Link()), {}, "queue.*ONNX"),
        (LinkRange(message_bits=(20, 40), reference_powers=(1, 1)), {}, "one of its links"),
        (Frames(), {}, "scenario.*ONNX"),
        (Link(doppler=0.1), {}, "exact score.*Jakes"),
        (Link(), {"bins": 4}, "would change nothing"),
        (Link(pathloss_to_noise=1), {}, "target"),
        (LOSSY, {"bins": 0}, "from 1 to 64"),
        (LOSSY, {"step": "1 W"}, "like '1 dB'"),
        (LOSSY, {"step": "-1 dB"}, "out of range"),
    ],
)
def test_what_a_table_cannot_hold_is_refused(problem, settings, message):
    with pytest.raises(ValueError, match=message):
        power_table(problem, rising, **settings)


def test_on_another_link_a_table_keeps_its_powers_and_says_so():
    table = PowerTable(Grid(LOSSY, 1.0, np.array([[9, 9], [8, 5], [6, 3]])))
    other = dataclasses.replace(LOSSY, pathloss_to_noise=200, reference_power=0.1)
    with pytest.warns(UserWarning, match="another pathloss_to_noise. It keeps its powers"):
        score = evaluate(other, table)

    def same_powers(seen):
        return other.action(table.powers[seen[:, :3].argmax(axis=1), 1 * (seen[:, 3] > 0.5)])

    assert score.metrics == pytest.approx(evaluate(other, same_powers).metrics, rel=1e-5)
    for fields in ({"feedback": "ack"}, {"blocklengths": "4x12"}, {"max_power": 0.5}):
        with pytest.raises(LayoutError, match="Make a table for this link"):
            evaluate(dataclasses.replace(LOSSY, **fields), table)


def test_a_stored_table_is_read_and_written_as_it_was(tmp_path):
    table = PowerTable.load(STORED)
    assert (table.link, table.step_db, table.steps.tolist()) == (RADIO, 0.25, STEPS)
    table.save(tmp_path / "table.csv")
    header, first, *_ = rows_of(tmp_path / "table.csv")
    row = dict(zip(header, first, strict=True))
    assert float(row["power (dBm)"]) == 23 - 7.5
    assert float(row["power (W)"]) == pytest.approx(10**1.55 / 1000)


@pytest.mark.parametrize("digits", ["{:.2f}", "{:.0f}", "{:.1E}", "{:.6g}"])
@pytest.mark.parametrize(
    ("delimiter", "mark", "encoding"),
    [(",", ".", "utf-8"), (";", ",", "utf-8-sig"), (",", ",", "cp1252"), ("\t", ",", "utf-16")],
)
def test_a_table_survives_a_spreadsheet(digits, delimiter, mark, encoding, tmp_path):
    header, *rows = rows_of(STORED)
    rows = [[digits.format(float(x)).replace(".", mark) for x in r[:-1]] + r[-1:] for r in rows]
    with (tmp_path / "saved.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([["Mine"], header, *rows[::-1], [""] * 9])
    table = PowerTable.load(tmp_path / "saved.csv")
    assert table.link == RADIO and (table.powers == PowerTable.load(STORED).powers).all()


@pytest.mark.parametrize(
    ("line", "column", "cell", "message"),
    [
        (6, "power (W)", "0.2", r"Line 6 has 0.2 under 'power \(W\)'.*edit 'steps"),
        (6, "power (dBm)", "23", "Line 6 has 23"),
        (6, "steps under the cap", "5", "Line 6.*give 1.25"),
        (6, "steps under the cap", "4.5", "whole number"),
        (6, "missing up to (share of message)", "0.7", "bins cannot be changed"),
        (6, "bin", "1", "Lines 5 and 6"),
        (6, "round", "#3", "no row for round 2, bin 2"),
        (2, "settings", "", "'settings'"),
        (2, "format version", "2", "Upgrade harq-env"),
        (1, "round", "SNR", "No line names the columns"),
    ],
)
def test_an_edit_is_never_silently_ignored(line, column, cell, message, tmp_path):
    rows = rows_of(STORED)
    rows[line - 1][rows[0].index(column)] = cell
    with (tmp_path / "edited.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    with pytest.raises(ValueError, match=message):
        PowerTable.load(tmp_path / "edited.csv")
