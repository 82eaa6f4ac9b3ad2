"""Wrappers around a queue, whose episodes never end."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from harq_env import HarqEnv, Traffic, Wrapped, evaluate
from tests.policies.models import lively
from tests.policies.own_envs import FREE, WEAK, Capped, full
from tests.policies.test_wrappers import Smoothed

pytestmark = pytest.mark.slow
QUEUE = Traffic(dataclasses.replace(WEAK, feedback="information"), 0.3, 4)


class CappedAtFirst(gym.Wrapper):
    """Caps the action in a message's first round."""

    def reset(self, **arguments):
        self.seen, info = self.env.reset(**arguments)
        return self.seen, info

    def step(self, action):
        result = self.env.step(np.minimum(action, 0) if self.seen[0] else action)
        self.seen = result[0]
        return result


def test_a_cap_on_the_action_is_scored_exactly():
    env = Capped(gym.make("harq/Queue-v0", **FREE))
    score = evaluate(env.unwrapped.link, Wrapped(full, env))
    assert score.method == "exact"
    assert (round(score.energy, 2), round(score.outage, 3)) == (2.85, 0.018)


def test_a_wrapper_that_reads_the_present_observation_is_scored_exactly():
    score = evaluate(QUEUE, Wrapped(full, CappedAtFirst(HarqEnv(QUEUE, **FREE))))
    assert score == evaluate(QUEUE, lambda seen: 1 - seen[:, 0])
    assert score.method == "exact"


def test_a_short_memory_is_replayed_without_growing():
    def swinging(seen):
        return 0.8 - seen[:, -4] - 0.3 * seen[:, 1]

    env, plain = Smoothed(HarqEnv(QUEUE, **FREE)), HarqEnv(QUEUE, **FREE)
    policy, state = Wrapped(swinging, env), None
    theirs, ours = env.reset(seed=1)[0], plain.reset(seed=1)[0]
    for _ in range(200):
        action, state = policy.predict(ours, state)
        theirs, *_, expected = env.step(swinging(theirs[None]))
        ours, *_, info = plain.step(action)
        assert info == pytest.approx(expected)
    assert len(state.stages[0][0].actions) == 2


def test_a_wrapper_that_remembers_the_whole_episode_is_refused():
    env = wrappers.TimeAwareObservation(gym.make("harq/Queue-v0", link=QUEUE, **FREE))
    with pytest.raises(ValueError, match=r"last 32 steps.*evaluate\(env, policy\)"):
        Wrapped(full, env)


def test_a_live_normaliser_is_applied_and_left_alone():
    env = wrappers.NormalizeObservation(HarqEnv(QUEUE, **FREE))
    model = lively(env)
    before = copy.deepcopy(vars(env.obs_rms))

    def by_hand(seen):
        scaled = (seen - before["mean"]) / np.sqrt(before["var"] + env.epsilon)
        return model.predict(scaled, deterministic=True)[0]

    score = evaluate(QUEUE, model)
    assert score.energy == pytest.approx(evaluate(QUEUE, by_hand).energy, rel=1e-4)
    np.testing.assert_equal(vars(env.obs_rms), before)
    assert env.update_running_mean and model.learn(32).num_timesteps == 32
