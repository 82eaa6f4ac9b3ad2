"""The baselines behind a queue."""

import dataclasses
import re

import numpy as np
import pytest

import baselines
from baselines.allocators import ALLOCATORS
from baselines.kinds import kind_of
from harq_env import HarqEnv, InfeasibleError, Link, Schedule, Traffic, calibrate, evaluate
from tests.queue.slots import simulate_queues
from tests.queue.test_queue_scores import QUEUE, TWO_ANTENNAS, as_function, assert_agrees


@pytest.mark.slow
@pytest.mark.parametrize(
    ("traffic", "gp", "schedule", "optimum", "price"),
    [
        (QUEUE, (3.388, 7.18e-3), 4.41, 2.58, 150),
        (Traffic.from_id("ReliableQueue"), (3.866, 1.12e-3), 5.21, 2.77, 2200),
        (TWO_ANTENNAS, None, None, 2.34, 160),
    ],
)
def test_the_baselines_have_the_reference_values(traffic, gp, schedule, optimum, price):
    best = evaluate(traffic, baselines.best_adaptive(traffic))
    assert (best.method, best.meets_target, best.gap) == ("exact", True, 0)
    assert best.energy == pytest.approx(optimum, rel=3e-3)
    assert HarqEnv(traffic).outage_penalty == pytest.approx(price, rel=0.07)  # it is rounded up
    if gp:
        score = evaluate(traffic, baselines.gp_bound(traffic))
        assert (score.energy, score.outage) == pytest.approx(gp, rel=3e-3)
        score = evaluate(traffic, baselines.best_schedule(traffic))
        assert score.meets_target and score.energy == pytest.approx(schedule, rel=2e-3)


@pytest.mark.slow
def test_the_optimum_holds_in_a_slot_by_slot_simulation():
    best = baselines.best_adaptive(TWO_ANTENNAS)
    totals = simulate_queues(TWO_ANTENNAS, as_function(best), 4000, 300)
    assert_agrees(totals, evaluate(TWO_ANTENNAS, best))


def test_the_gp_is_the_links_own_and_outside_its_assumptions():
    ours, links = baselines.gp_bound(QUEUE), baselines.gp_bound(QUEUE.link)
    np.testing.assert_array_equal(ours.powers, links.powers)
    assert kind_of(QUEUE.link).assumptions_hold("gp_bound")
    assert not kind_of(QUEUE).assumptions_hold("gp_bound")


@pytest.mark.slow
@pytest.mark.parametrize("name", ALLOCATORS)
def test_under_a_light_load_each_baseline_is_the_links_own(name):
    link = Link(
        feedback="information",
        blocklengths="3x40",
        antennas=3,
        pathloss_to_noise=200,
        outage_target=1e-7,
    )
    traffic, allocate = Traffic(link, 1e-10, 4), ALLOCATORS[name]
    alone, queued = evaluate(link, allocate(link)), evaluate(traffic, allocate(traffic))
    assert (queued.energy, queued.outage) == pytest.approx((alone.energy, alone.outage), rel=2e-3)


@pytest.mark.slow
def test_no_nearby_schedule_is_cheaper_at_a_long_latency():
    traffic = Traffic(Link(pathloss_to_noise=60, false_ack=1e-4, circuit_power=0.02), 0.45, 40)
    best = baselines.best_schedule(traffic)
    energy = evaluate(traffic, best).energy
    for factors in np.exp(0.1 * np.random.default_rng(0).normal(size=(6, 5))):
        other = calibrate(traffic, Schedule(traffic, np.minimum(best.powers * factors, 1)))
        assert evaluate(traffic, other).energy >= energy * (1 - 1e-4)


@pytest.mark.slow
def test_calibrate_brings_a_policy_onto_the_queues_target():
    def policy(seen):
        return 0.2 * seen[:, 4:].sum(axis=1) + 0.3 * seen[:, 3] - 0.5

    assert not evaluate(TWO_ANTENNAS, policy).meets_target
    score = evaluate(TWO_ANTENNAS, calibrate(TWO_ANTENNAS, policy))
    assert score.meets_target and score.outage > 0.999e-3 and score.gap > 0


@pytest.mark.slow
def test_under_a_correlated_fade_the_equal_power_meets_the_target_in_a_fresh_simulation():
    traffic = Traffic.from_id("Queue", correlation=0.8, outage_target=0.02, arrival_probability=0.4)
    schedule = baselines.equal_power(traffic)
    score = evaluate(traffic, schedule, seed=3)
    assert score.meets_target and score.outage > 0.8 * traffic.outage_target
    assert_agrees(simulate_queues(traffic, as_function(schedule), 1000, 300), score)
    with pytest.raises(ValueError, match="for a queue under correlated fading"):
        baselines.best_adaptive(traffic)


def test_an_overload_names_the_load_that_would_do():
    with pytest.raises(InfeasibleError, match=r"arrival_probability=0\.7") as error:
        baselines.best_schedule(dataclasses.replace(QUEUE, arrival_probability=0.7))
    most = float(re.search(r"at most ([\d.]+)", str(error.value))[1])
    for arrivals, meets in ((most, True), (most + 0.002, False)):
        traffic = dataclasses.replace(QUEUE, arrival_probability=arrivals)
        assert evaluate(traffic, Schedule(traffic, [1] * 5)).meets_target == meets
    with pytest.raises(InfeasibleError, match=r"lighter load does not help.*more latency"):
        baselines.equal_power(dataclasses.replace(QUEUE, latency=2))
