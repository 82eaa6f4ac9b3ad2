"""Durations that are given as times."""

import dataclasses

import gymnasium as gym
import pytest

from baselines.comparison.links import cases_of
from baselines.reports.sweeps import sweeps_of
from harq_env import Link, Schedule, Traffic

TIMES = {
    "deadline": "1 ms",
    "slot": "0.05ms",
    "feedback_delay": "100 µs",
    "blocklengths": "2x0.2 ms",
}
SYMBOLS = {"deadline": 1440, "slot": 72, "feedback_delay": 144, "blocklengths": (288, 288)}


def test_a_link_from_times_is_the_link_from_symbols():
    link = Link(bandwidth="1.44 MHz", **SYMBOLS)
    assert Link(bandwidth="1.44 MHz", **TIMES).to_dict() == link.to_dict()
    assert dataclasses.replace(link, deadline="2 ms").deadline == 2880
    assert Link.from_budget(**TIMES) == Link.from_budget(**SYMBOLS)
    env = gym.make("harq/AckNack-v0", bandwidth="1.44 MHz", outage_penalty=1, **TIMES)
    assert env.unwrapped.link == link


def test_a_limit_is_rounded_down_to_what_fits():
    assert Link(bandwidth=1e5, deadline="0.649 ms").deadline == 64
    assert Traffic(Link(bandwidth=1e5), latency="0.79 ms").latency == 7
    assert Traffic(Link(bandwidth=1e5), latency="0.3 ms").latency == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Link(deadline="1 ms"), r"no bandwidth.*bandwidth='1.44 MHz'.*count of symbols"),
        (lambda: Link(blocklengths="4x1ms"), "no bandwidth"),
        (lambda: Traffic(Link(), latency="1 ms"), "no bandwidth.*count of slots"),
        (lambda: Link(bandwidth=1e5, deadline=64, slot="25 us"), r"2\.5 symbols.*not a whole"),
        (lambda: Link(bandwidth=1e6, deadline="1 s"), "deadline in symbols=1000000 is out of"),
        (lambda: Link(bandwidth=1e5, deadline="-1 ms"), "out of range"),
        (lambda: Link(bandwidth=1e5, deadline="1 Ms"), "megaseconds"),
        (lambda: Traffic(Link(bandwidth=1e5), latency="1 us"), "latency in slots=0 is out of"),
        (lambda: Schedule(Link(deadline=64), [1] * 5, "5x1ms"), "not one number"),
    ],
)
def test_a_time_that_cannot_be_applied_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("fields", "swept", "values"),
    [
        ({"bandwidth": "0.1 MHz", "deadline": "1 ms 64 2ms"}, "deadline", [64, 100, 200]),
        ({"bandwidth": "0.1 MHz 0.2 MHz", "deadline": "1 ms"}, "bandwidth", [0.1, 0.2]),
        ({"bandwidth": "0.1 MHz", "latency": "0.3 ms 0.5 ms"}, "latency", [3, 5]),
    ],
)
def test_times_can_be_swept_and_held_along_a_sweep(fields, swept, values):
    (sweep,) = sweeps_of(cases_of("AckNack", fields))
    assert (sweep.field, sweep.values) == (swept, values)


@pytest.mark.slow
def test_the_flags_take_times(harq):
    link = "--pathloss-to-noise 300 --blocklengths 2x0.2 ms --deadline 0.5 ms --slot 100 us"
    code, out, _ = harq("solve", *link.split(), "--bandwidth", "100", "kHz")
    assert code == 0 and "deadline=50" in out and "slot=10" in out
    code, _, error = harq("solve", *link.split())
    assert code == 1 and "no bandwidth" in " ".join(error.split())
