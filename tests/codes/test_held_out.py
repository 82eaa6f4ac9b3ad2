"""Scores on decodes, against scores that are known."""

import dataclasses

import numpy as np
import pytest

import baselines
from baselines.codes.fitting import fitted
from baselines.codes.mixture import Draws, Mixture, silent_snr
from baselines.codes.reweighting import reweighted
from baselines.codes.storage import undecoded_after
from harq_env import Link, Schedule, evaluate
from harq_env.policies.runner import PolicyRunner
from tests.codes.decoders import SHORT, curves, density, easing, made_up_code, told_score
from tests.independent import assert_within_interval

RUNS, MESSAGES = 100, 1300  # of which 1,000 aim to fail


def assert_agrees(score, energy, outage, precision=0.3):
    low, high = score.outage_interval
    assert (high - low) / 2 < precision * outage
    assert_within_interval(outage, score.outage_interval)
    assert_within_interval(energy, score.energy_interval)


@pytest.fixture(scope="module")
def plenty(measured):
    """The SNRs of many runs, and the rounds after which each message is undecoded."""
    rng = np.random.default_rng(1)
    draws = Mixture(SHORT, measured.code).draw(RUNS * MESSAGES, rng)
    return draws, undecoded_after(density(SHORT)(draws.snrs, rng), 3)


@pytest.mark.slow
def test_the_intervals_cover_in_95_percent_of_runs(plenty):
    rng, schedule = np.random.default_rng(0), Schedule(SHORT, [0.2, 0.3, 0.8])
    (draws, undecoded), exact = plenty, evaluate(SHORT, schedule)
    truths = {
        schedule: (exact.energy, exact.outage),
        easing(SHORT): told_score(SHORT, easing(SHORT), 10**6),
    }
    for policy, (energy, outage) in truths.items():
        ask, covered, widths = PolicyRunner(SHORT, policy), [], []
        for rows in np.split(np.arange(len(undecoded)), RUNS):
            run = Draws(draws.snrs[rows], draws.log_densities[rows])
            found = reweighted(ask, run, undecoded[rows], silent_snr(SHORT), rng)
            (least, most), (low, high) = found.energy_interval, found.outage_interval
            covered.append([least <= energy <= most, low <= outage <= high])
            widths.append((high - low) / outage)
        assert np.mean(covered, axis=0).min() >= 0.89  # 95% less three deviations
        assert np.median(widths) < 0.8


@pytest.mark.slow
@pytest.mark.parametrize("powers", [[0.3, 0.1, 0], [0.1, 1e-9, 0], [0, 0, 0], [0, 0.2, 0.2]])
def test_silent_rounds_have_their_likelihood_too(plenty, powers):
    policy, rng = Schedule(SHORT, powers), np.random.default_rng(0)
    found = reweighted(PolicyRunner(SHORT, policy), *plenty, silent_snr(SHORT), rng)
    exact = evaluate(SHORT, policy)
    assert_agrees(found, exact.energy, exact.outage, precision=0.5)


@pytest.mark.parametrize(
    ("fields", "powers"),
    [
        ({"pathloss_to_noise": 1000}, [1, 1, 1]),
        ({"false_ack": 0.02, "circuit_power": 0.1}, [0.3, 0.3, 1]),
        ({"antennas": 2, "rician_k": 1}, [0.03, 0.03, 0.05]),
        ({"nakagami_m": 0.6, "feedback": "ack"}, [0.3, 0.3, 1]),
        ({"gain_law": "uniform(0.2, 1)"}, [0.01, 0.02, 0.02]),
        ({"correlation": 0.7, "antennas": 2}, [0.05, 0.05, 0.1]),
        ({"correlation": 0.5, "reference_power": 0.2}, [0.2, 0.3, 0.5]),
    ],
)
def test_one_measurement_scores_schedules_on_other_links(measured, fields, powers):
    link = dataclasses.replace(SHORT, **fields)
    policy = Schedule(link, powers)
    known = evaluate(link, policy, episodes=100_000)
    assert_agrees(
        measured.score(link, policy, error_floor=0), known.energy, known.outage, precision=0.5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"combining": "chase"},
        {"decoder": "shannon", "feedback": "quantised"},
        {"decoder": "shannon", "feedback": "csi"},
    ],
)
def test_where_a_nack_holds_no_noise_an_adaptive_score_is_the_envs(fields):
    link = dataclasses.replace(SHORT, **fields)
    measured = baselines.measure_code(link, messages=4000, decode=density(link), quiet=True)

    def policy(observations):
        return 0.5 * np.tanh(observations[:, link.rounds :].sum(axis=1) - 1)

    known = evaluate(link, policy, episodes=50_000)
    assert_agrees(measured.score(link, policy, error_floor=0), known.energy, known.outage)


