"""Exact scores under correlated Rayleigh fading, against a simulation that shares no code."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from harq_env import Link, Schedule, evaluate, outage
from tests.independent import assert_rates_agree, gains
from tests.references import CORRELATED

# Outages are common here, so plain simulation measures them well.
WEAK = Link(
    feedback="csi",
    correlation=0.8,
    pathloss_to_noise=12,
    blocklengths=(10, 10, 10),
    outage_target=0.1,
)
EPISODES = 1_000_000


def policy_of(link, rule):
    """A policy from a rule for the power, given the round, the missing share and the last gain."""

    def policy(observations):
        rounds = observations[:, : link.rounds].argmax(axis=1)
        missing, amplitude = observations[:, link.rounds :].astype(float).T
        return link.action(np.clip(rule(rounds, missing, amplitude**2), 0, link.max_power))

    return policy


def simulated(link, rule, count, seed=0):
    """Each message's energy, and whether it was lost."""
    rng, nats = np.random.default_rng(seed), link.message_bits * np.log(2)
    missing, last, energy = np.full(count, nats), np.ones(count), np.zeros(count)
    going, lost = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    for round_, gain in enumerate(gains(link, count, rng)):
        length = link.blocklengths[round_]
        power = np.clip(rule(np.full(count, round_), missing / nats, last), 0, link.max_power)
        energy += going * (power + link.circuit_power) * length
        snr = link.pathloss_to_noise * power * gain
        missing -= length * np.log1p(snr)
        if link.decoder == "density":
            noise = rng.gamma(length, size=count) - rng.gamma(length, size=count)
            missing -= np.sqrt(snr / (1 + snr)) * noise
        elif link.decoder == "normal":
            missing -= np.sqrt(length * (1 - (1 + snr) ** -2)) * rng.standard_normal(count)
        going &= missing > 0
        misheard = going & (rng.random(count) < link.false_ack)
        lost, going, last = lost | misheard, going & ~misheard, gain
        missing[~going] = nats
    return energy, lost | going


def assert_matches_simulation(score, rule):
    energy, lost = simulated(score.link, rule, EPISODES)
    assert_rates_agree(lost.mean(), score.outage, EPISODES)
    assert abs(score.energy - energy.mean()) < 4.5 * stats.sem(energy)


def inverting(rounds, missing, gain):
    return (0.1 + 0.2 * rounds) * (0.3 + missing) / (0.3 + gain)


RULES = {
    "smooth": inverting,
    "waits out fades": lambda m, missing, gain: np.where((gain < 0.21) & (m == 1), 0, 0.8),
    "silent when close": lambda m, missing, gain: np.where(missing < 0.137, 0, 0.8),
    "slanted jump": lambda m, missing, gain: np.where(missing > gain, 1, 0.2),
    "starts late": lambda m, missing, gain: np.where(missing > 0.5, 0.9 * (m > 0), 0.1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RULES)
def test_exact_scores_match_simulation_even_with_jumps_and_silence(name):
    score = evaluate(WEAK, policy_of(WEAK, RULES[name]))
    assert score.method == "exact"
    assert_matches_simulation(score, RULES[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"false_ack": 0.1, "circuit_power": 0.2, "blocklengths": (16, 4, 9), "correlation": 0.3},
        {"decoder": "shannon", "correlation": 0.9924, "reference_power": 0.3},
        {"decoder": "normal", "blocklengths": (300, 300), "message_bits": 500, "max_power": 1e3},
    ],
)
def test_exact_scores_match_simulation_on_other_links(fields):
    link = dataclasses.replace(WEAK, **fields)
    assert_matches_simulation(evaluate(link, policy_of(link, inverting), "exact"), inverting)


def test_a_schedule_has_the_reference_outages():
    outages = outage(Link(correlation=0.8), [1] * 5)
    assert outages[1:] == pytest.approx(CORRELATED, rel=0.015)
    assert outages[1] == pytest.approx(CORRELATED[0], rel=1e-3)


