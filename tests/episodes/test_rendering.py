import gymnasium as gym
import numpy as np
import pytest
from matplotlib import pyplot

ENV = "harq/AckNack-v0"


@pytest.mark.slow
def test_text_shows_each_rounds_power_and_information():
    env = gym.make("harq/SoftFeedback-v0", render_mode="ansi", sampling="rare_event")
    env.reset(seed=0)
    observation = env.step(env.unwrapped.link.action(0.25))[0]
    title, line = env.render().splitlines()
    assert title == "S = 23 (13.6 dB): sending"
    assert "#####............... 0.25" in line and f"{1 - observation[-1]:.0%} of q" in line


def test_frames_keep_their_size_and_change_with_the_episode():
    env = gym.make(ENV, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step([0.0])
    after = env.render()
    assert before.shape == after.shape == (320, 640, 3) and after.dtype == np.uint8
    assert (before != after).any()


def test_human_mode_draws_at_each_step_and_closes_its_window(monkeypatch):
    pauses = []
    monkeypatch.setattr(pyplot, "pause", pauses.append)
    windows = len(pyplot.get_fignums())
    env = gym.make(ENV, render_mode="human")
    env.reset(seed=0)
    env.step([1.0])
    assert len(pauses) == 2 and pyplot.gcf().axes[0].patches[0].get_height() == 1
    env.close()
    assert len(pyplot.get_fignums()) == windows


def test_the_vector_env_draws_each_row():
    envs = gym.make_vec(ENV, 2, render_mode="ansi")
    envs.reset(seed=0)
    envs.step([-1.0, 1.0])
    silent, loud = envs.render()
    assert f"power {'.' * 20} 0 " in silent and f"power {'#' * 20} 1 " in loud


def test_text_names_a_false_ack_and_gives_dbm_and_lengths():
    env = gym.make(
        "harq/Deadline-v0", render_mode="ansi", bandwidth=1e6, false_ack=0.999,
        reference_power=0.1, outage_penalty=1,
    )  # fmt: skip
    env.reset(seed=0)
    assert env.step(env.unwrapped.link.action(0.001, 6))[2]
    title, line = env.render().splitlines()
    assert "false ACK" in title and "0 dBm" in line and "length 6" in line