@pytest.mark.slow
@pytest.mark.parametrize("combining", ["incremental", "chase"])
def test_the_fit_finds_the_curves_that_made_the_decodes(combining):
    code, rng = made_up_code(combining), np.random.default_rng(0)
    link = dataclasses.replace(SHORT, combining=combining)
    snrs = Mixture(link, code).draw(10_000, rng).snrs
    found = fitted(link, "found", snrs, undecoded_after(curves(code)(snrs, rng), 3))
    assert found.skew == pytest.approx(code.skew, abs=0.1)
    true_link, found_link = (dataclasses.replace(link, code=each) for each in (code, found))
    for powers in ([1, 1, 1], [0.1, 0.2, 1], [0.5, 0.01, 0.1]):
        true, fit = (evaluate(each, Schedule(each, powers)) for each in (true_link, found_link))
        assert fit.outage == pytest.approx(true.outage, rel=0.12)
        assert fit.energy == pytest.approx(true.energy, rel=0.02)


@pytest.mark.slow
def test_the_optimum_for_the_curves_holds_on_the_decodes(measured):
    score = measured.score(measured.link, baselines.best_adaptive(measured.link))
    assert score.outage == pytest.approx(SHORT.outage_target, rel=0.25)
    assert (score.method, score.episodes) == ("held_out", 6000)


@pytest.mark.slow
def test_the_fit_sees_none_of_the_decodes_that_score(measured):
    seen = slice(measured.held_out.start)
    undecoded = undecoded_after(measured.failures[seen], 3)
    assert fitted(SHORT, "decode", measured.snrs[seen], undecoded) == measured.code


@pytest.mark.parametrize(
    ("fields", "powers"),
    [
        ({"antennas": 64, "rician_k": 100, "pathloss_to_noise": 0.02}, [1, 1, 1]),
        ({}, [0.3, 0, 1]),
        ({"correlation": 0.7, "antennas": 2}, [0.05, 0, 0.1]),
    ],
)
def test_where_samples_are_thin_the_interval_widens_and_still_covers(measured, fields, powers):
    link = dataclasses.replace(SHORT, **fields)
    policy = Schedule(link, powers)
    exact, score = evaluate(link, policy, episodes=100_000), measured.score(link, policy)
    assert score.outage_interval[0] == 0 and score.outage_interval[1] > 10 * exact.outage
    assert score.energy_interval[0] <= exact.energy <= score.energy_interval[1]
    assert not score.meets_target


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"message_bits": 30}, "measured for message_bits=24"),
        ({"combining": "chase"}, "measured for combining"),
        ({"deadline": 40}, "fixed lengths"),
        ({"correlation": 1}, "correlation below 1"),
        ({"correlation": 0.5, "rician_k": 2}, "no line of sight"),
    ],
)
def test_links_that_the_decodes_say_nothing_of_are_refused(measured, fields, cause):
    link = dataclasses.replace(SHORT, **fields)
    with pytest.raises(ValueError, match=cause):
        measured.score(link, Schedule(link, [1, 1, 1]))


def floored(floor):
    """A table read with np.interp, which stays at its last value."""

    def decode(snrs, rng):
        curve = [-3, -1, 0, 1, 2, 3, 4], [1, 0.9, 0.55, 0.18, 0.03, 0.002, floor]
        bler = np.interp(10 * np.log10(snrs.cumsum(axis=1)), *curve)
        return (rng.random((len(snrs), 1)) < bler).sum(axis=1)

    return decode


CHASE = Link(message_bits=100, blocklengths="3x100", combining="chase", pathloss_to_noise=100)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])  # on these, no held-out decode of any weight is lost
def test_an_error_floor_is_named_and_lies_within_the_interval(seed):
    with pytest.warns(UserWarning, match="error floor"):
        found = baselines.measure_code(CHASE, decode=floored(1e-3), seed=seed, jobs=1, quiet=True)
    score = found.score(CHASE, Schedule(CHASE, [0.3, 0.4, 0.7]))
    assert score.outage_interval[0] < 1.003e-3 < score.outage_interval[1]
    assert not score.meets_target


@pytest.mark.slow
def test_a_floor_that_is_too_rare_to_show_lies_within_the_interval_too():
    found = baselines.measure_code(CHASE, messages=4000, decode=floored(1e-5), jobs=1, quiet=True)
    policy = Schedule(CHASE, [0.3, 0.4, 0.7])
    assert 1 / 4000 < found.floor_bound < 25 / 4000
    assert found.score(CHASE, policy).outage_interval[1] == pytest.approx(
        found.floor_bound, rel=0.02
    )
    assert found.score(CHASE, policy, error_floor=0).outage_interval[1] < 1e-5
