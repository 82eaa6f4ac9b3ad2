import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from harq_env import Link, Schedule, evaluate, outage
from harq_env.lattice import ScheduleProcess
from tests.independent import assert_rates_agree, assert_within_interval, gain_cdf, symbol_outages
from tests.references import OUTAGES

# The corners of the range in which 0.1% is promised: (the link's fields, powers)
CORNERS = [
    ({"pathloss_to_noise": 1e6, "blocklengths": [10]}, [1]),
    ({"pathloss_to_noise": 1e6, "blocklengths": [10] * 3}, [0.01, 0.05, 1]),
    ({"pathloss_to_noise": 4, "blocklengths": [10] * 16}, [1] * 16),
    ({"pathloss_to_noise": 30, "blocklengths": [1] * 6, "message_bits": 4}, [1] * 6),
    ({"pathloss_to_noise": 5, "blocklengths": [4000] * 3, "message_bits": 4000}, [0.3, 1, 1]),
    ({"pathloss_to_noise": 0.1, "blocklengths": [2000, 500], "message_bits": 16}, [1, 1]),
    ({"pathloss_to_noise": 0.1, "max_power": 500}, [500, 0, 100, 0, 500]),
    ({"pathloss_to_noise": 1e6, "max_power": 5e-4}, [5e-4] * 5),
    ({"pathloss_to_noise": 100, "decoder": "normal"}, [0.2, 0.4, 0.6, 0.8, 1]),
    ({"pathloss_to_noise": 100, "decoder": "shannon"}, [0.2, 0.4, 0.6, 0.8, 1]),
    ({"pathloss_to_noise": 2.5, "rician_k": 100}, [1] * 5),
    ({"pathloss_to_noise": 0.05, "antennas": 64}, [1] * 5),
    ({"pathloss_to_noise": 0.04, "antennas": 64, "rician_k": 100}, [1, 0.5, 1, 1, 1]),
]


@pytest.mark.parametrize(("fields", "powers", "expected"), OUTAGES)
def test_outage_matches_the_reference_values(fields, powers, expected):
    np.testing.assert_allclose(outage(Link(**fields), powers), expected, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("fields", "powers"), CORNERS)
def test_a_finer_lattice_does_not_change_the_outage(fields, powers):
    link = Link(**fields)
    coarse, fine = (
        ScheduleProcess(link, level).log_failures(np.array(powers), link.blocklengths)
        for level in (5, 6)
    )
    np.testing.assert_allclose(outage(link, powers), np.exp(fine + (fine - coarse) / 3), rtol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("fields", "powers"), CORNERS)
def test_simulation_confirms_the_outage(fields, powers):
    link = Link(**fields)
    score = evaluate(link, Schedule(link, powers), "rare_event", 100_000)
    assert_within_interval(outage(link, powers)[-1], score.outage_interval)
    assert score.outage_interval[1] <= 1.05 * score.outage


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "powers"),
    [
        ({"pathloss_to_noise": 5}, [0.8, 0.2, 0, 1, 0.8]),
        ({"pathloss_to_noise": 1, "blocklengths": (1, 2, 1), "message_bits": 1}, [1, 0.1, 0.5]),
        ({"pathloss_to_noise": 1, "rician_k": 2, "antennas": 3}, [1] * 5),
    ],
)
def test_outage_matches_a_simulation_of_symbols(fields, powers):
    link = Link(**fields)
    assert_rates_agree(symbol_outages(link, powers, 100_000), outage(link, powers), 100_000)


@pytest.mark.parametrize(
    ("ratio", "rician_k", "antennas"),
    [(23, 0, 1), (1e12, 0, 1), (300, 5, 1), (30, 100, 1), (0.5, 0, 64), (0.25, 100, 64)],
)
def test_one_shannon_round_fails_as_the_gains_law_says(ratio, rician_k, antennas):
    fading = {"rician_k": rician_k, "antennas": antennas}
    link = Link(pathloss_to_noise=ratio, blocklengths=[10], decoder="shannon", **fading)
    assert outage(link, [1])[0] == pytest.approx(gain_cdf(link, 15 / ratio), rel=1e-3, abs=0)


def test_two_shannon_rounds_match_their_integral():
    link = Link(pathloss_to_noise=1e6, blocklengths=(10, 10), decoder="shannon")

    def integrand(first):  # the second SNR must stay below 16/(1 + first) − 1
        return np.exp(-first / 5e5) / 5e5 * -np.expm1(-(16 / (1 + first) - 1) / 1e6)

    expected, _ = integrate.quad(integrand, 0, 15, epsabs=0)
    assert outage(link, [0.5, 1])[1] == pytest.approx(expected, rel=1e-4, abs=0)


def test_a_silent_round_changes_nothing():
    three = outage(Link(blocklengths=[10] * 3), [0.3, 0.5, 1])
    np.testing.assert_allclose(outage(Link(), [0, 0.3, 0, 0.5, 1]), [1, *three[[0, 0, 1, 2]]])


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.floats(0, 1), min_size=3, max_size=3), st.floats(1, 1000))
def test_outage_falls_by_round_and_depends_only_on_the_mean_snr(powers, ratio):
    link = Link(pathloss_to_noise=ratio, blocklengths=(12, 10, 5))
    rescaled = dataclasses.replace(link, pathloss_to_noise=ratio / 8, max_power=8)
    outages = outage(link, powers)
    assert np.all(np.diff(outages, prepend=1) <= 0)
    np.testing.assert_allclose(outage(rescaled, np.multiply(powers, 8)), outages, rtol=1e-6)


@pytest.mark.parametrize(
    ("powers", "cause"),
    [([1] * 4, "4 powers.*5 rounds"), ([1, 1, 2, 1, 1], r"\[2\]=2"), ([np.nan] * 5, "nan")],
)
def test_bad_powers_are_refused(powers, cause):
    with pytest.raises(ValueError, match=cause):
        outage(Link(), powers)
