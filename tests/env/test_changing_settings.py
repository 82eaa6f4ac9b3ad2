"""A setting that is assigned, or passed to reset, is applied or refused."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from harq_env import HarqEnv, HarqVectorEnv, Link

STRONG = Link(pathloss_to_noise=100)


def episodes(env, count=20):
    steps, ended = [env.reset(seed=3)[0].tolist()], False
    for _ in range(count):
        if ended:
            env.reset()
        seen, reward, ended, _, info = env.step(-0.2)
        steps.append((seen.tolist(), reward, info))
    return steps


@pytest.mark.parametrize("how", ["assigned", "option", "wrapper"])
def test_a_new_link_applies_with_its_penalty(how):
    env = gym.make("harq/AckNack-v0", sampling="rare_event")
    if how == "assigned":
        env.unwrapped.link = STRONG
    elif how == "option":
        env.reset(options={"pathloss_to_noise": 100})
    else:
        env.set_wrapper_attr("link", STRONG)
    fresh = HarqEnv(STRONG, sampling="rare_event")
    assert env.unwrapped.link == STRONG and env.unwrapped.outage_penalty == fresh.outage_penalty
    assert episodes(env.unwrapped) == episodes(fresh)


def test_a_running_episode_ends_on_the_link_that_it_began_on():
    changed, kept = (HarqEnv(sampling="rare_event") for _ in range(2))
    for env in (changed, kept):
        env.reset(seed=0)
    changed.link = STRONG
    assert [changed.step(0)[1] for _ in range(5)] == [kept.step(0)[1] for _ in range(5)]


def test_a_given_penalty_outlasts_the_link():
    env = HarqEnv(outage_penalty=7)
    env.link = STRONG
    assert env.outage_penalty == 7


def test_each_vector_env_takes_the_new_link_at_its_own_next_episode():
    envs, actions = HarqVectorEnv(500, autoreset_mode="same_step"), np.zeros((500, 1))
    envs.reset(seed=0)
    restarted = envs.step(actions)[2]
    envs.set_attr("link", STRONG)
    assert envs.get_attr("link") == (STRONG,) * 500 and 0 < restarted.sum() < 500
    restarted = np.zeros(500, dtype=bool)
    for _ in range(6):
        *_, ended, _, infos = envs.step(actions)
        powers = np.where(ended, infos["final_info"]["power"], infos["power"])
        assert powers == pytest.approx(np.where(restarted, STRONG.power(0), Link().power(0)))
        restarted |= ended


def test_the_sb3_adapter_takes_a_new_link_too():
    envs = baselines.sb3_vec_env(Link(), 4)
    envs.set_options({"pathloss_to_noise": 100})
    envs.reset()
    assert envs.step(np.zeros((4, 1)))[3][0]["power"] == pytest.approx(STRONG.power(0))
    envs.set_attr("link", Link())
    envs.reset()
    assert envs.step(np.zeros((4, 1)))[3][0]["power"] == pytest.approx(Link().power(0))


@pytest.mark.parametrize("make", [HarqEnv, lambda: HarqVectorEnv(2)])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda env: setattr(env, "link", Link(feedback="information")), "another layout"),
        (lambda env: setattr(env, "sampling", "rare_event"), "Make a new one with sampling="),
        (lambda env: setattr(env, "render_mode", "ansi"), "Make a new one with render_mode="),
        (lambda env: setattr(env, "outage_penalty", -1), "out of range"),
        (lambda env: env.reset(options={"blocklengths": "3x10"}), "another layout"),
        (
            lambda env: env.reset(options={"pathlos_to_noise": 9}),
            "Did you mean 'pathloss_to_noise'",
        ),
    ],
)
def test_what_cannot_apply_is_refused_and_changes_nothing(make, change, reason):
    env = make()
    with pytest.raises(ValueError, match=reason):
        change(env)
    assert (env.link, env.sampling, env.outage_penalty) == (Link(), "natural", 14_000)


@pytest.mark.parametrize(
    ("seeds", "reason"),
    [([1, 2, 3], "3 seeds for 2 envs"), ([1, None], "only some"), ([1, -2], "out of range")],
)
def test_seeds_that_do_not_fit_are_refused(seeds, reason):
    with pytest.raises(ValueError, match=reason):
        HarqVectorEnv(2).reset(seed=seeds)