@settings(max_examples=5)
@given(st.lists(st.sampled_from([0, 1e-6, 0.01, 0.3, 1]), min_size=3, max_size=3))
def test_a_faint_correlation_gives_the_outages_of_independent_rounds(powers):
    faint, none = (dataclasses.replace(WEAK, correlation=rho) for rho in (1e-4, 0))
    assert outage(faint, powers) == pytest.approx(outage(none, powers), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0.11, 0.63, 0.96, 1.07])
def test_a_jump_under_a_faint_correlation_scores_as_under_none(limit):
    faint = dataclasses.replace(WEAK, correlation=1e-4, pathloss_to_noise=200)
    policy = policy_of(
        faint, lambda m, missing, gain: np.where((missing > limit) & (m > 0), 0, 0.5)
    )
    expected = evaluate(dataclasses.replace(faint, correlation=0), policy, "exact").outage
    assert evaluate(faint, policy, "exact").outage == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("feedback", ["ack", "information"])
def test_a_constant_action_scores_as_its_schedule_does_under_any_feedback(feedback):
    link = dataclasses.replace(WEAK, feedback=feedback)
    score = evaluate(link, lambda observations: np.full(len(observations), link.action(0.5)))
    assert score.method == "exact"
    assert score.outage == pytest.approx(outage(WEAK, [0.5] * 3)[-1], rel=1e-5)


@pytest.mark.slow
def test_giving_up_in_fades_deeper_than_the_lattice_is_counted():
    link = dataclasses.replace(WEAK, pathloss_to_noise=1e4, blocklengths=(10, 10), correlation=0.1)
    limit = 3e-7  # a first round fails after such a fade, so giving up loses all of them
    steady = evaluate(link, Schedule(link, [1, 1]))
    policy = policy_of(link, lambda m, missing, gain: 1.0 * (gain > limit))
    assert evaluate(link, policy).outage - steady.outage == pytest.approx(limit, rel=0.02)


@pytest.mark.slow
def test_silence_when_next_to_nothing_is_missing_is_counted():
    link = dataclasses.replace(WEAK, decoder="shannon", pathloss_to_noise=1e3)
    nats, share = link.message_bits * np.log(2), 1e-4
    ends = np.expm1(nats * np.array([1 - share, 1]) / 10) / link.pathloss_to_noise
    stuck = -np.diff(np.exp(-ends))[0]  # after the first round; the second adds a few percent
    steady = evaluate(link, Schedule(link, [1, 1, 1]))
    policy = policy_of(link, lambda m, missing, gain: 1.0 * (missing > share))
    assert stuck < evaluate(link, policy).outage - steady.outage < 1.05 * stuck


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule",
    [
        lambda m, missing, gain: np.where(np.abs(gain - 0.3) < 0.001, 0, 0.8),
        lambda m, missing, gain: np.where(np.abs(missing - 0.3) < 0.0003, 0, 0.8),
        lambda m, missing, gain: np.where(missing < 0.137, 1e-5, 0.8),
        lambda m, missing, gain: np.where(missing > 1.004, 0, 0.8),
        lambda m, missing, gain: 0.5 + 0.4 * np.sin(3000 * missing + 500 * gain),
    ],
)
def test_what_the_lattice_cannot_resolve_is_simulated(rule):
    assert evaluate(WEAK, policy_of(WEAK, rule), episodes=1000).method == "rare_event"


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"antennas": 2}, "several antennas"),
        ({"combining": "none"}, "combining='none'"),
        ({"correlation": 1}, "gains"),
        ({"correlation": 0.99999}, "gains"),
        ({"deadline": 40}, "deadline"),
        ({"feedback": "quantised"}, "quantised"),
    ],
)
def test_links_without_the_lattice_say_why(fields, reason):
    link = dataclasses.replace(WEAK, **fields)
    size = 2 if link.deadline else 1
    with pytest.raises(ValueError, match=f"correlated.*{reason}.*rare_event"):
        evaluate(link, lambda observations: np.zeros((len(observations), size)), "exact")
