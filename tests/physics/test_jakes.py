"""Jakes' fading, against reference values and a plain simulation of every antenna."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import special

import baselines
from harq_env import HarqEnv, HarqVectorEnv, Link, Schedule, Traffic, evaluate, outage
from harq_env.link import make_link
from harq_env.physics import Dynamics, Transmission
from tests.independent import assert_within_interval, gains

POWERS = [0.05, 0.05, 0.1, 0.3, 0.6]
MOTION = {"speed": "30 km/h", "carrier": "4 GHz", "round_interval": "1 ms"}
DOPPLER = 30 / 3.6 * 4e9 / 299_792_458 * 1e-3


def plain_outage(link, powers, count):
    """With Shannon's decoder. Return it and its standard error."""
    drawn = np.column_stack(list(gains(link, count, np.random.default_rng(1))))
    information = np.log1p(link.pathloss_to_noise * drawn * powers) @ link.blocklengths
    share = np.mean(information < link.message_nats)
    return share, np.sqrt(share / count)


def costs_in_an_env(link, powers, sampling, count):
    envs = HarqVectorEnv(count, link, sampling=sampling, outage_penalty=1)
    envs.reset(seed=0)
    costs, running = np.zeros(count), np.ones(count, dtype=bool)
    for action in link.action(powers):
        _, _, ended, _, info = envs.step(np.full((count, 1), action))
        costs += info["cost"] * running
        running &= ~ended
    return costs


@pytest.mark.parametrize(
    ("doppler", "expected", "error"),
    [(0.03, 0.00882, 2e-5), (0.11, 7.85e-4, 6e-6), (0.45, 2.9e-6, 4e-7)],
)
@pytest.mark.slow
def test_the_outage_is_the_reference_value(doppler, expected, error):
    link = Link(pathloss_to_noise=200, doppler=doppler)
    score = evaluate(link, Schedule(link, POWERS), episodes=30_000)
    own = np.ptp(score.outage_interval) / 4
    assert score.method == "rare_event" and own < 0.02 * expected
    assert abs(score.outage - expected) < 3 * np.hypot(error, own)


@pytest.mark.parametrize("doppler", [0.001, 0.1, 0.6])
@pytest.mark.slow
def test_with_two_rounds_it_is_the_first_order_model(doppler):
    link = Link(pathloss_to_noise=200, blocklengths="2x10", doppler=doppler)
    twin = dataclasses.replace(link, doppler=None, correlation=abs(special.j0(2 * np.pi * doppler)))
    own, known = (
        evaluate(each, Schedule(each, [0.3, 1]), episodes=100_000) for each in (link, twin)
    )
    assert own.outage == pytest.approx(known.outage, rel=0.03)
    assert own.energy == pytest.approx(known.energy, rel=0.02)


@pytest.mark.parametrize(
    "fields",
    [
        {"doppler": 0.2, "pathloss_to_noise": 3, "antennas": 2},
        {"doppler": 0.55, "pathloss_to_noise": 5, "rician_k": 3},
        {"doppler": 0.08, "pathloss_to_noise": 1.2, "rician_k": 1, "antennas": 5},
        {"doppler": 0, "pathloss_to_noise": 6, "antennas": 3},
    ],
)
@pytest.mark.slow
def test_both_samplings_agree_with_a_plain_simulation(fields):
    link, count = Link(decoder="shannon", **fields), 20_000
    powers = np.array([0.4, 0.3, 0.3, 0.4, 0.6] if link.antennas < 5 else [0.2] * 5)
    powers = powers * (1 if link.antennas > 1 else 0.7)
    expected, error = plain_outage(link, powers, 100_000)
    assert 2e-3 < expected < 0.5
    for sampling in ("natural", "rare_event"):
        costs = costs_in_an_env(link, powers, sampling, count)
        assert abs(costs.mean() - expected) < 4 * np.hypot(error, costs.std() / count**0.5)


@pytest.mark.parametrize(
    "fields",
    [
        {"doppler": 0.11, "pathloss_to_noise": 3000, "outage_target": 1e-7},
        {"doppler": 0.11, "pathloss_to_noise": 100, "antennas": 2, "outage_target": 1e-6},
        {"doppler": 0.08, "pathloss_to_noise": 150, "rician_k": 6, "outage_target": 1e-6},
    ],
)
@pytest.mark.slow
def test_forced_rounds_find_the_fades_that_stay_deep(fields):
    """Without steering, about one episode in a thousand is an effective sample here."""
    link, count = Link(**fields), 10_000
    score = evaluate(link, Schedule(link, POWERS), episodes=count)
    costs = costs_in_an_env(link, POWERS, "rare_event", count)
    assert np.ptp(score.outage_interval) < 0.15 * score.outage
    assert costs.sum() ** 2 / (costs @ costs) > count / 200
    assert costs.mean() == pytest.approx(score.outage, rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["natural", "rare_event"])
def test_a_single_env_agrees_with_a_plain_simulation(sampling):
    link = Link(
        blocklengths="3x10", decoder="shannon", doppler=0.1, antennas=2, pathloss_to_noise=0.8
    )
    env, costs = HarqEnv(link, sampling=sampling, outage_penalty=1), np.zeros(1500)
    env.reset(seed=0)
    for episode in range(costs.size):
        env.reset()
        ended = False
        while not ended:
            _, _, ended, _, info = env.step(np.ones(1))
        costs[episode] = info["cost"]
    expected, error = plain_outage(link, np.ones(3), 100_000)
    assert abs(costs.mean() - expected) < 4 * np.hypot(error, costs.std() / costs.size**0.5)


