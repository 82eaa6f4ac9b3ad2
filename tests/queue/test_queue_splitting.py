"""Scores by splitting, and the warm-up that they share with natural ones, against exact values."""

import dataclasses

import numpy as np
import pytest

import baselines
from harq_env import HarqEnv, Link, Schedule, Traffic, calibrate, evaluate
from harq_env.kinds.queue import QueueKind
from tests.queue.slots import simulate_queues
from tests.queue.test_queue_scores import (
    QUEUE,
    TWO_ANTENNAS,
    as_function,
    assert_agrees,
    without_combining,
)

pytestmark = pytest.mark.slow

LDPC = Link.from_id("Ldpc")
MANY_ANTENNAS = Link(antennas=64, message_bits=200, blocklengths="3x16", pathloss_to_noise=50)


def assert_near(score, truth, within):
    """Inside the interval, if that is stretched to 4 standard errors; and that is narrow."""
    for name, most in (("outage", within), ("energy", 0.02)):
        value, (low, high) = getattr(score, name), getattr(score, f"{name}_interval")
        assert abs(value - getattr(truth, name)) <= high - low + 1e-5 * value
        assert high - low <= 2 * most * value


@pytest.mark.parametrize(
    ("traffic", "powers"),
    [
        (QUEUE, [1] * 5),
        (Traffic(MANY_ANTENNAS, 0.02, 8), [0.014, 0.014, 0.03]),
        (Traffic(Link(antennas=4, message_bits=256, blocklengths="4x384"), 0.07, 14), [0.011] * 4),
        (Traffic(Link(antennas=8, combining="chase", pathloss_to_noise=9), 0.3, 6), [1] * 5),
        (Traffic(Link(pathloss_to_noise=300, false_ack=1e-7), 0.3, 10), [1] * 5),
        (
            Traffic(dataclasses.replace(LDPC, code=dataclasses.replace(LDPC.code, floor=1e-5))),
            [1] * 5,
        ),
        (Traffic(Link(pathloss_to_noise=1e11), 1, 16), [1] * 5),
    ],
)
def test_splitting_finds_a_schedules_exact_score(traffic, powers):
    schedule = Schedule(traffic, powers)
    exact, score = evaluate(traffic, schedule), evaluate(traffic, schedule, "splitting", 60_000)
    assert (exact.method, score.method) == ("exact", "splitting") and 1e-11 < exact.outage < 5e-5
    assert_near(score, exact, 0.35)
    assert score.mean_delay == pytest.approx(exact.mean_delay, rel=0.02)


def test_splitting_has_the_closed_form_at_a_long_latency():
    error, arrivals = 0.3, 0.5
    load, decay = arrivals / (1 - error), (error / (1 - arrivals)) ** 32
    traffic = without_combining(error, arrivals, 32)
    score = evaluate(traffic, Schedule(traffic, [1] * 32), "splitting", 50_000)
    low, high = score.outage_interval
    assert low < (1 - load) * decay / (1 - load * decay) < high < 2 * low


def test_under_a_light_load_a_correlated_fade_loses_what_the_link_does():
    link = Link(correlation=0.8, pathloss_to_noise=200, feedback="csi")
    schedule = Schedule(link, [1] * 5)
    score = evaluate(Traffic(link, 1e-9, 8), schedule, episodes=200_000)
    assert score.method == "splitting"
    assert_near(score, evaluate(link, schedule, "exact"), 0.3)


def test_a_policy_that_falls_silent_after_a_near_miss_is_found_out():
    traffic = Traffic.from_id("Queue", pathloss_to_noise=100, latency=6, arrival_probability=0.05)

    def policy(seen):
        return np.where(seen[:, 5] < 1e-5, -1.0, 1.0)

    assert_near(evaluate(traffic, policy, "splitting", 100_000), evaluate(traffic, policy), 0.8)


def test_a_loss_too_small_to_see_gets_an_interval_from_0_that_holds_it():
    traffic = Traffic(dataclasses.replace(MANY_ANTENNAS, pathloss_to_noise=5000), 0.2, 8)
    schedule = Schedule(traffic, [1] * 3)
    score = evaluate(traffic, schedule, "splitting", 1000)
    assert score.outage_interval[0] == 0 and score.meets_target
    assert evaluate(traffic, schedule).outage < 1e-20 < 1e-14 < score.outage_interval[1]


@pytest.mark.parametrize("method", ["auto", "monte_carlo"])
def test_a_queue_that_takes_long_to_fill_is_scored_full(method):
    traffic = Traffic(Link(pathloss_to_noise=2e5, outage_target=5e-5), 1, 16)
    episodes = {"auto": 20_000, "monte_carlo": 1_000_000}[method]
    score = evaluate(traffic, lambda seen: np.ones(len(seen)), method, episodes)
    low, high = score.outage_interval
    assert 5e-5 < low < 8.345e-5 < high and not score.meets_target


