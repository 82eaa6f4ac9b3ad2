"""The queue's envs: their settings, their slots, and their truncation."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import baselines
from harq_env import HarqEnv, HarqVectorEnv, Link, LinkRange, Schedule, Traffic

ID, FREE = "harq/Queue-v0", {"outage_penalty": 100}
SILENCE = np.array([-1], dtype=np.float32)


def test_every_way_to_give_a_queue_gives_the_same_one():
    link = Link(pathloss_to_noise=50, feedback="information", outage_target=1e-3)
    traffic = Traffic(link, arrival_probability=0.25, latency=8)
    spec = EnvSpec.from_json(gym.make(ID, **FREE).spec.to_json())
    envs = [
        gym.make(spec),
        gym.make("harq/AckNack-v0", link=link, arrival_probability="0,25", latency="8", **FREE),
        gym.make_vec(ID, 2, **FREE),
        HarqEnv(traffic.to_dict(), **FREE),
    ]
    assert [env.unwrapped.link for env in envs] == [traffic] * 4
    assert Traffic.from_id("queue") == pickle.loads(pickle.dumps(traffic)) == traffic
    assert (traffic.outage_target, traffic.action(1.0), traffic.rounds) == (1e-3, 1, 5)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Traffic(Link.from_id("Deadline")), "deadline=64.*latency takes its place"),
        (lambda: Traffic(Link(blocklengths=(10, 20))), "one length"),
        (lambda: Traffic(Link(), 0), "arrival_probability=0 is out of range"),
        (lambda: Traffic(Link(), latency=65), "latency=65 is out of range"),
        (lambda: Traffic.from_id("AckNack"), "has no queue"),
        (lambda: Traffic.from_id("AnyLink", latency=4), "needs one link"),
        (lambda: Link.from_id("Queue"), r"Traffic\.from_id"),
        (lambda: LinkRange.from_id("Queue"), r"Traffic\.from_id"),
        (lambda: gym.make(ID, sampling="rare_event"), "sampling='natural'"),
        (lambda: gym.make(ID, **FREE).reset(options={"latency": 4}), "Make a new env"),
    ],
)
def test_what_a_queue_cannot_be_is_refused_with_the_reason(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_a_queue_keeps_its_links_budget_and_centres_its_actions_on_its_own_equal_power():
    queue = {"arrival_probability": 0.6, "latency": 3}
    traffic, further = (Traffic.from_id("Urllc", pathloss=x, **queue) for x in ("110 dB", "115 dB"))
    assert traffic.reference_power == pytest.approx(baselines.equal_power(traffic).powers[0], 0.06)
    assert HarqEnv(traffic, pathloss="115 dB", **FREE).link == further
    assert HarqEnv(further.to_dict(), **FREE).link == further


def test_a_reset_changes_the_load():
    env = gym.make(ID, **FREE)
    env.reset(seed=0, options={"arrival_probability": 1})
    assert all(env.step(SILENCE)[0][6] == 1 for _ in range(20))


@pytest.mark.parametrize("latency", [1, 3, 8, 64])
def test_silent_messages_are_lost_when_their_rounds_or_their_slots_run_out(latency):
    env = HarqEnv(Traffic(Link(feedback="information", circuit_power=0.5), 0.5, latency), **FREE)
    seen, queue, rounds = env.reset(seed=latency)[0], [], 0
    for _ in range(400):
        ages = seen[6:].tolist()
        queue += [0] * int(ages[0])
        assert ages == [age in queue for age in range(latency)] and seen[rounds] == 1
        seen, reward, terminated, _, info = env.step(SILENCE if queue else -SILENCE)
        lost = bool(queue) and (rounds == 4 or queue[0] == latency - 1)
        assert (reward, info["power"], terminated) == (-5 * bool(queue) - 100 * lost, 0, False)
        rounds = (rounds + 1) * (bool(queue) and not lost)
        queue = [age + 1 for age in queue[lost:]]


@pytest.mark.parametrize(
    "fields", [{}, {"correlation": 0.9, "feedback": "csi"}, {"feedback": "quantised"}]
)
def test_a_vector_env_of_one_plays_the_single_envs_episodes(fields):
    single, vector = gym.make(ID, **fields, **FREE), gym.make_vec(ID, 1, **fields, **FREE)
    np.testing.assert_array_equal(single.reset(seed=4)[0], vector.reset(seed=4)[0][0])
    for action in np.random.default_rng(0).uniform(-1, 1, (300, 1)):
        (seen, reward, *_, info), (rows, rewards, *_, infos) = (
            single.step(action),
            vector.step(action),
        )
        np.testing.assert_allclose(
            [*seen, reward, info["delay"]], [*rows[0], *rewards, *infos["delay"]], 1e-6
        )


def test_a_fade_goes_on_through_idle_slots_and_from_message_to_message():
    link = Link(
        blocklengths=[10], decoder="shannon", pathloss_to_noise=15 / np.log(2), correlation=1
    )
    envs, lost = HarqVectorEnv(500, Traffic(link, 0.3, 2), **FREE), np.zeros((2, 500))
    envs.reset(seed=0)
    for _ in range(100):
        info = envs.step(np.ones(500))[-1]
        lost += [info["cost"], info["delay"] > 0]
    assert not lost.prod(axis=0).any()  # one fade for good: each queue loses all, or nothing
    assert (lost[0] > 0).mean() == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    ("make", "steps"),
    [
        (lambda: gym.make(ID, **FREE), 1000),
        (lambda: gym.make(ID, max_episode_steps=1200, **FREE), 1200),
        (lambda: gym.make("harq/SoftFeedback-v0", latency=4, **FREE), 1000),
    ],
)
def test_an_episode_starts_empty_and_is_truncated(make, steps):
    env = make()
    assert not env.reset(seed=0)[0][6:].any()
    ends = [env.step(SILENCE)[2:4] for _ in range(steps)]
    assert ends == [(False, False)] * (steps - 1) + [(False, True)]


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["next_step", "same_step", "disabled"])
@pytest.mark.parametrize(("env_id", "limit"), [(ID, None), (ID, 7), ("harq/AckNack-v0", 3)])
def test_a_vector_env_truncates_as_gymnasiums_own_does(mode, env_id, limit):
    settings = {**FREE, "max_episode_steps": limit} if limit else dict(FREE)
    if env_id == ID:
        settings["arrival_probability"] = 1  # with silence, nothing is then left to chance
    ours = gym.make_vec(env_id, 2, autoreset_mode=mode, **settings)
    own_mode = {"autoreset_mode": ours.metadata["autoreset_mode"]}
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(env_id, **settings)] * 2, **own_mode)
    truncations = 0
    for envs in (ours, theirs):
        envs.reset(seed=0)
    for _ in range(2 * (limit or 1000) + 2):
        (*one, info), (*other, expected) = (
            envs.step(np.full((2, 1), -1.0)) for envs in (ours, theirs)
        )
        for mine, its in zip(one, other, strict=True):
            np.testing.assert_array_equal(mine, its)
        truncations += one[3][0]
        assert ("final_obs" in info) == ("final_obs" in expected)
        if "final_obs" in info:
            np.testing.assert_array_equal(
                np.stack(info["final_obs"]), np.stack(expected["final_obs"])
            )
            np.testing.assert_array_equal(
                info["final_info"]["cost"], expected["final_info"]["cost"]
            )
        if mode == "disabled" and one[3].any():
            for envs in (ours, theirs):
                envs.reset(options={"reset_mask": one[3].copy()})
    assert truncations == 2


def test_a_links_own_schedule_can_step_the_queue():
    env, schedule = (
        gym.make(ID, **FREE),
        Schedule(Traffic.from_id("Queue").link, [0.1, 0.2, 0.3, 0.4, 1]),
    )
    seen = env.reset(seed=0)[0]
    for _ in range(100):
        expected = schedule.powers[seen[:5].argmax()] * seen[6:].any()
        seen, *_, info = env.step(schedule.predict(seen)[0])
        assert info["power"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Queue", "ReliableQueue"])
def test_both_checkers_pass(name):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make(f"harq/{name}-v0", **FREE)
    check_env(env.unwrapped)
    check_for_sb3(env)


def test_the_picture_shows_the_queue():
    single = gym.make(ID, render_mode="ansi", arrival_probability=1, **FREE)
    vector = gym.make_vec(ID, 2, render_mode="ansi", arrival_probability=1, **FREE)
    for env in (single, vector):
        env.reset(seed=0)
    assert single.render().splitlines() == ["S = 50 (17.0 dB): idle", "queue new [........] old"]
    for _ in range(6):
        single.step(SILENCE), vector.step(np.full((2, 1), -1.0))
    title, queue, *rounds = single.render().splitlines()
    assert title.endswith("lost after round 5") and queue == "queue new [#####...] old"
    assert len(rounds) == 5 and vector.render()[0] == single.render()
