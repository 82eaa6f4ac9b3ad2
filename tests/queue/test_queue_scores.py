"""A queue's long-run scores, against reference values, a closed form and a simulation."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from harq_env import HarqVectorEnv, Link, Schedule, Traffic, evaluate, outage
from tests.queue.slots import assert_ratio, simulate_queues

QUEUE = Traffic.from_id("Queue")
TWO_ANTENNAS = Traffic.from_id(
    "Queue",
    pathloss_to_noise=60,
    antennas=2,
    blocklengths="3x10",
    arrival_probability=0.5,
    latency=4,
)


def as_function(schedule):
    """The same powers, in a form that is scored as any other policy is."""
    return lambda seen: schedule.predict(seen)[0]


@pytest.mark.parametrize(
    ("traffic", "powers", "energy", "loss"),
    [
        (QUEUE, [0.3, 0.3, 0.5, 1, 1], 5.49, 2.601e-4),
        (TWO_ANTENNAS, [0.4, 0.6, 1], 4.955, 5.592e-4),
    ],
)
def test_exact_scores_are_the_reference_values(traffic, powers, energy, loss):
    schedule = Schedule(traffic, powers)
    for policy in (schedule, as_function(schedule)):
        score = evaluate(traffic, policy)
        assert score.method == "exact"
        assert (score.energy, score.outage) == pytest.approx((energy, loss), rel=5e-4)


@pytest.mark.slow
def test_a_policy_that_all_but_falls_silent_gets_a_lattice_fine_enough():
    traffic = Traffic.from_id("Queue", latency=5, arrival_probability=0.1)

    def policy(seen):
        second_round = np.where(np.abs(seen[:, traffic.rounds]) < 0.003, 1e-6, 0.1)
        return traffic.link.action(np.where(seen[:, 1] == 1, second_round, 1))

    score = evaluate(traffic, policy)
    low, high = evaluate(traffic, policy, "monte_carlo").outage_interval
    assert score.method == "exact"
    assert low < score.outage < high


def without_combining(error, arrivals, latency):
    """Each round at full power fails with this probability."""
    fields = {"combining": "none", "decoder": "shannon", "feedback": "information"}
    ratio = (2**4 - 1) / -math.log1p(-error)
    link = Link(pathloss_to_noise=ratio, blocklengths=[10] * latency, **fields)
    return Traffic(link, arrivals, latency)


@pytest.mark.parametrize(
    ("error", "arrivals", "latency"),
    [(0.3, 0.4, 4), (0.01, 0.3, 8), (0.6, 0.7, 6), (0.3, 0.6, 64), (0.55, 0.5, 40)],
)
def test_the_loss_without_combining_has_its_closed_form(error, arrivals, latency):
    load, decay = arrivals / (1 - error), (error / (1 - arrivals)) ** latency
    loss = (1 - load) * decay / (1 - load * decay)
    traffic = without_combining(error, arrivals, latency)
    policies = [Schedule(traffic, [1] * latency), lambda seen: np.ones(len(seen))]
    for policy in policies[: 1 + (latency <= 10)]:
        assert evaluate(traffic, policy, "exact").outage == pytest.approx(loss, rel=1e-3, abs=0)


@st.composite
def queues(draw):
    """Traffic that loses enough for a plain simulation to see it."""
    length, rate = draw(st.sampled_from([4, 12, 300])), draw(st.sampled_from([0.4, 1.5, 3.3]))
    fading = draw(
        st.sampled_from(
            [
                {},
                {"antennas": 24},
                {"rician_k": 4},
                {"gain_law": "lognorm(1.1)"},
                {"correlation": 0.9},
            ]
        )
    )
    link = Link(
        pathloss_to_noise=1.5 * (2**rate - 1) / fading.get("antennas", 1),
        message_bits=rate * length,
        blocklengths=[length] * draw(st.sampled_from([3, 1, 6])),
        combining=draw(st.sampled_from(["incremental", "chase", "none"])),
        feedback=draw(st.sampled_from(["information", "csi", "ack"])),
        decoder=draw(st.sampled_from(["density", "normal", "shannon"])),
        false_ack=draw(st.sampled_from([0, 0.05])),
        circuit_power=draw(st.sampled_from([0, 0.3])),
        reference_power=draw(st.sampled_from([None, 0.5])),
        **fading,
    )
    arrivals = draw(st.sampled_from([0.4, 0.1, 0.8, 1]))
    return Traffic(link, arrivals, draw(st.sampled_from([4, 1, 2, 6, 13])))


def any_policy(traffic):
    """It reads the round, the feedback's first entry, and the whole queue."""

    def policy(seen):
        crowd = seen[:, -traffic.latency :] @ np.cos(np.arange(traffic.latency))
        round_ = seen[:, : traffic.rounds].argmax(axis=1)
        return 0.4 + 0.4 * np.tanh(seen[:, traffic.rounds] - 1 + 0.3 * round_ + crowd)

    return policy


def env_totals(traffic, policy, count, slots):
    envs = HarqVectorEnv(count, traffic, outage_penalty=7)
    seen, totals = envs.reset(seed=1)[0], np.zeros((4, count))
    for slot in range(200 + slots):
        seen, rewards, _, _, info = envs.step(policy(seen))
        np.testing.assert_allclose(rewards, -info["energy"] - 7 * info["cost"])
        flows = info["cost"] + (info["delay"] > 0), info["energy"], info["cost"], info["delay"]
        totals += np.multiply(flows, slot >= 200)
    assert seen in envs.observation_space
    return totals