def test_at_a_zero_of_j0_only_neighbouring_rounds_are_unrelated():
    link = Link(doppler=special.jn_zeros(0, 1)[0] / (2 * np.pi))
    dynamics, rng = Dynamics(link), np.random.default_rng(0)
    state, drawn = dynamics.first, []
    for _ in range(3):
        result = dynamics.step(rng, state, Transmission(1.0, 10.0, 23.0), 200_000)
        state = result.state
        drawn.append(result.gain)
    expected = [1, 0, special.j0(4 * np.pi * link.doppler) ** 2]
    assert np.corrcoef(drawn)[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["natural", "rare_event"])
@pytest.mark.parametrize(("doppler", "antennas"), [(0, 1), (1e-6, 2), (0.01, 32), (0.4, 1)])
def test_long_slow_episodes_stay_finite(sampling, doppler, antennas):
    link = Link(blocklengths="64x10", doppler=doppler, antennas=antennas, feedback="csi")
    env, rng = (
        gym.make("harq/AckNack-v0", link=link, sampling=sampling, outage_penalty=1),
        np.random.default_rng(0),
    )
    env.reset(seed=0)
    for action in rng.uniform(-1.5, 0, (130, 1)).astype(np.float32):
        observation, reward, ended, _, _ = env.step(action)
        assert observation in env.observation_space and np.isfinite(reward)
        if ended:
            env.reset()


@pytest.mark.slow
def test_with_many_antennas_the_resampled_env_agrees_with_evaluate():
    link = Link(
        blocklengths="3x10", antennas=16, pathloss_to_noise=0.6, doppler=0.1, outage_target=1e-7
    )
    costs = costs_in_an_env(link, [1, 1, 1], "rare_event", 4000)
    score = evaluate(link, Schedule(link, [1, 1, 1]), episodes=50_000)
    assert score.outage < 1e-4 and costs.mean() == pytest.approx(score.outage, rel=0.2)


def test_a_fade_that_never_moves_is_one_fade_for_the_message():
    link = Link(doppler=0, pathloss_to_noise=300, combining="chase")
    twin = Link(correlation=1, pathloss_to_noise=300, combining="chase")
    score = evaluate(link, Schedule(link, POWERS), "rare_event", 20_000)
    assert_within_interval(outage(twin, POWERS)[-1], score.outage_interval)


def test_a_budget_gives_jakes_model_only_when_asked():
    jakes, plain = Link.from_budget(**MOTION, jakes=True), Link.from_budget(**MOTION)
    assert (jakes.doppler, jakes.correlation) == (pytest.approx(DOPPLER), 0)
    assert (plain.doppler, plain.correlation) == (
        None,
        pytest.approx(special.j0(2 * np.pi * DOPPLER)),
    )
    assert Link(**json.loads(json.dumps(jakes.to_dict()))) == jakes
    assert "doppler" not in plain.to_dict() and "jakes" not in dict(plain.budget)


@pytest.mark.parametrize(
    ("before", "change", "after"),
    [
        ({**MOTION, "jakes": True}, {"speed": 3}, {**MOTION, "jakes": True, "speed": 3}),
        ({**MOTION, "jakes": True}, {"jakes": False}, MOTION),
        (MOTION, {"jakes": True}, {**MOTION, "jakes": True}),
        ({**MOTION, "jakes": True}, {"correlation": 0.5}, {"correlation": 0.5}),
        ({**MOTION, "jakes": True}, {"doppler": None}, {}),
        (MOTION, {"doppler": None}, MOTION),
        ({"correlation": 0.5}, {"doppler": 0.1}, {"doppler": 0.1}),
        ({"doppler": 0.1}, MOTION, {**MOTION, "jakes": True}),
        ({"doppler": 0.1}, {"pathloss": "100 dB"}, {"doppler": 0.1, "pathloss": "100 dB"}),
    ],
)
def test_a_change_gives_the_link_of_the_changed_budget(before, change, after):
    assert make_link(Link.from_budget(**before), change) == Link.from_budget(**after)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Link(doppler=0.1, correlation=0.5), "cannot be used with correlation"),
        (lambda: Link(doppler=0.1, nakagami_m=2), "cannot be used with doppler"),
        (lambda: Link(doppler=111), "Hz times the seconds"),
        (lambda: Link.from_budget(jakes=True), "needs speed and carrier"),
        (lambda: Link.from_budget(**MOTION, jakes="perhaps"), "jakes"),
        (lambda: make_link(Link(doppler=0.1), {"jakes": False}), "only doppler=0.1"),
        (lambda: Traffic(Link(doppler=0.1)), "first-order"),
        (lambda: outage(Link(doppler=0.1), POWERS), "Jakes"),
        (lambda: baselines.best_adaptive(Link(doppler=0.1, feedback="csi")), "doppler=0.1.*Jakes"),
    ],
)
def test_what_does_not_go_with_it_is_refused(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt()
