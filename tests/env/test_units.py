"""Values in engineers' units, and with commas."""

import math

import pytest

from harq_env import Link, Schedule, evaluate


def test_a_budget_gives_the_snr_per_watt_and_jakes_correlation():
    link = Link.from_budget(speed="30 km/h", carrier="4 GHz", round_interval="0.25 ms")
    assert link.pathloss_to_noise == pytest.approx(1744.4, rel=1e-4)
    assert link.max_power == pytest.approx(0.1995, rel=1e-3)
    assert link.correlation == pytest.approx(0.9924, abs=5e-5)
    noisier = Link.from_budget(noise_figure="10 dB", bandwidth="2.88MHz")
    assert noisier.pathloss_to_noise == pytest.approx(link.pathloss_to_noise / 20)


def test_a_bandwidth_turns_energy_into_joules():
    link = Link.from_budget(blocklengths=[288])  # 0.2 ms
    assert evaluate(link, Schedule(link, "100 mW")).joules == pytest.approx(2e-5)
    assert evaluate(Link(), Schedule(Link(), [1] * 5)).joules is None


def test_changing_a_budgets_bandwidth_changes_its_noise():
    wider = Link.from_id("Urllc", bandwidth="14.4 MHz")
    assert wider.pathloss_to_noise == pytest.approx(174.44, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("max_power", "23 dBm", 10**-0.7),
        ("max_power", "200mW", 0.2),
        ("max_power", "−10 dBW", 0.1),
        ("bandwidth", "1.44 MHz", 1.44e6),
        ("bandwidth", "180khz", 1.8e5),
        ("message_bits", "32B", 256),
        ("message_bits", "32b", 32),
        ("message_bits", "1,000", 1000),
        ("message_bits", "3 nats", 3 / math.log(2)),
        ("blocklengths", "4x288", (288,) * 4),
        ("blocklengths", "2 × 14, 7", (14, 14, 7)),
        ("blocklengths", "1,024 1,024", (1024, 1024)),
        ("blocklengths", "10,10,10", (10, 10, 10)),
        ("outage_target", "0,0001", 1e-4),
        ("pathloss_to_noise", "13,6dB", 10**1.36),
    ],
)
def test_text_with_one_meaning_is_read(name, text, value):
    assert getattr(Link(**{name: text}), name) == pytest.approx(value)


def test_powers_may_have_decimal_commas():
    assert Schedule(Link(), "0,3 0,3 0,6 1 1").powers.tolist() == [0.3, 0.3, 0.6, 1, 1]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"message_bits": "1.000"}, "Write 1000 or 1"),
        ({"blocklengths": "1,200"}, "'1 200' or '1200'"),
        ({"pathloss": 110}, "'110 dB'"),
        ({"pathloss": "-110 dB"}, "is a gain"),
        ({"max_power": "23 MHz"}, "'23 dBm'"),
        ({"speed": "30 km/h"}, "carrier and round_interval"),
        ({"pathloss_to_noise": 5}, "cannot be used with a link budget"),
    ],
)
def test_text_with_two_meanings_or_none_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        Link.from_budget(**fields)
