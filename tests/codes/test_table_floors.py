"""Noise in a table is no error floor, and a real floor is kept."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import baselines
from baselines.codes.tables.choices import read_choices
from baselines.codes.tables.curve import Curve
from baselines.codes.tables.doubts import doubts
from baselines.codes.tables.table import read_table
from harq_env import Link, evaluate

LINK = Link(message_bits=40, blocklengths="3x20", combining="chase", pathloss_to_noise=300)
FLOORED = np.arange(3, 16, 1.5), [0.99, 0.88, 0.5, 0.14, 0.013, 5e-4, 2e-5, 1e-5, 1e-5]


def waterfall(snr_db):
    return stats.norm.cdf(-0.72 * (snr_db - 6))


def simulated(blers, errors, rng):
    """Each row is run until it has this many errors."""
    return errors / (errors + rng.negative_binomial(errors, blers))


@pytest.mark.slow
@pytest.mark.parametrize("errors", [30, 100])
def test_at_most_one_in_a_hundred_floorless_tables_gets_a_floor(errors):
    rng, floors = np.random.default_rng(200), []
    for step in (0.1, 0.25, 0.5, 1, 2):
        for _ in range(40):
            snr_db = np.arange(2, rng.uniform(9, 12), step)
            floors.append(Curve(snr_db, simulated(waterfall(snr_db), errors, rng)).floor)
    assert np.count_nonzero(floors) <= 2


def test_a_last_few_errors_in_a_fixed_count_of_blocks_are_no_floor():
    errors = np.array([3641, 2033, 587, 66, 9, 1, 1])
    assert Curve(np.arange(7.0), errors / 4000).floor == 0


@pytest.mark.parametrize(
    ("errors", "digits"),
    [
        ([2712, 1517, 479, 87, 11, 1, 0, 1, 1], 2),
        ([1932, 1509, 993, 687, 399, 214, 119, 48, 5, 5, 1, 1], 3),
    ],
)
def test_a_last_few_errors_are_no_floor_when_the_blers_are_rounded(errors, digits):
    blers = np.array([float(f"{count / 3000:.{digits}g}") for count in errors])
    assert Curve(np.arange(blers.size) / 2, blers).floor == 0


@pytest.mark.parametrize("floor", [1e-2, 1e-5])
@pytest.mark.parametrize("step", [0.1, 0.5, 1])
def test_a_real_floor_is_found_through_noise(floor, step):
    rng, snr_db = np.random.default_rng(201), np.arange(2, 10 - special.ndtri(floor) / 0.72, step)
    for _ in range(5):
        blers = simulated(floor + (1 - floor) * waterfall(snr_db), 100, rng)
        assert Curve(snr_db, blers).floor == pytest.approx(floor, rel=0.25)


@pytest.mark.parametrize("order", [1, 2, 8])
def test_the_steady_slope_of_a_faded_curve_is_no_floor(order):
    snr_db = np.arange(-10, 60 / order, 0.5)
    assert Curve(snr_db, stats.gamma.cdf(order * 10 ** (-snr_db / 10), order)).tail is None


@pytest.mark.slow
@given(st.floats(1e-7, 0.02), st.floats(0.1, 1.5), st.floats(0.05, 2))
def test_a_floor_and_the_waterfall_without_it_add_up_to_the_rows(floor, step, deviation):
    margins = np.arange(-3, 10, step)
    blers = floor + (1 - floor) * stats.norm.sf(margins)
    curve = Curve(deviation * margins, blers)
    rest = special.ndtr(curve.without(curve.floor).probit_at(deviation * margins))
    assert curve.floor == pytest.approx(floor, rel=1e-3)
    assert curve.floor + (1 - curve.floor) * rest == pytest.approx(blers, rel=0.01)


@pytest.mark.parametrize(("given", "floor"), [(None, 1e-5), (0, 0), ("3e-6", 3e-6)])
def test_a_flat_tail_is_a_floor_unless_one_is_given(given, floor):
    table, _ = read_table(FLOORED, LINK, read_choices(error_floor=given))
    assert table.code.floor == floor
    assert table.undecoded(np.full((1, 3), 1e4)).by_table == pytest.approx(floor, abs=1e-12)


def test_a_tail_that_may_be_flat_and_a_floor_above_the_rows_get_warnings():
    table, _ = read_table(([3, 4, 5, 6, 7, 7.7], [0.9, 0.6, 0.23, 0.031, 0.0052, 0.0052]), LINK)
    assert table.floor == 0 and "--error-floor 0.0052" in next(doubts(table, LINK))
    table, _ = read_table(FLOORED, LINK, read_choices(error_floor=1e-3))
    assert "rows below that floor are not used" in next(doubts(table, LINK, is_floor_given=True))


def best_energy(table, link):
    link = dataclasses.replace(link, code=read_table(table, link)[0].code)
    return evaluate(link, baselines.best_schedule(link)).energy


@pytest.mark.slow
def test_noise_leaves_the_best_energy_that_of_the_true_curve():
    snr_db = np.arange(2, 10.55, 0.1)
    noisy = simulated(waterfall(snr_db), 100, np.random.default_rng(202))
    link = dataclasses.replace(LINK, outage_target=1e-2)
    assert best_energy((snr_db, noisy), link) == pytest.approx(0.84, rel=0.02)

    snr_db = np.arange(-4, 3.1, 0.2)
    blers = np.where(np.isclose(snr_db, -2.4), 1, stats.norm.sf(snr_db))
    link = Link(message_bits=100, blocklengths="4x100", combining="chase", pathloss_to_noise=100)
    assert best_energy((snr_db, blers), link) == pytest.approx(3.36, rel=0.005)
