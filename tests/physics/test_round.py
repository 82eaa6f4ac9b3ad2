import numpy as np
import pytest

from harq_env import Link
from harq_env.physics.round import Dynamics
from harq_env.physics.state import Transmission


def test_in_a_stream_a_new_message_meets_the_fade_of_the_last_slot():
    link, rng, count = Link(correlation=0.8), np.random.default_rng(0), 200_000
    dynamics, sent = Dynamics(link, in_stream=True), Transmission(1.0, 10.0, 23.0)
    channel = dynamics.step(rng, dynamics.first, sent, count).state.channel
    state = dynamics.first._replace(channel=channel)
    streamed = dynamics.step(rng, state, sent, count).gain
    alone = Dynamics(link).step(rng, state, sent, count).gain
    before = np.abs(channel) ** 2
    assert (before.mean(), streamed.mean()) == pytest.approx((1, 1), abs=0.01)
    assert np.corrcoef(before, streamed)[0, 1] == pytest.approx(0.8**2, abs=0.01)
    assert np.corrcoef(before, alone)[0, 1] == pytest.approx(0, abs=0.01)
