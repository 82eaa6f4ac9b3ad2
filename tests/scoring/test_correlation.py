import dataclasses

import pytest

import baselines
from harq_env import Link, Schedule, evaluate, outage
from tests.independent import assert_within_interval
from tests.references import CORRELATED, ONE_FADE

SLOW = Link.from_id("SlowFading")
SIGHTED = Link(feedback="csi", correlation=0.8, rician_k=1)


def at_full_power(rounds, correlation):
    link = Link(blocklengths=[10] * rounds, correlation=correlation)
    return evaluate(link, Schedule(link, [1] * rounds), "rare_event", episodes=300_000)


@pytest.mark.slow
@pytest.mark.parametrize(("rounds", "expected"), list(enumerate(CORRELATED, start=2)))
def test_correlated_outages_match_the_reference_values(rounds, expected):
    score = at_full_power(rounds, 0.8)
    assert score.outage == pytest.approx(expected, rel=0.025 if rounds == 5 else 0.015)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "powers"),
    [
        (Link.from_id("Urllc", feedback="ack", correlation=0.9924), [5e-4, 1e-3, 4e-3, 0.05]),
        (Link(antennas=8, correlation=0.7, pathloss_to_noise=1), [0.3, 0, 0.5, 0.6, 1]),
        (
            Link(antennas=3, correlation=0.95, blocklengths="3x2000", message_bits=6000),
            [0.3, 0.1, 1],
        ),
    ],
)
def test_a_schedule_on_several_antennas_has_an_exact_score_that_simulation_confirms(link, powers):
    schedule = Schedule(link, powers)
    exact, simulated = evaluate(link, schedule), evaluate(link, schedule, "rare_event", 100_000)
    assert exact.method == "exact"
    assert_within_interval(exact.outage, simulated.outage_interval)
    assert_within_interval(exact.energy, simulated.energy_interval)


@pytest.mark.slow
def test_a_faint_correlation_on_several_antennas_is_independent_fading():
    link, powers = Link(antennas=3, pathloss_to_noise=8), [0.3, 0.2, 0.5, 1, 1]
    faint = dataclasses.replace(link, correlation=1e-9)
    assert outage(faint, powers) == pytest.approx(outage(link, powers), rel=1e-3)


def test_writing_in_an_outage_does_not_change_the_next_one():
    outage(SLOW, [1] * 5)[:] = 0
    assert outage(SLOW, [1] * 5)[-1] == pytest.approx(1.67e-5, rel=0.005)


@pytest.mark.slow
def test_one_fade_for_the_whole_message_matches_the_reference_value():
    assert at_full_power(5, 1).outage == pytest.approx(ONE_FADE, rel=0.01)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: outage(SIGHTED, [1] * 5), r"evaluate\(link"),
        (lambda: evaluate(SIGHTED, Schedule(SIGHTED, [1] * 5), "exact"), "rare_event"),
        (lambda: baselines.best_adaptive(SIGHTED), r"best_schedule\(link\)"),
    ],
)
def test_what_cannot_be_exact_names_the_call_to_use(call, remedy):
    with pytest.raises(ValueError, match=f"correlat.*{remedy}"):
        call()


@pytest.mark.slow
def test_searched_schedules_meet_the_target_on_fresh_random_numbers():
    equal, best = (
        evaluate(SLOW, allocator(SLOW), "rare_event", seed=12345)
        for allocator in (baselines.equal_power, baselines.best_schedule)
    )
    for score in (equal, best):
        assert score.meets_target and score.outage > 0.9e-4 and score.gap > 0.3
        assert score.episodes == 10**6 and score.outage_interval[1] < 1.02 * score.outage
    assert best.energy < 0.9 * equal.energy