def test_where_full_and_empty_queues_never_meet_the_interval_spans_both():
    traffic = Traffic(Link(pathloss_to_noise=2e4), 0.9995, 16)
    schedule = Schedule(traffic, [1] * 5)
    with pytest.warns(UserWarning, match="began full still differed"):
        low, high = evaluate(traffic, schedule, "monte_carlo", 100_000).outage_interval
    assert low < 1e-4 < evaluate(traffic, schedule).outage < high


def test_at_a_load_of_1_the_exact_loss_is_the_first_rounds_however_rare():
    traffic = without_combining(1e-12, 1, 16)
    assert evaluate(traffic, Schedule(traffic, [1] * 16)).outage == pytest.approx(1e-12, 1e-3, 0)


@pytest.mark.parametrize("method", ["splitting", "monte_carlo"])
def test_the_energy_of_a_rare_round_is_inside_the_interval(method):
    traffic = Traffic(dataclasses.replace(MANY_ANTENNAS, max_power=1000), 0.02, 8)
    schedule = Schedule(traffic, [12, 1000, 1000])
    exact = evaluate(traffic, schedule)
    low, high = evaluate(traffic, as_function(schedule), method, 50_000).energy_interval
    assert exact.mean_rounds < 1 + 1 / 50_000 and exact.energy > 12 * 16 * 1.0001
    assert low <= exact.energy <= high


def test_queues_that_stay_in_step_have_their_energy_inside_the_interval():
    traffic = Traffic(MANY_ANTENNAS, 0.02, 8)
    schedule = Schedule(traffic, [0.01072] * 3)  # all but 0.2% of the messages take three rounds
    exact = evaluate(traffic, schedule).energy
    scores = [evaluate(traffic, schedule, "monte_carlo", 20_000, seed) for seed in range(30)]
    assert sum(x.energy_interval[0] <= exact <= x.energy_interval[1] for x in scores) >= 25
    assert np.mean([score.energy for score in scores]) == pytest.approx(exact, rel=8e-5)


def test_small_populations_do_not_bias_the_energy():
    traffic = Traffic(MANY_ANTENNAS, 0.02, 8)
    schedule = Schedule(traffic, [0.01072] * 3)
    energy = evaluate(traffic, schedule, "splitting", 30_000).energy
    assert energy == pytest.approx(evaluate(traffic, schedule).energy, rel=4e-4)


class Sulking:
    """After a slot with two messages, it sends little. Its state is laid out as an LSTM's."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        crowded = observation[:, 4:].sum(axis=1) > 1
        actions = np.ones(len(crowded)) if state is None else 1 - 1.3 * state[0][0, :, 1]
        return actions, (np.tile(crowded[None, :, None], (2, 1, 3)), {"calls": 0})


def with_hidden_state(policy):
    state = None

    def function(seen):
        nonlocal state
        state = state if state and state[0].shape[1] == len(seen) else None
        actions, state = policy.predict(seen, state)
        return actions

    return function


def test_a_policys_state_is_copied_with_its_queue():
    score = evaluate(TWO_ANTENNAS, Sulking(), "splitting", 100_000)
    assert_agrees(simulate_queues(TWO_ANTENNAS, with_hidden_state(Sulking()), 3000, 300), score)


def test_memory_that_cannot_be_copied_is_refused_and_auto_does_without_splitting():
    class Opaque:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return np.ones(len(observation)), self

    for policy, why in (
        (with_hidden_state(Sulking()), "outside that state"),
        (Opaque(), "of a Opaque"),
    ):
        with pytest.raises(ValueError, match=f"{why}.*monte_carlo"):
            evaluate(TWO_ANTENNAS, policy, "splitting", 1000)
    with pytest.warns(UserWarning, match="natural simulation"):
        assert evaluate(TWO_ANTENNAS, Opaque(), episodes=1000).method == "monte_carlo"


def test_a_policy_that_only_randomises_is_split():
    rng = np.random.default_rng(0)

    def policy(seen):
        return rng.uniform(-0.5, 1, len(seen))

    score = evaluate(TWO_ANTENNAS, policy, "splitting", 30_000)
    assert_agrees(simulate_queues(TWO_ANTENNAS, policy, 1000, 300), score)


def test_calibrate_meets_a_strict_target_beyond_the_exact_latencies(monkeypatch):
    monkeypatch.setattr(QueueKind, "default_episodes", lambda self: 100_000)
    traffic = Traffic(Link(pathloss_to_noise=300, outage_target=1e-7), 0.2, 11)
    shifted = calibrate(traffic, as_function(Schedule(traffic, [0.1] * 5)))
    first = np.zeros((1, HarqEnv(traffic, outage_penalty=0).observation_space.shape[0]))
    power = traffic.link.power(shifted.predict(first)[0].item())
    assert 0.5e-7 < evaluate(traffic, Schedule(traffic, [power] * 5)).outage < 1e-7


def test_only_a_queue_is_split():
    with pytest.raises(ValueError, match="A link has no splitting"):
        evaluate(Link(), baselines.gp_bound(Link()), "splitting")
