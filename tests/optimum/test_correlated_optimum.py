"""The optimum for "csi" feedback under correlated Rayleigh fading."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import baselines
from harq_env import Link, evaluate
from harq_env.kinds import model_of
from harq_env.optimum.plans import best_plan
from tests.independent import assert_rates_agree, play
from tests.scoring.test_correlated_scores import WEAK, assert_matches_simulation

SLOW = Link.from_id("SlowFading")
COSTLY = dataclasses.replace(
    WEAK,
    pathloss_to_noise=100,
    blocklengths=(14, 6, 10),
    outage_target=0.01,
    false_ack=0.005,
    circuit_power=0.02,
    reference_power=0.2,
)


def rule_of(policy):
    link = policy.link

    def rule(rounds, missing, gain):
        observations = np.column_stack([np.eye(link.rounds)[rounds], missing, np.sqrt(gain)])
        return link.power(policy.predict(observations)[0][:, 0].astype(float))

    return rule


@pytest.mark.slow
def test_slow_fading_has_the_reference_optimum_and_a_gap():
    score = evaluate(SLOW, baselines.best_adaptive(SLOW))
    assert score.method == "exact" and score.meets_target
    assert score.energy == pytest.approx(5.72, rel=1e-3)
    assert score.gap == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_the_optimum_spends_in_the_env_what_its_score_says():
    policy, count = baselines.best_adaptive(SLOW), 400_000
    envs = gym.make_vec("harq/SlowFading-v0", count, outage_penalty=0)
    returns, nacks = play(envs, policy)
    score = evaluate(SLOW, policy)
    assert abs(returns.mean() + score.energy) < 4.5 * stats.sem(returns)
    assert_rates_agree(nacks[-1], score.outage, count)


@pytest.mark.slow
def test_a_faint_correlation_gives_the_optimum_of_soft_feedback():
    link = Link(feedback="csi", correlation=1e-3)
    assert evaluate(link, baselines.best_adaptive(link)).energy == pytest.approx(6.067, rel=5e-4)


@pytest.mark.slow
def test_the_optimum_with_false_acks_and_circuit_power_matches_simulation():
    policy = baselines.best_adaptive(COSTLY)
    score = evaluate(COSTLY, policy)
    assert score.meets_target and score.outage > 0.998 * COSTLY.outage_target
    assert_matches_simulation(score, rule_of(policy))


@pytest.mark.slow
@pytest.mark.parametrize("column", [0, 3, 4])
def test_no_nearby_policy_beats_the_optimum_at_its_price(column):
    best = baselines.best_adaptive(COSTLY)

    def nudged(by):
        def policy(observations):
            return best.predict(observations)[0][:, 0] + by * observations[:, column]

        return evaluate(COSTLY, policy)

    score, price = evaluate(COSTLY, best), best_plan(model_of(COSTLY)).solution.priced.price
    for other in (nudged(-0.15), nudged(0.15)):
        assert other.energy + price * other.outage > score.energy + price * score.outage


def test_without_the_gain_no_optimum_is_known():
    with pytest.raises(ValueError, match="unless the feedback is 'csi'"):
        baselines.best_adaptive(dataclasses.replace(SLOW, feedback="information"))