def assert_agrees(totals, score):
    messages, energies, losses, delays = totals
    slack = 2e-3 if score.method == "exact" else 0.02
    assert_ratio(energies, messages, score.energy, slack)
    half_width = (score.outage_interval[1] - score.outage_interval[0]) / 2
    assert_ratio(
        losses, messages, score.outage, 2e-3 + (2 * half_width + 2e-4) / max(score.outage, 1e-300)
    )
    if delays.sum() > 100:
        assert_ratio(delays, messages - losses, score.mean_delay, slack)


@pytest.mark.slow
@settings(max_examples=30)
@given(queues())
def test_scores_and_envs_agree_with_a_slot_by_slot_simulation(traffic):
    policy = any_policy(traffic)
    score = evaluate(traffic, policy, episodes=100_000)
    has_lattice = traffic.feedback != "ack" and traffic.latency <= 10
    if not traffic.correlation:
        assert (score.method == "exact") == has_lattice
    assert_agrees(simulate_queues(traffic, policy, 400, 300), score)
    assert_agrees(env_totals(traffic, policy, 400, 300), score)

    schedule = Schedule(traffic, np.linspace(0.5, 1, traffic.rounds))
    score = evaluate(traffic, schedule, episodes=100_000)
    assert score.method == "exact" or traffic.correlation
    assert_agrees(simulate_queues(traffic, as_function(schedule), 400, 300), score)


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: np.where(seen[:, 3] > 0.31 + 0.1 * seen[:, 4], 0.6, -0.5),  # it jumps
        lambda seen: np.where(seen[:, 3] < 0.2, -1, 0.3),  # it falls silent
        lambda seen: np.where(seen[:, 4:].sum(axis=1) > 1, -0.9, -0.6),  # the queue seldom empties
    ],
)
def test_a_hard_policys_exact_score_agrees_with_the_simulation(policy):
    score = evaluate(TWO_ANTENNAS, policy)
    assert score.method == "exact"
    assert_agrees(simulate_queues(TWO_ANTENNAS, policy, 2000, 300), score)


@pytest.mark.slow
def test_a_policy_with_state_is_simulated_and_sees_the_idle_slots():
    class AfterAnIdleSlot:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            idle = ~observation[:, 4:].any(axis=1)
            return (0.0 * idle if state is None else 1.0 * state), idle

    policy, state = AfterAnIdleSlot(), None

    def function(seen):
        nonlocal state
        actions, state = policy.predict(seen, state)
        return actions

    score = evaluate(TWO_ANTENNAS, policy, episodes=200_000)
    assert score.method == "monte_carlo"
    assert_agrees(simulate_queues(TWO_ANTENNAS, function, 1000, 300), score)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("traffic", "power"),
    [
        (QUEUE, 0.15),
        (QUEUE, 0.3),
        (dataclasses.replace(QUEUE, arrival_probability=0.5, latency=6), 0.4),
    ],
)
def test_simulated_intervals_cover_the_exact_score_although_losses_come_in_bursts(traffic, power):
    schedule = Schedule(traffic, [power] * 5)
    exact, covered = evaluate(traffic, schedule), np.zeros(2)
    for seed in range(100):
        score = evaluate(traffic, schedule, "monte_carlo", 10_000, seed)
        intervals = np.array([score.energy_interval, score.outage_interval])
        truth = exact.energy, exact.outage
        covered += (intervals[:, 0] <= truth) & (truth <= intervals[:, 1])
    assert (covered >= 90).all(), covered


@pytest.mark.slow
def test_under_a_light_load_each_score_is_the_links_own():
    link = Link(feedback="information", false_ack=1e-4, circuit_power=0.05, pathloss_to_noise=60)
    traffic = Traffic(link, 1e-9, 5)
    for policy in (baselines.gp_bound(link), baselines.best_adaptive(link)):
        alone, queued = evaluate(link, policy), evaluate(traffic, policy)
        for name in ("energy", "outage", "mean_rounds"):
            assert getattr(queued, name) == pytest.approx(getattr(alone, name), rel=1e-3)
    powers = [0.1, 0.2, 0.3, 0.5, 1]
    undelivered = outage(link, powers)
    law = -np.diff(undelivered, prepend=1) / (1 - undelivered[-1])
    score = evaluate(traffic, Schedule(link, powers))
    np.testing.assert_allclose(score.delays, law, rtol=2e-3)
    assert score.mean_delay == pytest.approx(law @ np.arange(1, 6), rel=1e-4)


@pytest.mark.slow
def test_a_queue_refuses_what_it_does_not_have():
    schedule = Schedule(QUEUE, [1] * 5)
    with pytest.raises(ValueError, match="no rare-event simulation"):
        evaluate(QUEUE, schedule, "rare_event")
    with pytest.raises(TypeError, match=r"The link of a queue or a scenario is its \.link"):
        outage(QUEUE, [1] * 5)
    with pytest.raises(ValueError, match=r"latency=11; the limit is 10.*splitting"):
        evaluate(dataclasses.replace(QUEUE, latency=11), lambda seen: seen[:, 0], "exact")
    with pytest.raises(ValueError, match="latency=8"):
        evaluate(dataclasses.replace(QUEUE, latency=6), baselines.best_adaptive(QUEUE))
