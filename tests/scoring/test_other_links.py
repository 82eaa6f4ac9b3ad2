"""Chase and no combining, false ACKs, circuit power and other fading laws."""

import numpy as np
import pytest
from scipy import optimize, stats

import baselines
from harq_env import HarqEnv, InfeasibleError, Link, Schedule, evaluate, outage
from tests.independent import assert_within_interval
from tests.references import OTHER_OUTAGES, OTHER_SCHEDULES

NEEDED_SNR = 2**4 - 1  # for 40 bits in 10 symbols
SHANNON_CHASE = {"combining": "chase", "decoder": "shannon"}


@pytest.mark.parametrize(("fields", "powers", "outages", "energy"), OTHER_OUTAGES)
def test_scores_match_the_reference_values(fields, powers, outages, energy):
    link = Link(**fields)
    assert outage(link, powers) == pytest.approx(outages, rel=2e-3)
    assert evaluate(link, Schedule(link, powers)).energy == pytest.approx(energy, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("fields", "powers", "energy"), OTHER_SCHEDULES)
def test_best_schedules_match_the_reference_values(fields, powers, energy):
    link = Link(**fields)
    best = baselines.best_schedule(link)
    score, gp = evaluate(link, best), evaluate(link, baselines.gp_bound(link))
    assert best.powers == pytest.approx(powers, rel=0.02)
    assert score.energy == pytest.approx(energy, rel=5e-3)
    assert score.meets_target and gp.meets_target and score.energy < gp.energy < 1.15 * score.energy


@pytest.mark.parametrize("ratio", [5, 100, 1e5])
def test_chase_over_independent_fades_is_a_sum_of_exponentials(ratio):
    link = Link(pathloss_to_noise=ratio, **SHANNON_CHASE)
    erlang = stats.gamma(np.arange(1, 6), scale=0.5 * ratio).cdf(NEEDED_SNR)
    assert outage(link, [0.5] * 5) == pytest.approx(erlang, rel=3e-4)


def test_chase_at_unequal_powers_is_hypoexponential():
    means = 40 * np.array([0.05, 1, 0.3])
    factors = [np.prod([a / (a - b) for b in means if b != a]) for a in means]
    link = Link(pathloss_to_noise=40, blocklengths="3x10", **SHANNON_CHASE)
    expected = 1 - np.exp(-NEEDED_SNR / means) @ factors
    assert outage(link, means / 40)[-1] == pytest.approx(expected, rel=3e-4)


def one_fade_outages(powers):
    return -np.expm1(-NEEDED_SNR / np.cumsum(powers))


def test_chase_under_one_fade_has_its_closed_form():
    link = Link(pathloss_to_noise=1, max_power=1e9, correlation=1, **SHANNON_CHASE)
    schedule = Schedule(link, [20, 100, 1e3, 1e4, 1e6])
    expected = one_fade_outages(schedule.powers)
    assert outage(link, schedule.powers) == pytest.approx(expected, rel=3e-4)
    low, high = evaluate(link, schedule, "rare_event", 20_000).outage_interval
    assert_within_interval(expected[-1], (low, high))


@pytest.mark.slow
def test_the_best_powers_under_one_fade_span_40_db():
    link = Link(
        pathloss_to_noise=1, max_power=1e9, correlation=1, outage_target=1e-5, **SHANNON_CHASE
    )
    total = NEEDED_SNR / -np.log1p(-1e-5)

    def powers_at(logs):
        return np.append(np.exp(logs), total - np.exp(logs).sum())

    def energy(logs):
        powers = powers_at(logs)
        return 10 * powers @ np.append(1, one_fade_outages(powers)[:-1])

    own = optimize.minimize(energy, np.log([20, 200, 2e3, 2e4]), method="Nelder-Mead", tol=1e-8)
    best = baselines.best_schedule(link)
    assert best.powers == pytest.approx(powers_at(own.x), rel=0.02)
    assert evaluate(link, best).energy == pytest.approx(own.fun, rel=1e-3)
    assert 38 < 10 * np.log10(best.powers.max() / best.powers.min()) < 44


