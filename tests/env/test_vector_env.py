import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from harq_env import HarqEnv, HarqVectorEnv, Link, Schedule, outage
from tests.independent import assert_rates_agree, play, symbol_outages

ENV = "harq/AckNack-v0"


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == "O":
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    elif theirs is None:
        assert ours is None
    else:
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def assert_steps_alike(count, mode, actions, **options):
    ours = HarqVectorEnv(count, autoreset_mode=mode, outage_penalty=99, **options)
    singles = [lambda: HarqEnv(outage_penalty=99, **options)] * count
    theirs = SyncVectorEnv(singles, autoreset_mode=mode)
    assert_same(ours.reset(seed=1), theirs.reset(seed=1))
    for action in actions:
        step = ours.step(action)
        assert_same(step, theirs.step(action))
        if mode is AutoresetMode.DISABLED and step[2].any():
            masks = ({"reset_mask": step[2].copy()} for _ in range(2))
            assert_same(ours.reset(options=next(masks)), theirs.reset(options=next(masks)))


@pytest.mark.slow
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("sampling", ["natural", "rare_event"])
@pytest.mark.parametrize(
    "fields",
    [
        {"blocklengths": (12, 8, 4)},
        {"feedback": "information", "rician_k": 3, "decoder": "normal"},
        {"feedback": "csi", "correlation": 0.8, "antennas": 2},
    ],
)
def test_one_row_steps_exactly_like_the_single_env(mode, sampling, fields):
    actions = np.random.default_rng(0).uniform(-1.2, 1.2, (60, 1, 1)).astype(np.float32)
    assert_steps_alike(1, mode, actions, sampling=sampling, **fields)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_many_rows_keep_their_books_like_many_single_envs(mode):
    # At this SNR full power always decodes and silence never does, whatever the random numbers.
    actions = np.random.default_rng(0).choice([-1.0, 1.0], (60, 7, 1), p=[0.7, 0.3])
    assert_steps_alike(7, mode, actions, pathloss_to_noise=1e12, blocklengths=(12, 8, 4))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"pathloss_to_noise": 5},
        {"pathloss_to_noise": 5, "blocklengths": (14, 10, 6, 1, 9)},
        {"pathloss_to_noise": 3, "rician_k": 5},
        {"pathloss_to_noise": 8, "correlation": 0.8},
        {"pathloss_to_noise": 8, "correlation": 1},
        {"pathloss_to_noise": 1, "correlation": 0.7, "rician_k": 2, "antennas": 3},
    ],
)
def test_nack_rates_match_a_simulation_of_symbols(fields):
    link, powers, count = Link(**fields), [1, 0.5, 0.8, 0.3, 1], 100_000
    envs = gym.make_vec(ENV, count, link=link, outage_penalty=1)
    _, nacks = play(envs, Schedule(link, powers))
    assert_rates_agree(nacks, symbol_outages(link, powers, count), count / 2)


@pytest.mark.slow
@pytest.mark.parametrize("decoder", ["density", "normal", "shannon"])
def test_nack_rates_match_the_exact_outage(decoder):
    link, powers, count = Link(pathloss_to_noise=5, decoder=decoder), [0.8] * 5, 400_000
    _, nacks = play(HarqVectorEnv(count, link, outage_penalty=1), Schedule(link, powers))
    assert_rates_agree(nacks, outage(link, powers), count)


def test_make_vec_gives_the_native_env_with_flat_rewards_and_float_infos():
    envs = gym.make_vec(ENV, num_envs=4)
    envs.reset(seed=0)
    observations, rewards, _, _, infos = envs.step(np.zeros((4, 1), np.float32))
    assert type(envs) is HarqVectorEnv and observations in envs.observation_space
    assert rewards.shape == (4,) and infos["cost"].dtype == np.float64


@pytest.mark.parametrize(
    ("actions", "cause"),
    [(np.zeros(3), r"shape \(3,\)"), ([0, 0, np.nan, 0], "NaN"), (0.0, "shape")],
)
def test_bad_actions_are_refused_before_any_state_changes(actions, cause):
    envs = gym.make_vec(ENV, 4)
    envs.reset(seed=0)
    envs.step(np.ones(4))
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match=cause):
        envs.step(actions)
    assert_same(envs.step(np.zeros(4)), twin.step(np.zeros(4)))


def test_without_autoreset_a_step_after_the_end_is_refused():
    envs = HarqVectorEnv(2, blocklengths=[10], outage_penalty=1, autoreset_mode="disabled")
    envs.reset(seed=0)
    envs.step(np.zeros(2))
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(np.zeros(2))


def test_a_mode_of_one_env_does_not_leak_into_another():
    HarqVectorEnv(2, autoreset_mode="same_step")
    assert HarqVectorEnv(2).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
