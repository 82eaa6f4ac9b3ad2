"""A range of links."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import baselines
from harq_env import HarqEnv, HarqVectorEnv, Link, LinkRange, Schedule, evaluate
from harq_env.kinds import model_of
from harq_env.optimum.range_prices import prices_of

COUNT = 40_000


@pytest.fixture(scope="module")
def links():
    return LinkRange.from_id("AnyLink")


@pytest.mark.slow
def test_links_are_drawn_log_uniformly_and_shown_in_the_observation(links):
    env = HarqEnv(links)
    seen, _ = env.reset(seed=0)
    assert links.place_of(env.episode_link) == pytest.approx(seen[-3:], abs=1e-6)
    assert env.step(0.3)[4]["power"] == pytest.approx(env.episode_link.power(0.3))
    logs = np.log([link.outage_target for link in links.sample(300)])
    assert stats.kstest(logs, stats.uniform(np.log(1e-6), np.log(1e3)).cdf).pvalue > 0.01


@pytest.mark.slow
def test_interpolated_prices_are_near_each_links_own(links):
    for link in links.sample(3):
        price, energy = prices_of(links, model_of(links.middle)).at(links.place_of(link))
        assert price == pytest.approx(HarqEnv(link).outage_penalty, rel=0.25)
        assert energy == pytest.approx(
            evaluate(link, baselines.best_adaptive(link)).energy, rel=0.1
        )


@pytest.mark.slow
def test_an_episodes_return_is_its_own_links_score_scaled():
    links = LinkRange(
        Link(feedback="information"), pathloss_to_noise=(30, 300), message_bits=(16, 40)
    )
    envs = HarqVectorEnv(COUNT, links, sampling="rare_event")
    places = envs.reset(seed=0)[0][:, -2:]
    returns = sum(envs.step(np.full(COUNT, 0.1))[1] for _ in range(5))
    for corner in ([-0.9, 0.9], [0.9, -0.9]):
        link = links.link_at(np.array(corner))
        score = evaluate(link, Schedule(link, [link.power(0.1)] * 5))
        price, unit = prices_of(links, model_of(links.middle)).at(np.array(corner))
        near = returns[np.abs(places - corner).max(axis=1) < 0.1]
        expected = -(score.energy + price * score.outage) / unit
        assert abs(near.mean() - expected) < 4 * near.std() / np.sqrt(near.size)


@pytest.mark.slow
def test_a_range_travels_in_a_spec(links):
    spec = gym.make("harq/AnyLink-v0", pathloss_to_noise=(60, 70), message_bits=32).spec
    again = gym.make(type(spec).from_json(spec.to_json())).unwrapped.link
    assert again.ranges == {"pathloss_to_noise": (60, 70), "outage_target": (1e-6, 1e-3)}
    assert HarqEnv(json.loads(json.dumps(links.to_dict()))).link == links


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: LinkRange(Link()), "needs a range"),
        (lambda: LinkRange(Link(), antennas=(1, 4)), "cannot vary 'antennas'"),
        (lambda: LinkRange(Link(), message_bits=(40, 24)), "lower and its upper end"),
        (lambda: Link.from_id("AnyLink"), "LinkRange.from_id"),
    ],
)
def test_what_is_no_range_is_refused(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()
