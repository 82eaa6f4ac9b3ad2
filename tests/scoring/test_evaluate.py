import tracemalloc
import types

import numpy as np
import pytest

import baselines
from harq_env import Link, Schedule, evaluate, outage
from tests.independent import assert_within_interval

SOFT = Link(pathloss_to_noise=10, feedback="information", outage_target=1e-2)
POWERS = [0.5, 0.3, 0.4, 1, 1]


def test_a_schedules_score_follows_from_its_outages():
    link = Link(blocklengths=(12, 10, 8, 6, 4))
    score, outages = evaluate(link, Schedule(link, POWERS)), outage(link, POWERS)
    reached = np.append(1, outages[:-1])
    assert score.energy == pytest.approx(np.multiply(POWERS, link.blocklengths) @ reached)
    assert score.mean_rounds == pytest.approx(reached.sum())
    assert (score.method, score.outage_interval) == ("exact", (outages[-1], outages[-1]))


@pytest.mark.parametrize("feedback", ["ack", "information", "csi"])
def test_a_function_that_follows_a_schedule_scores_like_it(feedback):
    link = Link(feedback=feedback)
    actions = link.action(np.array(POWERS))
    score = evaluate(link, lambda observations: observations[:, :5] @ actions)
    assert score.method == "exact"
    assert score.outage == pytest.approx(outage(link, POWERS)[-1], rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    [
        lambda observations: 1.5 * observations[:, -1] - 0.5,
        lambda observations: np.where(observations[:, -1] > 0.37, 1.0, -0.4),
        lambda observations: np.where(observations[:, 0] == 1, -1.0, observations[:, -1]),
    ],
    ids=["smooth", "with a jump", "silent at first"],
)
def test_an_adaptive_policys_exact_score_matches_plain_simulation(policy):
    exact, plain = evaluate(SOFT, policy), evaluate(SOFT, policy, "monte_carlo", 500_000)
    assert exact.method == "exact"
    assert_within_interval(exact.energy, plain.energy_interval)
    assert_within_interval(exact.outage, plain.outage_interval)
    assert exact.mean_rounds == pytest.approx(plain.mean_rounds, rel=3e-3)


@pytest.mark.slow
def test_a_networks_exact_score_matches_simulation(agent):
    simulated = evaluate(agent.link, agent, "rare_event", 100_000)
    assert agent.score.method == "exact"
    assert_within_interval(agent.score.outage, simulated.outage_interval)
    assert_within_interval(agent.score.energy, simulated.energy_interval)


def coin(chance):
    rng = np.random.default_rng(0)
    return lambda observations: np.where(rng.random(len(observations)) < chance, -1.0, 1.0)


class Recurrent:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        calls = 0 if episode_start[0] else state
        return np.full(len(observation), SOFT.action(POWERS[calls])), calls + 1


class Counting:
    """Keeps its state to itself."""

    calls = -1

    def __call__(self, observations):
        self.calls += 1
        return np.full(len(observations), SOFT.action(POWERS[self.calls % 5]))


@pytest.mark.parametrize("policy", [coin(0.5), coin(1e-7), Recurrent(), Counting()])
def test_a_policy_that_randomises_or_keeps_state_is_never_scored_exactly(policy):
    assert evaluate(SOFT, policy, episodes=1000).method == "rare_event"
    with pytest.raises(ValueError, match=r"random|state"):
        evaluate(SOFT, policy, "exact")


@pytest.mark.parametrize("policy", [Recurrent(), Counting()])
def test_a_policys_state_is_carried_through_each_episode(policy):
    score = evaluate(SOFT, policy, episodes=50_000)
    assert_within_interval(outage(SOFT, POWERS)[-1], score.outage_interval)


def test_a_random_policy_scores_the_mean_of_its_schedules():
    link = Link(blocklengths=(10, 10))
    mean = np.mean([outage(link, [first, second])[-1] for first in (0, 1) for second in (0, 1)])
    assert_within_interval(mean, evaluate(link, coin(0.5), episodes=50_000).outage_interval)


def test_a_policy_that_reads_the_gain_is_simulated():
    score = evaluate(Link(feedback="csi"), lambda seen: 1 - seen[:, -1], episodes=1000)
    assert score.method == "rare_event"


def test_seeing_no_outage_does_not_prove_the_target():
    link = Link(pathloss_to_noise=150)
    score = evaluate(link, baselines.max_power(link), "monte_carlo", 1000)
    assert score.outage == 0 and not score.meets_target
    assert score.outage_interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))


def test_one_seed_gives_every_policy_the_same_random_numbers():
    def energy(power, seed):
        return evaluate(SOFT, Schedule(SOFT, [power] * 5), "rare_event", 2000, seed).energy

    assert energy(0.5, 1) == energy(0.5, 1) != energy(0.5, 2)
    assert abs(energy(0.5001, 1) - energy(0.5, 1)) < abs(energy(0.5, 2) - energy(0.5, 1)) / 10


def test_the_gap_is_to_the_optimum_for_the_links_feedback():
    for link, optimum in ((Link(), 7.616), (Link(feedback="information"), 6.066)):
        gap = evaluate(link, baselines.gp_bound(link)).gap
        assert gap == pytest.approx(8.611 / optimum - 1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["rare_event", "monte_carlo"])
def test_memory_does_not_grow_with_the_episodes(method):
    def peak(episodes):
        tracemalloc.start()
        evaluate(SOFT, Schedule(SOFT, POWERS), method, episodes)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(60_000) * 1.2 > peak(600_000)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda seen: np.zeros((len(seen), 2)), r"policy returned actions of shape \(\d+, 2\)"),
        (lambda seen: 0.5, r"policy returned actions of shape \(\)"),
        (lambda seen: np.full(len(seen), np.nan), "policy returned a NaN"),
        (POWERS, r"not a policy.*Schedule\(link, powers\)"),
        (baselines.best_adaptive, r"Call it: best_adaptive\(link\)"),
        (Recurrent, "Give an instance"),
        (Schedule(SOFT, POWERS).predict, r"Give the object that has predict"),
        (types.SimpleNamespace(predict=lambda seen: 0), "Define it as predict"),
        (lambda seen: 1.0 if seen[-1] > 0.5 else 0.0, "given a batch"),
    ],
)
def test_a_broken_policy_gets_an_error_that_names_the_cause(policy, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        evaluate(SOFT, policy)


def test_a_policy_for_another_layout_is_refused_even_at_the_same_width(agent):
    with pytest.raises(ValueError, match=r"made for 5 rounds with feedback='information'"):
        evaluate(Link(blocklengths=(10, 10, 10)), agent)
