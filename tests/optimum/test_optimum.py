import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from harq_env import HarqEnv, Link, evaluate
from tests.independent import assert_within_interval
from tests.references import ALLOCATIONS

SOFT = Link(feedback="information")


def optimal_score(link):
    return evaluate(link, baselines.best_adaptive(link))


@pytest.mark.slow
@pytest.mark.parametrize("ratio", ALLOCATIONS)
def test_the_adaptive_optimum_and_its_price_match_the_reference_values(ratio):
    link = Link(pathloss_to_noise=ratio, feedback="information")
    score, expected = optimal_score(link), ALLOCATIONS[ratio]["best_adaptive"]
    assert score.meets_target and score.energy == pytest.approx(expected["energy"], rel=1e-3)
    assert HarqEnv(link).outage_penalty == pytest.approx(expected["price"], rel=0.05)


def test_under_ack_feedback_the_optimum_is_the_best_schedule():
    link = Link.from_id("UltraReliable")
    assert optimal_score(link).energy == pytest.approx(3.830, rel=1e-3)
    assert evaluate(link, baselines.gp_bound(link)).energy == pytest.approx(4.006, rel=1e-3)


@pytest.mark.slow
def test_simulation_confirms_the_optimum_on_a_rician_link():
    link = Link.from_id("LineOfSight", feedback="information")
    exact = optimal_score(link)
    simulated = evaluate(link, baselines.best_adaptive(link), "rare_event", 100_000)
    assert exact.method == "exact" and exact.gap == pytest.approx(0, abs=1e-6)
    assert_within_interval(exact.energy, simulated.energy_interval)
    assert_within_interval(exact.outage, simulated.outage_interval)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(st.floats(-0.1, 0.1), min_size=6, max_size=6))
def test_no_nearby_policy_earns_more_than_the_optimum(nudges):
    best, penalty = baselines.best_adaptive(SOFT), HarqEnv(SOFT).outage_penalty
    nudged = evaluate(SOFT, lambda seen: best.predict(seen)[0][:, 0] + seen @ np.array(nudges))
    optimum = optimal_score(SOFT)
    least = optimum.energy + penalty * optimum.outage
    assert nudged.energy + penalty * nudged.outage >= least * (1 - 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("link", "penalty"), [(Link(), 14_000), (SOFT, 8800)])
def test_the_penalty_is_the_frontiers_slope_rounded_up(link, penalty):
    tight, loose = (
        optimal_score(dataclasses.replace(link, outage_target=1e-4 * factor))
        for factor in (0.97, 1.03)
    )
    slope = (tight.energy - loose.energy) / (loose.outage - tight.outage)
    assert HarqEnv(link).outage_penalty == penalty
    assert 0.97 * penalty < slope <= penalty


def test_an_unreachable_target_still_builds_with_a_warning():
    with pytest.warns(UserWarning, match="out of reach"):
        env = gym.make("harq/AckNack-v0", pathloss_to_noise=10)
    assert env.unwrapped.outage_penalty == 50 / 1e-4
