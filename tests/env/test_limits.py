"""Inside the limits nothing fails or returns NaN, however odd the link."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from harq_env import HarqEnv, HarqVectorEnv, InfeasibleError, Link, Schedule, evaluate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def spread(low, high):
    """Evenly in the logarithm, and often at an end."""
    inside = st.floats(math.log(low), math.log(high)).map(
        lambda x: min(max(math.exp(x), low), high)
    )
    return st.one_of(inside, inside, st.sampled_from([low, high]))


@st.composite
def links(draw, most_rounds=64):
    rounds, cap = round(draw(spread(1, most_rounds))), draw(spread(1e-2, 1e3))
    lengths = draw(st.lists(spread(1, 100_000).map(round), min_size=1, max_size=2))
    return Link(
        pathloss_to_noise=draw(spread(1.01e-6, 0.99e15)) / cap,
        max_power=cap,
        message_bits=round(draw(spread(1, 10**7))),
        blocklengths=(lengths * rounds)[:rounds],
        outage_target=draw(spread(1e-12, 0.999)),
        feedback=draw(st.sampled_from(["ack", "information", "csi"])),
        decoder=draw(st.sampled_from(["density", "normal", "shannon"])),
        rician_k=draw(st.just(0) | spread(1e-3, 1000)),
        antennas=draw(st.just(1) | spread(1, 256).map(round)),
        correlation=draw(st.sampled_from([0, 0, 1]) | st.floats(0, 1)),
    )


def assert_sound(score):
    link = score.link
    assert 0 <= score.outage_interval[0] <= score.outage <= score.outage_interval[1] <= 1
    assert 0 <= score.energy <= 1.5 * link.max_power * sum(link.blocklengths)
    assert 1 <= score.mean_rounds <= 1.5 * link.rounds


@pytest.mark.slow
@settings(max_examples=100)
@given(links(), st.sampled_from(["natural", "rare_event"]))
def test_every_step_is_finite_and_inside_the_space(link, sampling):
    env = HarqEnv(link, sampling=sampling, outage_penalty=1)
    envs = HarqVectorEnv(300, link, sampling=sampling, outage_penalty=1)
    env.reset(seed=0), envs.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1.5, 1.5, (link.rounds + 1, 300)):
        observations, rewards, _, _, infos = envs.step(actions)
        assert observations in envs.observation_space
        assert np.isfinite([rewards, infos["weight"], infos["cost"]]).all()
        observation, reward, ended, _, _ = env.step(actions[0])
        assert observation in env.observation_space and math.isfinite(reward)
        if ended:
            env.reset()


@pytest.mark.slow
@settings(max_examples=30)
@given(links(), st.floats(-1, 1))
def test_every_score_is_sound(link, action):
    schedule = Schedule(link, [link.power(action)] * link.rounds)
    assert_sound(evaluate(link, schedule, episodes=1000))


@pytest.mark.slow
@pytest.mark.usefixtures("short_simulations")
@settings(max_examples=10)
@given(links(most_rounds=4))
def test_every_link_has_a_penalty_and_allocations_or_says_why_not(link):
    assert 0 < HarqEnv(link).outage_penalty < 1e38
    for allocator in (baselines.gp_bound, baselines.best_schedule):
        try:
            schedule = allocator(link)
        except InfeasibleError as error:
            assert "out of reach" in str(error) and "nan" not in str(error)
        else:
            assert_sound(evaluate(link, schedule, episodes=1000))
