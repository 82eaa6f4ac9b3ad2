import numpy as np
import pytest

import baselines
from baselines import sb3
from harq_env import Link, LinkRange, evaluate

pytestmark = pytest.mark.slow

SHORT = Link(blocklengths=(10, 10, 10), pathloss_to_noise=100, outage_target=1e-2)


def constant(action):
    return lambda observations: np.full(len(observations), action)


def with_margin(start, steps, confidence=0.95):
    return lambda task: constant(start + sb3.safe_offset(task, constant(start), steps, confidence))


@pytest.mark.parametrize("track", ["unpriced", "unaided"])
@pytest.mark.parametrize("start", [-0.6, 0.0, 0.5])
def test_the_margin_ends_just_under_the_target_from_either_side(track, start):
    agent = baselines.train(SHORT, with_margin(start, 300_000, 0.999), seed=10, track=track)
    assert 0.75 < agent.score.outage / SHORT.outage_target < 1 and agent.steps <= 300_000


@pytest.mark.parametrize("start", [-0.3, 0.1, 0.3])
def test_the_margin_finds_the_target_where_the_outage_falls_steeply(start):
    link = Link(antennas=32, blocklengths=(500, 500), pathloss_to_noise=0.1, outage_target=1e-9)
    agent = baselines.train(link, with_margin(start, 20_000, 0.999), seed=10, track="unpriced")
    assert 0.5 < agent.score.outage / link.outage_target < 1


def test_the_margin_allows_for_its_models_error_however_many_outages_it_sees():
    agent = baselines.train(SHORT, with_margin(0.0, 1_000_000, 0.99), seed=10, track="unpriced")
    assert 0.9 < agent.score.outage / SHORT.outage_target < 0.975


def test_the_margin_holds_about_as_often_as_it_says():
    def learn(task):
        for confidence, found in met.items():
            for _ in range(30):
                offset = sb3.safe_offset(task, constant(0.1), 10_000, confidence)
                found.append(offset + 0.1 >= just_enough(task))
        return constant(0)

    def just_enough(task):
        return task.link.action(baselines.equal_power(task.link).powers[0])

    met = {0.5: [], 0.95: []}
    baselines.train(SHORT, learn, seed=10, track="unaided")
    assert 8 <= sum(met[0.5]) <= 22 and sum(met[0.95]) >= 26


def test_the_margin_serves_every_part_of_a_range():
    links = LinkRange(SHORT, outage_target=(1e-3, 1e-2))
    agent = baselines.train(links, with_margin(-0.3, 100_000), seed=10, track="unpriced")
    for link in links.sample(3):
        assert 0.7 < evaluate(link, agent).outage / link.outage_target < 1.1


def test_a_short_unpriced_run_meets_the_target_near_the_optimum(tmp_path):
    link, quick = Link(feedback="information"), {"n_envs": 250, "gradient_steps": 10}
    agent = baselines.train(link, None, 200_000, 10, track="unpriced", hyperparameters=quick)
    assert agent.training["algo"] == "ppo_lagrangian" and agent.shift == 0
    assert agent.score.meets_target and 0 < agent.score.gap < 0.05  # the GP's is 0.42
    assert 190_000 < agent.steps <= 200_000
    agent.save(tmp_path / "agent.zip")
    assert baselines.Agent.load(tmp_path / "agent.zip").training["track"] == "unpriced"
