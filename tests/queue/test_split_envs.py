"""Splitting in the vector envs, and as an aid to learners."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines import sb3
from baselines.reports.labels import track_text
from harq_env import HarqEnv, HarqVectorEnv, Link, Schedule, Traffic, evaluate
from tests.queue.test_queue_scores import QUEUE, TWO_ANTENNAS

SPLIT = {"sampling": "splitting", "autoreset_mode": "same_step", "outage_penalty": 7}


@pytest.mark.slow
def test_weighted_means_are_the_exact_ones_and_rewards_are_natural():
    schedule = Schedule(QUEUE, [0.6] * 5)
    envs = gym.make_vec("harq/Queue-v0", 2048, max_episode_steps=7, **SPLIT)
    seen, totals, losses = envs.reset(seed=0)[0], np.zeros(2), 0
    for slot in range(430):
        seen, rewards, terminated, truncated, infos = envs.step(schedule.predict(seen)[0])
        final, weights = infos.get("final_info", infos), infos["weight"]
        energy, cost = (np.where(truncated, final[key], infos[key]) for key in ("energy", "cost"))
        assert weights.mean() == pytest.approx(1) and not terminated.any()
        np.testing.assert_allclose(rewards, -energy - 7 * cost / weights)
        totals += np.array([energy @ weights, cost.sum()]) * (slot >= 30)
        losses += np.count_nonzero(cost)
    exact, messages = evaluate(QUEUE, schedule), 400 * 2048 * QUEUE.arrival_probability
    assert totals[0] / messages == pytest.approx(exact.energy, rel=0.02)
    assert totals[1] / messages == pytest.approx(exact.outage, rel=0.4)
    assert losses > 100 * exact.outage * messages


def test_a_dropped_queue_starts_again_as_a_copy_of_one_that_goes_on():
    envs = baselines.sb3_vec_env(QUEUE, 64, 0, "splitting", outage_penalty=1)
    envs.reset()
    for _ in range(20):
        seen, _, done, infos = envs.step(np.full((64, 1), -0.5))
        assert {row.tobytes() for row in seen[done]} <= {row.tobytes() for row in seen[~done]}
    assert done.any() and [info["TimeLimit.truncated"] for info in infos] == done.tolist()
    assert not envs.reset()[:, 6:].any()
    assert {info["weight"] for info in envs.step(np.zeros((64, 1)))[3]} == {1}


def test_a_new_link_applies_to_all_the_split_queues():
    envs = HarqVectorEnv(64, QUEUE, **SPLIT)
    envs.reset(seed=0)
    envs.link = {**QUEUE.to_dict(), "arrival_probability": 1}
    for _ in range(10):
        seen = envs.step(np.full(64, -1.0))[0]
        envs.reset(options={"reset_mask": np.zeros(64, dtype=bool)})
    assert seen[:, 6].all()


def test_envs_that_cannot_split_say_what_can():
    with pytest.raises(ValueError, match=r"single env.*make_vec"):
        HarqEnv(QUEUE, sampling="splitting", outage_penalty=1)
    with pytest.raises(ValueError, match="autoreset_mode='same_step'"):
        HarqVectorEnv(4, QUEUE, sampling="splitting", outage_penalty=1)
    with pytest.raises(ValueError, match="A link has no sampling='splitting'"):
        HarqVectorEnv(4, Link(), **SPLIT)


@pytest.mark.slow
def test_the_batched_bootstrap_gives_stable_baselines3s_own_rewards():
    from stable_baselines3 import A2C

    def rewards(callback):
        envs = baselines.sb3_vec_env(QUEUE, 32, 0, "splitting", outage_penalty=1)
        return A2C("MlpPolicy", envs, n_steps=12, seed=0).learn(1, callback).rollout_buffer.rewards

    np.testing.assert_allclose(rewards(sb3.BatchBootstrap()), rewards(None), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0.9, 1])
def test_the_buffer_finds_what_a_message_adds_to_an_empty_queue(gamma):
    from stable_baselines3 import A2C

    # Every round decodes, and costs its circuit power: 10.
    traffic = Traffic(Link(pathloss_to_noise=1e12, max_power=1e-4, circuit_power=1), 0.3, 4)
    envs = baselines.sb3_vec_env(traffic, 500, 0, "splitting", outage_penalty=0)
    model = A2C("MlpPolicy", envs, 0, 20, gamma, seed=0, **sb3.weighted_rollouts(envs))
    sb3.start_at(model, 10)
    constants = model.learn(1, sb3.BatchBootstrap()).rollout_buffer._constants
    lone = model.policy.obs_to_tensor(np.eye(14)[0] + np.eye(14)[10])[0]
    added = constants[1] * model.policy.predict_values(lone).exp().item()
    assert added == pytest.approx(-10, rel=0.05)


def plug_in(splitting):
    def learn(task):
        envs = task.make_vec(8, splitting=splitting)
        assert task.sampling == task.make().sampling == task.make_vec(2).sampling == "natural"
        envs.reset()
        envs.step(np.zeros(8))
        return Schedule(task.link, [0.4, 0.6, 1])

    return learn


@pytest.mark.slow
def test_a_plug_in_splits_only_if_it_asks_and_its_record_says_so():
    for splitting, sampling in ((True, "splitting"), (False, "natural")):
        training = baselines.train(TWO_ANTENNAS, plug_in(splitting), track="unpriced").training
        assert training["sampling"] == sampling
        assert (
            track_text([(TWO_ANTENNAS, training)]) == "unpriced track" + " (splitting)" * splitting
        )
    for refusing in ({"track": "unaided"}, {"track": "unpriced", "sampling": "natural"}):
        with pytest.raises(ValueError, match="splitting=True is refused"):
            baselines.train(TWO_ANTENNAS, plug_in(True), **refusing)
    with pytest.raises(ValueError, match="real radio"):
        baselines.train(TWO_ANTENNAS, sampling="splitting", track="unaided")
    with pytest.raises(ValueError, match="would not be used"):
        baselines.train(TWO_ANTENNAS, "sac", sampling="splitting")


@pytest.mark.slow
def test_splitting_in_an_inner_call_is_help_that_the_unaided_track_does_not_give():
    def learn(task):
        return baselines.train(task.link, plug_in(True), track="unpriced")

    training = baselines.train(TWO_ANTENNAS, learn, track="unaided").training
    assert training["outside_help"] == ["splitting"]


@pytest.mark.slow
def test_a_margin_from_split_trials_meets_a_target_that_natural_ones_could_not_see():
    traffic = Traffic.from_id("Queue", pathloss_to_noise=200, outage_target=1e-7)

    def learn(task):
        offset = sb3.safe_offset(task, lambda seen: 0 * seen[:, 0] - 0.2, task.steps, 0.99, True)
        return Schedule(task.link, [task.link.link.power(offset - 0.2)] * 5)

    assert 1e-8 < baselines.train(traffic, learn, 600_000, track="unpriced").score.outage < 1e-7
