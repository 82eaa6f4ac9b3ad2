import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harq_env import Link
from harq_env.inputs.scales import CentredScale

ACTIONS = np.linspace(-1, 1, 201)


@given(st.floats(-6, 6), st.floats(0.01, 12))
def test_it_rises_from_silence_through_the_reference_to_the_cap_and_inverts(log_cap, decades):
    cap = 10**log_cap
    link = Link(pathloss_to_noise=1 / cap, max_power=cap, reference_power=cap / 10**decades)
    powers = link.power(ACTIONS)
    assert (powers[0], link.power(0), powers[-1]) == (0, link.reference_power, cap)
    assert (np.diff(powers) > 0).all()
    np.testing.assert_allclose(link.action(powers), ACTIONS, atol=1e-9)
    assert link.action(cap) == 1 and link.power(0.5) == pytest.approx(powers[150])


@pytest.mark.parametrize("reference", [1e-1, 1e-3, 1e-9])
def test_a_step_in_the_action_is_a_modest_factor_however_far_the_cap_is(reference):
    below, above = Link(reference_power=reference).power([-0.1, 0.1]) / reference
    assert 0.7 < below < 0.85 and 1.2 < above < 1.7


def test_a_reference_at_the_cap_leaves_the_upper_half_there():
    link = Link(reference_power=1)
    assert link.power([-0.5, 0, 0.5, 1]).tolist() == [0.25, 1, 1, 1]
    assert link.action([0.25, 1]).tolist() == [-0.5, 1]


def test_each_message_may_have_its_own_reference():
    references, actions = np.array([0.5, 1e-2, 1e-6]), np.array([0.3, -0.3, 0.7])
    singly = [Link(reference_power=r).power(a) for r, a in zip(references, actions, strict=True)]
    np.testing.assert_allclose(CentredScale(references, 1.0).power(actions), singly)