@pytest.mark.parametrize(
    ("fields", "law"),
    [
        ({"nakagami_m": 0.5}, stats.gamma(0.5, scale=2)),
        ({"nakagami_m": 3, "antennas": 2}, stats.gamma(6, scale=1 / 3)),
        ({"gain_law": stats.lognorm(1.1, scale=7)}, stats.lognorm(1.1, scale=np.exp(-0.605))),
        ({"gain_law": "gamma(2)", "antennas": 3}, stats.gamma(6, scale=0.5)),
    ],
)
def test_without_combining_the_outage_is_a_product_of_the_laws_cdf(fields, law):
    link = Link(combining="none", decoder="shannon", pathloss_to_noise=60, **fields)
    powers = np.array([0.2, 0.4, 1, 0.3, 0.5])
    expected = np.cumprod(law.cdf(NEEDED_SNR / (60 * powers)))
    assert outage(link, powers) == pytest.approx(expected, rel=1e-3)


def test_the_diversity_gp_spends_less_on_two_antennas():
    link = Link.from_id("Urllc")
    plain, diverse = (evaluate(link, baselines.gp_bound(link, each)) for each in (False, True))
    assert [plain.energy, diverse.energy] == pytest.approx([0.192, 0.150], rel=5e-3)
    assert diverse.meets_target


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["ack", "information", "quantised"])
def test_where_rounds_are_dear_the_optimum_lies_inside_the_target(feedback):
    link = Link(pathloss_to_noise=100, circuit_power=10, outage_target=1e-2, feedback=feedback)
    best = evaluate(link, baselines.best_adaptive(link))
    assert best.outage < 0.5 * link.outage_target and best.gap == 0
    assert best.energy < evaluate(link, baselines.max_power(link)).energy
    assert best.energy < evaluate(link, baselines.equal_power(link)).energy
    assert HarqEnv(link).outage_penalty == 0


@pytest.mark.parametrize("ratio", [23, 5])
def test_a_target_that_false_acks_put_out_of_reach_says_so(ratio):
    with pytest.raises(InfeasibleError, match=r"False ACKs .*alone.*lower false_ack=0\.01"):
        baselines.best_schedule(Link(pathloss_to_noise=ratio, false_ack=0.01))


def test_a_message_may_be_given_in_nats():
    assert Link(message_bits="20 nats").message_nats == pytest.approx(20)
    smaller, between, larger = (
        outage(Link(message_bits=bits), [1] * 5)[-1] for bits in (40, 40.5, 41)
    )
    assert smaller < between < larger


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"combining": "chase", "blocklengths": (10, 5)}, "one length"),
        ({"combining": "chase", "deadline": 60}, "one length"),
        ({"gain_law": "lognorm(1)", "rician_k": 2}, "cannot be used with rician_k"),
        ({"gain_law": "lognorm(1)", "correlation": 0.5}, "cannot be used with correlation"),
        ({"nakagami_m": 2, "rician_k": 2}, "cannot be used with rician_k"),
        ({"gain_law": "rice(2)"}, "amplitude.*rician_k"),
        ({"gain_law": stats.nakagami(2)}, "amplitude.*nakagami_m"),
        ({"gain_law": "norm()"}, "negative"),
        ({"gain_law": "pareto(0.5)"}, "no finite mean"),
        ({"gain_law": "lognorm(open('x'))"}, "plain numbers"),
        ({"nakagami_m": 0.4}, "from 0.5"),
        ({"nack_levels": 4}, "feedback='quantised'"),
        ({"slot": 2}, "needs a deadline"),
        ({"deadline": 40}, "take 50 symbols"),
        ({"deadline": 90_000}, "limit is 4096"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_reason(fields, reason):
    with pytest.raises(ValueError, match=reason):
        Link(**fields)
