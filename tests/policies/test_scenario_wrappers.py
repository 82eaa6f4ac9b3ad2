"""Wrappers around a scenario, with its discrete actions, its own metrics and its own layout."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Discrete
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from baselines import best_adaptive, sb3_vec_env
from harq_env import Goal, Link, Scenario, Wrapped, evaluate
from tests.policies.models import lively, reloaded
from tests.policies.own_envs import FREE

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning:harq_env.policies")]


class Sensor(Scenario):
    link = Link(blocklengths="2x10", pathloss_to_noise=60)
    goal = Goal(maximise="profit", keep="lost/messages", at_most=0.2)
    actions = (0.25, 0.5, 1)
    start = 1

    def step(self, age, power, slot):
        sent = slot.send(power)
        ended = sent.decoded or sent.lost
        metrics = {"profit": sent.decoded - 2 * power, "lost": sent.lost, "messages": ended}
        return 1 if sent.decoded else min(age + 1, 3), metrics

    def observe(self, age):
        return [age]


class Halved(gym.Wrapper):
    def step(self, action):
        return self.env.step(min(action, 1))


class Stuck(gym.vector.VectorWrapper):
    """Sends the least power in a quarter of the slots."""

    def step(self, actions):
        return self.env.step(actions * (self.np_random.random(self.num_envs) > 0.25))


def mixing(*chances):
    return lambda seen: np.tile(chances, (len(seen), 1))


def by_age(seen):
    return seen[:, 0].astype(int) - 1


def assert_covers(score, truth):
    """Within twice the intervals' reach, which is some four standard errors."""
    assert score.intervals.keys() == truth.intervals.keys()
    for name in truth.intervals:
        _, value, low, high = score.figure(name)
        assert 2 * low - value <= truth.figure(name).value <= 2 * high - value
        assert high - low < 0.1 * abs(value)


def test_actions_and_probabilities_pass_through_wrappers_exactly():
    env = Halved(Sensor().make(**FREE))
    score = evaluate(Sensor(), Wrapped(by_age, env))
    assert score == evaluate(Sensor(), lambda seen: np.minimum(by_age(seen), 1))
    env = wrappers.TransformAction(env, lambda choice: 3 - choice, Discrete(3, start=1))
    mixed = evaluate(Sensor(), Wrapped(mixing(0.25, 0.25, 0.5), env))
    assert mixed == evaluate(Sensor(), mixing(0.5, 0.5, 0))
    assert score.method == mixed.method == "exact"


def test_a_normalised_model_is_scored_with_its_statistics_and_refused_without(tmp_path):
    envs = VecNormalize(sb3_vec_env(Sensor(), 4, **FREE))
    model = lively(envs)
    loaded = reloaded(model, tmp_path)
    by_hand = evaluate(
        Sensor(), lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True)[0]
    )
    assert evaluate(Sensor(), model) == evaluate(Sensor(), Wrapped(loaded, envs)) == by_hand
    with pytest.raises(ValueError, match="as behind VecNormalize"):
        evaluate(Sensor(), loaded)


def test_a_plain_model_is_scored_after_loading(tmp_path):
    model = lively(Sensor().make(**FREE))
    assert evaluate(Sensor(), reloaded(model, tmp_path)) == evaluate(Sensor(), model)


def test_a_frame_stack_is_scored_as_it_plays():
    def by_last_age(seen):
        return seen[:, 0].astype(int) % 3

    envs = VecFrameStack(sb3_vec_env(Sensor(), 160, **FREE), 2)
    simulated = evaluate(Sensor(), Wrapped(by_last_age, envs), episodes=200_000)
    assert_covers(evaluate(envs, by_last_age), simulated)


def test_a_random_wrapper_is_refused_and_played():
    envs = Stuck(Sensor().make_vec(300, **FREE))
    with pytest.raises(ValueError, match=r"Stuck.*evaluate\(env, policy\)"):
        Wrapped(by_age, envs)
    score = evaluate(envs, mixing(0, 0.2, 0.8))
    assert_covers(score, evaluate(Sensor(), mixing(0.25, 0.15, 0.6)))
    assert score.objective < 0 and np.isnan(score.outage)


def test_the_optimum_is_played_alike_for_one_seed():
    envs, best = Sensor().make_vec(100, **FREE), best_adaptive(Sensor())
    score = evaluate(envs, best)
    assert score == evaluate(envs, best)
    assert (
        score.figure("energy").low < evaluate(Sensor(), best).energy < score.figure("energy").high
    )
