"""The optima under quantised feedback and under a deadline."""

import dataclasses
import itertools

import numpy as np
import pytest

import baselines
from harq_env import HarqVectorEnv, InfeasibleError, Link, Schedule, evaluate, outage
from harq_env.link import at_fixed_lengths
from tests.independent import assert_rates_agree, assert_within_interval
from tests.protocol import simulate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "energy"), [("Urllc", 0.1008), ("TwoBit", 6.377), ("Deadline", 5.535)]
)
def test_each_optimum_is_the_known_one_and_holds_in_the_env(name, energy):
    link, count = Link.from_id(name), 50_000
    policy = baselines.best_adaptive(link)
    score = evaluate(link, policy)
    assert score.method == "exact" and score.meets_target and score.gap == 0
    assert score.energy == pytest.approx(energy, rel=5e-3)

    envs = HarqVectorEnv(count, link, sampling="rare_event", outage_penalty=0)
    seen, going, sums = envs.reset(seed=0)[0], np.ones(count, dtype=bool), np.zeros((2, count))
    while going.any():
        seen, rewards, ended, _, infos = envs.step(policy.predict(seen)[0])
        sums += going * np.array([-rewards, infos["cost"]])
        going &= ~ended
    errors = sums.std(axis=1) / np.sqrt(count)
    assert (np.abs(sums.mean(axis=1) - [score.energy, score.outage]) < 4 * errors).all()


@pytest.mark.slow
def test_the_deadlines_fixed_lengths_cost_more():
    link = at_fixed_lengths(Link.from_id("Deadline"))
    assert evaluate(link, baselines.best_adaptive(link)).energy == pytest.approx(5.837, rel=5e-3)


@pytest.mark.slow
def test_more_levels_lead_from_one_bit_towards_soft_feedback():
    def least(**fields):
        link = Link(**fields)
        return evaluate(link, baselines.best_adaptive(link)).energy

    one, two, four = (least(feedback="quantised", nack_levels=levels) for levels in (1, 2, 4))
    assert one == pytest.approx(7.616, rel=5e-3)
    assert one > two > 6.377 > four > 6.066


SHORT = Link(
    pathloss_to_noise=40, message_bits=24, blocklengths=(4, 4, 4), outage_target=3e-3,
    deadline=25, slot=4, feedback_delay=2, circuit_power=0.02,
)  # fmt: skip


@pytest.mark.slow
def test_the_best_schedule_has_the_best_of_all_lengths():
    def least(lengths):
        link = at_fixed_lengths(SHORT, lengths)
        if outage(link, [1] * link.rounds)[-1] > link.outage_target:
            return np.inf
        return evaluate(link, baselines.best_schedule(link)).energy

    choices = [each for each in itertools.product((4, 8, 12), repeat=3) if sum(each) <= 21]
    choices += [(4, 16), (8, 12), (12, 8), (16, 4), (24,)]
    best = baselines.best_schedule(SHORT)
    assert evaluate(SHORT, best).energy == pytest.approx(min(map(least, choices)), rel=1e-3)
    assert best.lengths != SHORT.blocklengths


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"feedback": "information", "false_ack": 1e-3, "antennas": 2},
        {"feedback": "information", "combining": "none", "pathloss_to_noise": 300},
        {},
    ],
)
def test_optima_under_a_deadline_agree_with_the_protocol(fields):
    link, count = dataclasses.replace(SHORT, **fields), 200_000
    policy = baselines.best_adaptive(link)
    score = evaluate(link, policy)
    energies, lost = simulate(link, lambda seen: policy.predict(seen)[0], count)
    assert abs(energies.mean() - score.energy) < 4 * energies.std() / np.sqrt(count)
    assert_rates_agree(lost.mean(), score.outage, count)
    assert score.gap == 0 and evaluate(link, baselines.best_schedule(link)).gap >= 0


def test_blocklengths_that_are_too_short_stop_only_the_baselines_that_keep_them():
    with pytest.raises(InfeasibleError, match="at the link's own blocklengths"):
        baselines.equal_power(SHORT)
    assert evaluate(SHORT, baselines.best_schedule(SHORT)).meets_target


def test_a_schedule_may_use_up_the_time_in_fewer_rounds():
    schedule = Schedule(SHORT, [0.5, 1, 1], lengths=[12, 8, 0])
    two_rounds = at_fixed_lengths(SHORT, (12, 8))
    expected = evaluate(two_rounds, Schedule(two_rounds, [0.5, 1]))
    assert evaluate(SHORT, schedule).energy == pytest.approx(expected.energy)
    assert evaluate(SHORT, lambda seen: schedule.predict(seen)[0]).outage == pytest.approx(
        expected.outage, rel=1e-4
    )
    assert_within_interval(
        expected.outage, evaluate(SHORT, schedule, "rare_event", 20_000).outage_interval
    )


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"feedback": "quantised", "nack_levels": 16}, "tree of 6.99e.04 nodes; the limit"),
        ({"feedback": "information", "deadline": 1000}, "1000 slots; the limit"),
        ({"feedback": "quantised", "deadline": 60}, "quantised feedback under a deadline"),
    ],
)
def test_past_the_limits_there_is_no_optimum_and_no_gap(fields, reason):
    link = Link(**fields)
    with pytest.raises(ValueError, match=reason):
        baselines.best_adaptive(link)
    assert evaluate(link, baselines.equal_power(link)).gap is None
