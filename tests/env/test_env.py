import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from harq_env import HarqEnv, Link, outage
from tests.independent import assert_rates_agree, symbol_outages

LINKS = {
    "harq/AckNack-v0": Link(),
    "harq/SoftFeedback-v0": Link(feedback="information"),
    "harq/UltraReliable-v0": Link(pathloss_to_noise=100, outage_target=1e-7),
    "harq/LineOfSight-v0": Link(pathloss_to_noise=6, rician_k=5),
    "harq/SlowFading-v0": Link(pathloss_to_noise=40, correlation=0.8, feedback="csi"),
}
ENV = "harq/AckNack-v0"


def started(env_id=ENV, **options):
    env = gym.make(env_id, **options).unwrapped
    env.reset(seed=0)
    return env


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["natural", "rare_event"])
@pytest.mark.parametrize("env_id", LINKS)
def test_both_checkers_pass_with_no_warning(env_id, sampling, monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.pause", lambda seconds: None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(env_id, sampling=sampling)
        check_env(env.unwrapped, skip_render_check=env_id != ENV)
        sb3_check_env(env)
    assert env.unwrapped.link == LINKS[env_id]


@pytest.mark.slow
def test_nack_rates_match_symbols_and_the_exact_outage():
    env, powers, count = started(pathloss_to_noise=5, outage_penalty=1), [0.8] * 5, 20_000
    action, nacks = env.link.action(0.8), np.zeros(5)
    for _ in range(count):
        env.reset()
        for round_ in range(5):
            _, _, ended, _, info = env.step(action)
            nacks[round_] += info["cost"] if ended else 1
            if ended:
                break
    assert_rates_agree(nacks / count, outage(env.link, powers), count)
    assert_rates_agree(nacks / count, symbol_outages(env.link, powers, count), count / 2)


def test_silence_costs_nothing_until_the_outage_and_is_never_truncated():
    env = gym.make(ENV, outage_penalty=50)
    env.reset(seed=0)
    steps = [env.step([-1.0]) for _ in range(5)]
    assert [step[1:4] for step in steps] == [(0, False, False)] * 4 + [(-50, True, False)]
    assert steps[-1][4] == {"power": 0, "energy": 0, "cost": 1, "weight": 1, "messages": 1}
    assert env.spec.max_episode_steps is None


def test_a_round_costs_its_power_times_its_own_blocklength():
    env = started(blocklengths=(7, 3), message_bits=1000, outage_penalty=0)
    rewards = [env.step(env.link.action(power))[1] for power in (0.25, 0.5)]
    assert rewards == pytest.approx([-1.75, -1.5])


def test_ack_feedback_shows_the_round_and_past_actions_and_nothing_else():
    env = started(sampling="rare_event")
    env.step(-0.5)
    assert env.step(0.25)[0].tolist() == [0, 0, 1, 0, 0, -0.5, 0.25, 0, 0, 0]


def test_csi_feedback_shows_the_gain_that_delivered_the_information():
    env = started("harq/SlowFading-v0", decoder="shannon", antennas=2, outage_penalty=1)
    *_, missing, amplitude = env.step(env.link.action(0.01))[0]
    gathered = 10 * np.log1p(40 * 0.01 * 2 * amplitude**2)
    assert missing == pytest.approx(1 - gathered / (40 * np.log(2)), rel=1e-6)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (np.array([0.5], np.float32), 0.5),
        (np.array([[0.5]]), 0.5),
        (np.float32(0.5), 0.5),
        ([0.5], 0.5),
        (0, 0.0),
        (7.0, 1.0),
        (np.array([-np.inf]), -1.0),
    ],
)
def test_actions_come_in_any_form_and_are_clipped(given, meant):
    assert data_equivalence(started().step(given), started().step(meant), exact=True)


def test_a_float32_action_is_computed_in_float64():
    action = np.nextafter(np.float32(-1), np.float32(0))
    env = started(sampling="rare_event")
    info = env.step(np.array([action]))[4]
    assert info["power"] == pytest.approx((float(action) + 1) / 2 * np.log(24) / 23, rel=1e-6)


@pytest.mark.parametrize(
    ("action", "cause"),
    [(np.array([np.nan]), "NaN"), ([0, 0], r"shape \(2,\)"), ("up", "numbers"), (None, "numbers")],
)
def test_a_bad_action_is_refused_before_any_state_changes(action, cause):
    env = started()
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    assert data_equivalence(env.step(0.0), started().step(0.0), exact=True)


@pytest.mark.parametrize("sampling", ["natural", "rare_event"])
def test_each_step_returns_fresh_objects_of_python_types(sampling):
    env = gym.make(ENV, sampling=sampling)
    first, first_info = env.reset(seed=0)
    observation, reward, terminated, truncated, info = env.step([-1])
    assert [type(x) for x in (reward, terminated, truncated)] == [float, bool, bool]
    assert list(info) == list(first_info) == ["power", "energy", "cost", "weight", "messages"]
    assert {type(x) for x in [*info.values(), *first_info.values()]} == {float}
    assert info is not first_info and not np.shares_memory(first, observation)


def test_a_step_outside_an_episode_is_refused():
    env = HarqEnv(blocklengths=[10], outage_penalty=1)
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        env.step(0.0)
    env.reset(seed=0)
    env.step(0.0)
    with pytest.raises(gym.error.ResetNeeded, match="after the episode's end"):
        env.step(0.0)


@pytest.mark.slow
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("env_id", ["harq/LineOfSight-v0", "harq/SlowFading-v0"])
def test_a_copy_continues_the_running_episode(clone, env_id):
    env = gym.make(env_id, sampling="rare_event", render_mode="rgb_array")
    env.reset(seed=3)
    env.step([0.0])
    twin = clone(env)
    assert data_equivalence(twin.step([0.2]), env.step([0.2]), exact=True)


@pytest.mark.parametrize("env_id", LINKS)
def test_the_spec_survives_json(env_id):
    spec = EnvSpec.from_json(gym.make(env_id, message_bits=32, outage_penalty=1).spec.to_json())
    assert gym.make(spec).unwrapped.link == Link.from_id(env_id, message_bits=32)


@pytest.mark.slow
def test_a_given_link_replaces_the_registered_one_and_fields_override_it():
    env = gym.make("harq/SlowFading-v0", link=Link(pathloss_to_noise=30), message_bits=32)
    assert env.unwrapped.link == Link(pathloss_to_noise=30, message_bits=32)
