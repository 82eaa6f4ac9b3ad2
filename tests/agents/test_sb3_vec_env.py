import numpy as np
import pytest

import baselines
from harq_env import HarqVectorEnv, Link


@pytest.mark.parametrize("sampling", ["natural", "rare_event"])
def test_it_steps_like_the_vector_env_that_resets_in_the_same_step(sampling):
    link = Link(feedback="csi", correlation=0.5)
    ours = baselines.sb3_vec_env(link, 8, 3, sampling, outage_penalty=9)
    theirs = HarqVectorEnv(8, link, sampling=sampling, outage_penalty=9, autoreset_mode="same_step")
    np.testing.assert_array_equal(ours.reset(), theirs.reset(seed=3)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 8, 1)):
        observations, rewards, dones, infos = ours.step(actions)
        expected, expected_rewards, ended, _, batched = theirs.step(actions)
        np.testing.assert_array_equal(observations, expected)
        np.testing.assert_allclose(rewards, expected_rewards, rtol=1e-6)
        assert rewards.shape == (8,) and dones.tolist() == ended.tolist()
        for row, info in enumerate(infos):
            assert info.pop("TimeLimit.truncated") is False
            if dones[row]:
                assert (
                    info.pop("terminal_observation").tolist() == batched["final_obs"][row].tolist()
                )
            source = batched["final_info"] if dones[row] else batched
            keys = "power", "energy", "cost", "weight", "messages"
            assert info == {key: source[key][row] for key in keys}


@pytest.mark.slow
def test_neighbouring_seeds_share_no_stream():
    def first_missing(seed):
        envs = baselines.sb3_vec_env(Link(feedback="information"), 16, seed, "rare_event")
        envs.reset()
        return set(envs.step(np.zeros((16, 1)))[0][:, -1])

    assert first_missing(0) == first_missing(0) and not first_missing(0) & first_missing(1)


def test_the_penalty_can_be_changed_for_all_envs_together():
    envs = baselines.sb3_vec_env(Link(blocklengths=[10]), 2, outage_penalty=1)
    envs.reset()
    envs.set_attr("outage_penalty", 7)
    assert envs.step(-np.ones((2, 1)))[1].tolist() == [-7, -7]
    with pytest.raises(ValueError, match="share their settings"):
        envs.set_attr("outage_penalty", 5, indices=0)
