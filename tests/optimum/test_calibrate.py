import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harq_env import InfeasibleError, Link, Schedule, calibrate, evaluate

URLLC = Link(
    pathloss_to_noise=1746,
    message_bits=256,
    blocklengths=(288,) * 4,
    max_power=0.1995,
    outage_target=1e-5,
    antennas=2,
)


def just_meets(score):
    return score.meets_target and score.outage > 0.999 * score.link.outage_target


@pytest.mark.parametrize("power", [0, 0.01, 1])
def test_any_constant_power_becomes_equal_power(power):
    link = Link()
    schedule = calibrate(link, Schedule(link, [power] * 5))
    score = evaluate(link, schedule)
    assert type(schedule) is Schedule and just_meets(score)
    assert score.energy == pytest.approx(10.08, rel=1e-3)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_far_below_the_cap_it_multiplies_the_powers(factor):
    shape = np.array([1, 1, 2, 10]) * 2e-4
    powers = calibrate(URLLC, Schedule(URLLC, factor * shape)).powers
    np.testing.assert_allclose(powers / powers[0], shape / shape[0], rtol=0.02)
    assert just_meets(evaluate(URLLC, Schedule(URLLC, powers)))


def test_on_the_way_down_capped_rounds_stay_at_the_cap():
    link, best = Link(), np.array([0.3146, 0.2834, 0.5103, 1, 1])
    schedule = calibrate(link, Schedule(link, np.minimum(1.3 * best, 1)))
    assert schedule.powers[3:].tolist() == [1, 1]
    assert evaluate(link, schedule).energy == pytest.approx(7.616, rel=5e-3)  # the optimum


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.sampled_from([0, 1e-3, 0.03, 0.3, 1]), min_size=3, max_size=3))
def test_it_meets_the_target_and_never_costs_more_than_a_policy_that_did(powers):
    link = Link(pathloss_to_noise=3000, blocklengths=(10, 10, 10), outage_target=1e-3)
    before = evaluate(link, Schedule(link, powers))
    after = evaluate(link, calibrate(link, Schedule(link, powers)))
    assert after.meets_target and (after.energy <= before.energy or not before.meets_target)


@pytest.mark.slow
def test_a_function_keeps_its_shape_in_the_feedback():
    link = Link(feedback="information", pathloss_to_noise=1e4)

    def policy(observations):
        return link.action(1e-4 * (1 + 9 * observations[:, -1].astype(float)))

    calibrated = calibrate(link, policy)
    observations = np.array([[0, 1, 0, 0, 0, 0], [0, 1, 0, 0, 0, 1]], dtype=np.float32)
    low, high = link.power(calibrated.predict(observations)[0][:, 0])
    assert high / low == pytest.approx(10, rel=0.01) and just_meets(evaluate(link, calibrated))


def test_lengths_that_cannot_meet_the_target_are_named():
    link = Link.from_id("Deadline")
    with pytest.warns(UserWarning, match="other lengths"):
        schedule = calibrate(link, Schedule(link, [0.5] * 6, [2] * 6))
    assert schedule.lengths == (2,) * 6 and (schedule.powers == 1).all()


def test_an_unreachable_target_is_refused():
    link = Link(pathloss_to_noise=10)
    with pytest.raises(InfeasibleError):
        calibrate(link, Schedule(link, [1] * 5))
