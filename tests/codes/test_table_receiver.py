"""A code that is made from a table follows it on any link, or `evaluate` warns."""

import dataclasses
import json
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import baselines
from baselines.codes.tables.table import read_table
from harq_env import Link, Schedule, Traffic, evaluate, outage
from harq_env.physics import State, receiver_of
from tests.codes.decoders import easing
from tests.independent import assert_within_interval

SNR_DB = np.arange(-15, 20, 0.5)
CHASE = Link(message_bits=128, blocklengths="3x128", combining="chase", pathloss_to_noise=20)
# In dB by round. The second round needs less information than the first, and the third more.
MEDIANS = np.array([6.0, 0.0, -1.0])


def tabled(link, medians=1.0, deviation=0.9, snr_db=SNR_DB, **fields):
    blers = stats.norm.sf((snr_db[:, None] - medians) / deviation)
    return dataclasses.replace(link, code=read_table((snr_db, blers), link)[0].code, **fields)


def incremental(medians=MEDIANS, deviation=0.9, **fields):
    link = Link(message_bits=64, blocklengths=(64,) * len(medians), pathloss_to_noise=20)
    return tabled(link, medians, deviation, **fields)


def chase_outage(link, power, deviation):
    """The sum of the gains is a noncentral χ², and the SNR that a message needs is log-normal."""
    paths, margins = link.antennas * link.rounds, np.linspace(-9, 9, 2001)
    needed = 10 ** ((1 + deviation * margins) / 10) / (link.pathloss_to_noise * power)
    below = stats.ncx2.cdf(2 * (link.rician_k + 1) * needed, 2 * paths, 2 * paths * link.rician_k)
    return np.trapezoid(below * stats.norm.pdf(margins), margins)


def incremental_outage(link, powers, medians, deviation=0.9):
    gains = np.random.default_rng(0).gamma(link.antennas, size=(200_000, link.rounds))
    nats = np.log1p(link.pathloss_to_noise * np.array(powers) * gains).cumsum(axis=1)
    snr_db = 10 * np.log10(np.expm1(nats / np.arange(1, link.rounds + 1)))
    return stats.norm.sf(((snr_db - medians) / deviation).max(axis=1)).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "deviation", "power"),
    [
        ({}, 0.9, 0.5),
        ({"antennas": 4, "rician_k": 30}, 0.9, 0.0128),
        ({"antennas": 64}, 0.9, 0.001),
        ({"antennas": 32}, 0.05, 0.0011),
    ],
)
def test_chase_combining_follows_the_table_on_any_link(fields, deviation, power):
    link = tabled(CHASE, 1, deviation, 1 + deviation * np.arange(-5, 8, 0.5), **fields)
    with warnings.catch_warnings(action="error"):
        score = evaluate(link, Schedule(link, [power] * 3))
    assert 1e-10 < score.outage < 1e-3
    assert score.outage == pytest.approx(chase_outage(link, power, deviation), rel=0.005)


@pytest.mark.slow
def test_a_held_out_score_is_sharp_far_from_the_measured_link():
    table = SNR_DB, stats.norm.sf((SNR_DB - 1) / 0.9)
    measured = baselines.measure_code(CHASE, table=table, messages=4000, jobs=1, quiet=True)
    link = dataclasses.replace(CHASE, antennas=4, rician_k=30)
    score = measured.score(link, Schedule(link, [0.0128] * 3))
    assert score.outage == pytest.approx(chase_outage(link, 0.0128, 0.9), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("antennas", "powers"), [(1, [0.1, 0.1, 0.1]), (1, [0.05, 0.1, 0.2]), (16, [0.0035] * 3)]
)
def test_incremental_redundancy_follows_the_table(antennas, powers):
    link = incremental(antennas=antennas)
    with warnings.catch_warnings(action="error"):
        score = evaluate(link, Schedule(link, powers))
    assert score.outage == pytest.approx(incremental_outage(link, powers, MEDIANS), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("medians", "powers", "side"),
    [([6, -1], [0.04, 1e-5], "above"), ([4, 1, -0.8], [0.04, 1e-4, 0.005], "below")],
)
def test_evaluate_warns_where_very_unequal_rounds_leave_the_table(medians, powers, side):
    link = incremental(np.array(medians), antennas=4)
    with pytest.warns(UserWarning, match=f"5% {side} that of the BLER table"):
        score = evaluate(link, Schedule(link, powers))
    ratio = score.outage / incremental_outage(link, powers, medians)
    assert ratio > 1.05 if side == "above" else ratio < 0.95


@pytest.mark.slow
def test_evaluate_warns_of_an_outage_from_beyond_the_table():
    link = tabled(CHASE, snr_db=np.arange(-3, 3.1, 0.5), feedback="information")
    with warnings.catch_warnings(action="error"):
        evaluate(link, Schedule(link, [0.3] * 3))
    link = dataclasses.replace(link, antennas=16)
    for problem in (link, Traffic(link, 0.01, 3)):
        with pytest.warns(UserWarning, match="ends at a BLER of 0.013 at 3 dB"):
            evaluate(problem, Schedule(link, [0.003] * 3))


@pytest.mark.slow
@pytest.mark.parametrize("link", [tabled(CHASE), incremental()], ids=["chase", "incremental"])
def test_the_lattice_and_both_simulations_agree_on_an_adaptive_policy(link):
    link = dataclasses.replace(link, feedback="information", pathloss_to_noise=6)
    exact = evaluate(link, easing(link), "exact")
    for method in ("rare_event", "monte_carlo"):
        simulated = evaluate(link, easing(link), method, 40_000)
        assert_within_interval(exact.outage, simulated.outage_interval)
        assert_within_interval(exact.energy, simulated.energy_interval)


def test_a_silent_round_never_decodes_although_its_curve_needs_less():
    first, *later = outage(incremental(), [0.2, 0, 0])
    assert later == pytest.approx([first, first], rel=1e-3)


@settings(max_examples=30)
@given(st.integers(1, 2), st.floats(0, 1.5), st.floats(-4, 4))
def test_a_round_fails_just_below_its_threshold_and_not_above(round_, share, noise):
    link = incremental()
    state = State(round_, (1 - share) * link.message_nats, 0.0, 0.0, 0j, np.inf, 1.0)
    receiver = receiver_of(link)
    snrs = receiver.threshold(state, 64, noise) * np.array([0.999, 1.001])
    assert receiver.receive(state, 64, snrs, noise).failed.tolist() == [True, False]


def test_the_table_travels_with_its_link_and_is_checked():
    link = incremental()
    stored = json.loads(json.dumps(link.to_dict()))
    assert stored == link.to_dict()
    assert Link(**stored) == pickle.loads(pickle.dumps(link)) == link
    stored["code"]["table"][0]["probits"].reverse()
    with pytest.raises(ValueError, match="does not fall"):
        Link(**stored)
    with pytest.raises(ValueError, match="has 2 curves"):
        dataclasses.replace(link.code, table=link.code.table[:2])
