import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harq_env import Link


@pytest.mark.parametrize(
    ("field", "typed", "meant"),
    [
        ("pathloss_to_noise", "13.6dB", 10**1.36),
        ("pathloss_to_noise", "13.6 dB", 10**1.36),
        ("pathloss_to_noise", "-3 db", 10**-0.3),
        ("pathloss_to_noise", np.float32(20), 20.0),
        ("outage_target", "1E-4", 1e-4),
        ("blocklengths", "10,10,10", (10, 10, 10)),
        ("blocklengths", "10 10 10", (10, 10, 10)),
        ("blocklengths", np.array([12, 4]), (12, 4)),
        ("blocklengths", [10.0, np.int64(5)], (10, 5)),
        ("blocklengths", 10.0, (10,)),
        ("antennas", np.array(2), 2),
        ("feedback", "CSI", "csi"),
    ],
)
def test_values_are_read_as_people_type_them(field, typed, meant):
    value = getattr(Link(**{field: typed}), field)
    assert value == pytest.approx(meant) and type(value) is type(meant)


@pytest.mark.parametrize(
    ("field", "value", "remedy"),
    [
        ("pathloss_to_noise", float("nan"), "Use a value from"),
        ("pathloss_to_noise", -1, "'-1 dB' if you mean decibels"),
        ("pathloss_to_noise", "loud", "13.6 dB"),
        ("pathloss_to_noise", 1e17, "Use a value from"),
        ("message_bits", 0, "from 1 to"),
        ("blocklengths", (10, 2.5), "whole number"),
        ("blocklengths", (), "1 to 64"),
        ("blocklengths", (1,) * 65, "1 to 64"),
        ("blocklengths", (100_001,), "100000"),
        ("max_power", float("inf"), "Use a value from"),
        ("outage_target", 1, "0.999"),
        ("outage_target", 1e-13, "1e-12"),
        ("antennas", 257, "256"),
        ("antennas", True, "not one number"),
        ("correlation", 1.01, "from 0 to 1"),
        ("feedback", "informaton", "Did you mean 'information'"),
        ("decoder", "shanon", "Did you mean 'shannon'"),
    ],
)
def test_a_bad_value_is_named_with_its_remedy(field, value, remedy):
    with pytest.raises(ValueError, match=f"{field}.*{remedy}"):
        Link(**{field: value})


def test_a_misspelt_field_gets_the_nearest_one():
    with pytest.raises(TypeError, match="Did you mean 'blocklengths'"):
        Link(blocklength=10)


def test_a_link_is_frozen_and_keyword_only():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Link().antennas = 2
    with pytest.raises(TypeError):
        Link(23)


@pytest.mark.parametrize("name", ["harq/SoftFeedback-v0", "SoftFeedback-v0", "softfeedback"])
def test_an_env_id_may_be_shortened(name):
    assert Link.from_id(name, antennas=2) == Link(feedback="information", antennas=2)


@given(st.floats(-4, 10), st.floats(-1, 3), st.floats(-1, 1))
def test_actions_map_onto_the_powers_and_back(log_ratio, log_cap, action):
    ratio, cap = 10**log_ratio, 10**log_cap
    link = Link(pathloss_to_noise=ratio, max_power=cap)
    formula = ((1 + ratio * cap) ** ((action + 1) / 2) - 1) / ratio
    assert link.power(action) == pytest.approx(formula, rel=1e-9, abs=1e-10 * cap)
    assert link.action(link.power(action)) == pytest.approx(action, abs=1e-12)
    assert link.power(np.array([-5, -1, 1, 5])).tolist() == [0, 0, cap, cap]
