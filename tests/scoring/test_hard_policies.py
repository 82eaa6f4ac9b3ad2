"""Policies whose outages hide where a lattice or a sampler does not look by itself."""

import numpy as np
import pytest
from scipy import stats

import baselines
from harq_env import Link, evaluate
from tests.independent import assert_within_interval

pytestmark = pytest.mark.slow

SOFT = Link(feedback="information")


def fading_out(seen):
    return SOFT.action(np.minimum(30 * seen[:, -1].astype(float), 1))


@pytest.mark.parametrize(("share", "power"), [(1e-5, 0), (1e-7, 0), (1e-5, 1e-12), (3e-3, 0)])
def test_easing_off_when_next_to_nothing_is_missing_is_counted(share, power):
    best = baselines.best_adaptive(SOFT)

    def policy(seen):
        return np.where(seen[:, -1] < share, SOFT.action(power), best.predict(seen)[0][:, 0])

    score = evaluate(SOFT, policy, episodes=100_000)
    assert not score.meets_target
    assert_within_interval(
        score.outage, evaluate(SOFT, policy, "rare_event", 200_000, 1).outage_interval
    )
    if (share, power) == (1e-5, 0):
        assert score.method == "exact" and score.outage == pytest.approx(1.24e-4, rel=0.02)


@pytest.mark.parametrize("width", [1e-2, 1e-3, 2e-4])
def test_a_narrow_span_of_silence_is_counted_or_simulated(width):
    # Without noise, a message that lands in the span stays there, and full power saves the rest.
    link = Link(
        feedback="information", decoder="shannon", blocklengths="8x10", pathloss_to_noise=10
    )
    low = 0.5003

    def policy(seen):
        return np.where((seen[:, -1] > low) & (seen[:, -1] < low + width), -1, 1)

    snrs = np.expm1(link.message_nats * (1 - np.array([low + width, low])) / 10)
    in_the_first_round = np.diff(stats.expon(scale=10).cdf(snrs))[0]
    score = evaluate(link, policy, episodes=100_000)
    assert score.outage_interval[1] > in_the_first_round
    assert_within_interval(
        score.outage, evaluate(link, policy, "monte_carlo", 200_000).outage_interval
    )


def test_the_interval_covers_a_power_that_fades_out():
    truth = evaluate(SOFT, fading_out, "exact").outage
    assert truth == pytest.approx(6.899e-6, rel=1e-3)
    runs = [evaluate(SOFT, fading_out, "rare_event", 3000, seed) for seed in range(100)]
    low, high = np.array([run.outage_interval for run in runs]).T
    assert np.sum((low <= truth) & (truth <= high)) >= 90
    assert np.median(high / truth) < 1.2
